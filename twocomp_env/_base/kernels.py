"""The one decorator that makes a function a compiled kernel."""

import contextlib
from collections.abc import Callable
from typing import Any


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, with the compiled code kept on disk wherever a folder can be written."""

    def decorate(function: Callable[..., Any]) -> Any:
        # Imported here, since `import twocomp_env` must not load numba.
        from numba import njit

        from twocomp_env._base.kernel_cache import KernelCache

        dispatcher = njit(**options)(function)
        # Without a writable folder, or without the sources, each process compiles for itself.
        with contextlib.suppress(RuntimeError, OSError):
            if options.get("inline") != "always":
                dispatcher._cache = KernelCache(function)
        return dispatcher

    return decorate
