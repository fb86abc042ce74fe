"""numba's dispatcher, without the compiling that a call from another kernel does not need.

numba compiles a function once more for each constant that it is called with, and wraps every
compilation for Python and for C. Together that took a fifth of the time before a first result.
"""

import contextlib
from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba import types
from numba.core.registry import CPUDispatcher

from twocomp_env._base.kernel_cache import KernelCache


class _Stored(CPUDispatcher):
    """Keeps its compiled code on disk, under the function's name and this suffix."""

    suffix = ""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        options |= {"nopython": True, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options)
        # Without a writable folder, or without the sources, each process compiles for itself.
        with contextlib.suppress(RuntimeError, OSError):
            if options.get("inline") != "always":
                self._cache = KernelCache(function, self.suffix)


class _Inner(_Stored):
    """A kernel as other kernels call it. Python cannot."""

    suffix = "-inner"

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class Kernel(_Stored):
    """A compiled function, for Python and for other kernels to call."""

    @cached_property
    def _inner(self) -> _Inner:
        return _Inner(self.py_func, **self.targetoptions, no_cpython_wrapper=True)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._inner)
