"""What the step asks of numba beyond the usual, in order to take nanoseconds."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from twocomp_env._base import kernel

# These kernels allocate nothing, so they do without reference counts.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

called = kernel(**_OPTIONS)
inlined = kernel(inline="always", **_OPTIONS)
_primitive: Any = intrinsic(prefer_literal=True)


def entry_point(
    function: Any, signature: str, *, variant: int = 0, nogil: bool = False
) -> Callable:
    """The compiled function itself. Its caller answers for the types, which saves checking them.

    Closures over different constants need different `variant`s, which keep them apart in the cache.
    """
    function.__qualname__ += f"_{variant}"
    return kernel(nogil=nogil, **_OPTIONS)(function).compile(signature)


@_primitive
def window(_: Any, array: Any, start: Any, shape: Any) -> Any:
    """Memory from an array's `start` on, in any shape. Unlike `reshape`, it keeps constants."""
    result = types.Array(array.dtype, len(shape), "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return _array(context, builder, result, builder.gep(data, [values[1]]), values[2])

    return result(array, types.intp, types.UniTuple(types.intp, len(shape))), generate


@_primitive
def on_stack(_: Any, capacity: Any, shape: Any) -> Any:
    """Floats that the compiler may keep in registers. The shape must fit the constant capacity."""
    result = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        number = context.get_data_type(types.float64)
        data = cgutils.alloca_once(builder, number, size=capacity.literal_value)
        return _array(context, builder, result, data, values[1])

    return result(capacity, types.UniTuple(types.intp, len(shape))), generate


def _array(context: Any, builder: Any, array_type: Any, data: Any, shape: Any) -> Any:
    sizes = cgutils.unpack_tuple(builder, shape)
    itemsize = context.get_constant(types.intp, array_type.dtype.bitwidth // 8)
    strides = [itemsize]
    for size in reversed(sizes[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(array_type)(context, builder)
    context.populate_array(
        array, data=data, shape=sizes, strides=strides, itemsize=itemsize, meminfo=None
    )
    return array._getvalue()
