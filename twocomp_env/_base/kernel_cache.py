"""Compiled kernels on disk, named by everything that went into them.

numba's own cache watches only the file that defines a kernel, although the kernels, constants and
types of other files are compiled into it. It also numbers its files through an index, for which
processes and CPU types that share a folder can race. Here a file's name is its whole key, so a
stale or foreign file is never opened.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_IMPORT = re.compile(rb"^[ \t]*from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_PACKAGES = ("twocomp_env", "solvers", "baselines")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """numba's choice of folder and its way to store code, with our files."""

    def __init__(self, function: Callable[..., Any], suffix: str) -> None:
        super().__init__(function)
        module = function.__module__
        name = f"{module.rpartition('.')[2]}.{function.__qualname__.rpartition('.')[2]}{suffix}"
        self._cache_file = _Files(Path(self.cache_path), name, _sources_digest(module))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk costs only time.
            super().save_overload(signature, compiled)


class _Files:
    def __init__(self, folder: Path, name: str, sources: str) -> None:
        self._folder, self._name, self._sources = folder, name, sources

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(code) if hashlib.sha256(code).digest() == checksum else None

    def save(self, key: Any, data: Any) -> None:
        code, scratch = dumps(data), self._folder / f"{uuid.uuid4().hex[:16]}.tmp"
        try:
            scratch.write_bytes(hashlib.sha256(code).digest() + code)
            scratch.replace(self._path(key))
        finally:
            scratch.unlink(missing_ok=True)
        self._remove(keep=f".{self._sources}.")

    def flush(self) -> None:
        self._remove(keep=None)

    def _remove(self, *, keep: str | None) -> None:
        """pip leaves these files behind, so each release clears up after the last."""
        for path in self._folder.glob(f"{self._name}.*.*.kernel"):
            if keep is None or keep not in path.name:
                path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        """numba's key holds the argument types, the CPU and its features, and any closure."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        build = hashlib.sha256(repr((key, versions, numba.config.BOUNDSCHECK)).encode())
        return self._folder / f"{self._name}.{self._sources}.{build.hexdigest()[:20]}.kernel"


@functools.cache
def _sources_digest(module: str) -> str:
    """A digest of a module's source, and of every source of ours that it imports, at any depth."""
    found: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in found and (source := _source(name)) is not None:
            found[name], imported = source
            waiting += imported
    if module not in found:
        raise FileNotFoundError(f"{module} has no source")
    return hashlib.sha256(b"".join(found[name] for name in sorted(found))).hexdigest()[:20]


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]] | None:
    """The digest of one module of ours, and the names that it imports; some are modules."""
    package, *inside = module.split(".")
    folders = getattr(sys.modules.get(package), "__path__", ()) if package in _PACKAGES else ()
    for place in (Path(folder, *inside) for folder in folders):
        for path in (place / "__init__.py", place.with_suffix(".py")):
            if path.is_file():
                text, imported = path.read_bytes(), []
                for origin, names in _IMPORT.findall(text):
                    imported.append(origin.decode())
                    members = re.findall(rb"\b[a-z_]\w*", names)
                    imported += [(origin + b"." + member).decode() for member in members]
                return hashlib.sha256(text).digest(), imported
    return None
