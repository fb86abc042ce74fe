PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint

# Options for train.py go in ARGS: make run ARGS="--model gearbox"
run: $(VENV)/.has-rl
	@$(BIN)/python train.py $(ARGS)

test: $(VENV)/.has-dev
	$(BIN)/python -m pytest -q -n 2 $(ARGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra, so that `make run` does not install the test tools.
$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install -q -c constraints.txt -e ".[$*]"
	@touch $@
