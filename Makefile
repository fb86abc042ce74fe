# Recipes run only Python, so that they suit any shell, cmd.exe included.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
VENV ?= .venv
BIN := $(VENV)/$(SCRIPTS)
# The tests start many processes, each of which would compile all of our source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint docs

# Options for train.py go in ARGS: make run ARGS="--model gearbox"
run: $(VENV)/.has-rl
	@"$(BIN)/python" train.py $(ARGS)

test: $(VENV)/.has-dev
	"$(BIN)/python" -m pytest -q -n 2 --dist worksteal $(ARGS)

lint: $(VENV)/.has-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

# The site goes to site/. A broken link or a docstring that cannot be read fails the build.
docs: $(VENV)/.has-docs
	"$(BIN)/python" -m mkdocs build --strict $(ARGS)

# pip comes last, so an environment that has it is whole. Windows adds .exe to its name.
PIP := $(BIN)/pip$(if $(filter Scripts,$(SCRIPTS)),.exe)
$(PIP):
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra, so that `make run` does not install the test tools.
$(VENV)/.has-%: pyproject.toml constraints.txt CITATION.cff | $(PIP)
	"$(BIN)/python" -m pip install -q -c constraints.txt -e ".[$*]"
	@"$(BIN)/python" -c "import pathlib; pathlib.Path('$@').touch()"
