"""Private modules that have moved, and that users' pickles still name."""

import importlib
import sys
import types
from collections.abc import Mapping
from typing import Any


def keep_loadable(moves: Mapping[str, str]) -> None:
    """Let each old "module:Class" lead to its new one. Nothing is imported until it is used."""
    for old, new in moves.items():
        name, _, attribute = old.partition(":")
        module = sys.modules.setdefault(name, _Alias(name))
        vars(module).setdefault("_moves", {})[attribute] = new


class _Alias(types.ModuleType):
    def __getattr__(self, attribute: str) -> Any:
        if attribute not in vars(self).get("_moves", ()):
            raise AttributeError(f"module {self.__name__!r} has no attribute {attribute!r}")
        module, _, name = self._moves[attribute].partition(":")
        return getattr(importlib.import_module(module), name)
