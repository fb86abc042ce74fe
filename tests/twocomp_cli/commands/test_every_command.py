"""What holds for all commands."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from twocomp_cli._commands import COMMANDS
from twocomp_cli._reports.output import printable

NAMES = [command.__name__ for command in COMMANDS]


@pytest.mark.parametrize("command", ["", *NAMES])
def test_help_has_an_example(twocomp, command):
    outcome = twocomp(*command.split(), "--help")
    assert outcome.status == 0
    assert f"Example: twocomp {command}".strip() in " ".join(outcome.out.split())


def test_help_imports_nothing_heavy():
    program = (
        "import sys, twocomp_cli.__main__\n"
        "print({'numpy', 'gymnasium', 'numba', 'matplotlib', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


@pytest.mark.parametrize("command", ["models", "solve base", "compare drivetrain", "check base"])
def test_piped_tables_are_plain_and_fit_80_columns(twocomp, monkeypatch, command):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "200")
    outcome = twocomp(*command.split())
    assert outcome.status == 0
    assert "\x1b" not in outcome.out + outcome.err
    assert 20 < max(map(len, outcome.out.splitlines())) <= 80


@pytest.mark.parametrize("command", ["solve", "compare", "check", "plot"])
def test_a_bad_model_exits_with_2_and_a_message(twocomp, tmp_path, command):
    (tmp_path / "m.toml").write_text("discont = 0.9")
    outcome = twocomp(command, tmp_path / "m.toml")
    assert (outcome.status, outcome.out) == (2, "")
    assert "did you mean 'discount'" in outcome.err


def test_control_characters_are_spelled_out():
    assert printable("\x1b[31m[red]\N{RIGHT-TO-LEFT OVERRIDE}ü") == r"\x1b[31m[red]\u202eü"


def test_a_missing_argument_is_named_by_every_typer_that_may_be_installed(twocomp):
    assert "Missing argument" in twocomp("solve").err
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text("utf-8"))
    (floor,) = [need for need in project["project"]["dependencies"] if need.startswith("typer")]
    assert tuple(map(int, floor.removeprefix("typer>=").split("."))) >= (0, 18)
