import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(("system", "folder"), [("Windows_NT", "Scripts"), ("", "bin")])
def test_the_makefile_finds_the_programs_where_the_system_keeps_them(system, folder):
    command = ["make", "--dry-run", "run", f"OS={system}", "VENV=elsewhere"]
    lines = subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True).splitlines()
    after_venv = [line for line in lines if not line.startswith(("make", "python"))]
    assert {line.split()[0] for line in after_venv} == {f'"elsewhere/{folder}/python"'}
