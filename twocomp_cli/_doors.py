"""Doors that load a module only when one of its names is asked for, so that commands start fast."""

import ast
import functools
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def on_first_use(package: str) -> Callable[[str], Any]:
    """A `__getattr__` for the names that the package imports under `if TYPE_CHECKING`."""

    def look_up(name: str) -> Any:
        if name not in _homes(package):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_homes(package)[name]), name)

    return look_up


@functools.cache
def _homes(package: str) -> dict[str, str]:
    statements = ast.walk(ast.parse(Path(str(sys.modules[package].__file__)).read_bytes()))
    imports = [each for each in statements if isinstance(each, ast.ImportFrom)]
    return {alias.name: str(each.module) for each in imports for alias in each.names}
