"""The one decorator that makes a function a compiled kernel."""

from collections.abc import Callable
from typing import Any


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, with the compiled code kept on disk wherever a folder can be written."""

    def decorate(function: Callable[..., Any]) -> Any:
        # Imported here, since `import twocomp_env` must not load numba.
        from numba import config

        from twocomp_env._base.dispatching import Kernel

        if getattr(config, "DISABLE_JIT", False):
            raise RuntimeError(
                "twocomp cannot run with NUMBA_DISABLE_JIT set: its kernels use vector "
                "instructions that exist only when compiled. Unset that variable"
            )
        return Kernel(function, **options)

    return decorate


# For kernels that allocate nothing, and so do without reference counts.
_BARE: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
called, inlined = kernel(**_BARE), kernel(inline="always", **_BARE)


def entry_point(
    function: Any, signature: Any, *, variant: tuple[int, ...] = (), nogil: bool = False
) -> Callable:
    """The compiled function itself. Its caller answers for the types, which saves checking them.

    Closures over different constants need different `variant`s, which keep them apart in the cache.
    """
    function.__qualname__ += "".join(f"_{constant}" for constant in variant)
    return kernel(nogil=nogil, **_BARE)(function).compile(signature)
