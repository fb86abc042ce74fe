"""The kernel cache, tried on a copy of the package as an install would hold it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import twocomp_env

# A kernel of one file that has another file's kernel, constant and type compiled into it.
CALLER = """
from twocomp_env._base import kernel
from twocomp_env.callee import FACTOR, Pair, first

@kernel()
def scaled(pair):
    return FACTOR * first(pair)

print(scaled(Pair(2, 3)), len(scaled.stats.cache_hits))
"""
CALLEE = """
from typing import NamedTuple
from twocomp_env._base import kernel

FACTOR = 10

class Pair(NamedTuple):
    left: int
    right: int

@kernel(inline="always")
def first(pair):
    return pair.left
"""


@pytest.fixture
def install(tmp_path):
    package = tmp_path / "twocomp_env"
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(twocomp_env.__file__).parent, package, ignore=skipped)
    (package / "caller.py").write_text(CALLER)
    (package / "callee.py").write_text(CALLEE)
    return package


def run(package, code="import twocomp_env.caller", **variables):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA")}
    result = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=package.parent,
        env=environment | variables,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


def stored(package):
    return sorted(package.glob("__pycache__/caller.*.kernel"))


def test_an_upgrade_of_another_file_is_compiled_in(install):
    assert run(install) == ["20", "0"]
    assert run(install) == ["20", "1"]
    upgraded = CALLEE.replace("pair.left", "pair.right").replace("class Pair", "class Couple")
    (install / "callee.py").write_text(upgraded + "\nPair = Couple\n")
    assert run(install) == ["30", "0"]
    assert len(stored(install)) == 1


def test_cpu_types_share_a_folder_and_a_damaged_file_is_compiled_again(install):
    assert run(install, NUMBA_CPU_NAME="generic") == ["20", "0"]
    assert run(install) == ["20", "0"]
    assert len(stored(install)) == 2
    for path in stored(install):
        path.write_bytes(path.read_bytes()[:-100])
    assert run(install) == ["20", "0"]


def test_an_install_with_nowhere_to_write_is_only_slower(install):
    # Files where the folders would go stop even an administrator from writing there.
    for folder in [path.parent for path in install.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    blocked = str(install / "__pycache__" / "home")
    code = (
        "import gymnasium; env = gymnasium.make('twocomp_env:TwoComp-v0'); env.reset(seed=0); "
        "print(env.step(3)[1])"
    )
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), blocked)
    assert run(install, code, **homes) == ["-27.0"]


def test_numbas_switch_for_debugging_is_refused_by_name():
    code = "import twocomp_env; twocomp_env.TwoCompEnv()"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    ended = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert b"cannot run with NUMBA_DISABLE_JIT set" in ended.stderr.splitlines()[-1]
