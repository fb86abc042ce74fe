"""What the step asks of numba beyond the usual, in order to take nanoseconds."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from twocomp_env._base import kernel

# These kernels allocate nothing, so they do without reference counts.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
# How many floats the operations on lanes take at once, and how many fill a cache line.
LANES, LINE = 4, 8

called = kernel(**_OPTIONS)
inlined = kernel(inline="always", **_OPTIONS)
_primitive: Any = intrinsic(prefer_literal=True)


def entry_point(
    function: Any, signature: Any, *, variant: tuple[int, ...] = (), nogil: bool = False
) -> Callable:
    """The compiled function itself. Its caller answers for the types, which saves checking them.

    Closures over different constants need different `variant`s, which keep them apart in the cache.
    """
    function.__qualname__ += "".join(f"_{constant}" for constant in variant)
    return kernel(nogil=nogil, **_OPTIONS)(function).compile(signature)


@_primitive
def window(_: Any, array: Any, start: Any, shape: Any) -> Any:
    """Memory from an array's `start` on, in any shape. Unlike `reshape`, it keeps constants."""
    result = types.Array(array.dtype, len(shape), "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = _address(context, builder, array, *values[:2])
        return _array(context, builder, result, data, values[2])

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


@_primitive
def first_above(_: Any, array: Any, start: Any, count: Any, number: Any) -> Any:
    """Which of a constant `count` of floats from `start` first exceeds the number, or `count`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        width = count.literal_value
        lanes = builder.load(_lanes(context, builder, array, values[:2], width), align=8)
        above = builder.fcmp_ordered(">", lanes, _repeated(builder, values[3], width))
        first = builder.cttz(builder.bitcast(above, ir.IntType(width)), cgutils.false_bit)
        return builder.zext(first, ir.IntType(64))

    return types.int64(array, types.intp, count, types.float64), generate


@_primitive
def copy_items(_: Any, target: Any, start: Any, source: Any, source_start: Any, count: Any) -> Any:
    """Copy between two flat arrays of one type: in one instruction, for a small constant count."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        to = _address(context, builder, target, *values[:2])
        origin = _address(context, builder, source, *values[2:4])
        cgutils.raw_memcpy(builder, to, origin, values[4], context.get_abi_sizeof(to.type.pointee))

    return types.void(target, types.intp, source, types.intp, types.intp), generate


@_primitive
def narrow(_: Any, target: Any, start: Any, source: Any, source_start: Any) -> Any:
    """Copy `LANES` floats into an array of float32."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        to = _lanes(context, builder, target, values[:2])
        lanes = builder.load(_lanes(context, builder, source, values[2:]), align=8)
        builder.store(builder.fptrunc(lanes, to.type.pointee), to, align=4)

    return types.void(target, types.intp, source, types.intp), generate


def _on_lanes(operation: Callable[..., Any]) -> Any:
    """`f(own, own_start, other, other_start, number)`, which rewrites `LANES` floats of `own`.

    The compiler does not do this by itself for loops so short. Each lane rounds as a lone float.
    """

    def typed(_: Any, own: Any, own_start: Any, other: Any, other_start: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
            mine = _lanes(context, builder, own, values[:2])
            theirs = _lanes(context, builder, other, values[2:4])
            operands = (builder.load(place, align=8) for place in (mine, theirs))
            result = operation(builder, *operands, _repeated(builder, values[4], LANES))
            builder.store(result, mine, align=8)

        return types.void(own, types.intp, other, types.intp, types.float64), generate

    return _primitive(typed)


set_multiple = _on_lanes(lambda do, own, other, number: do.fmul(other, number))
add_multiple = _on_lanes(lambda do, own, other, number: do.fadd(own, do.fmul(other, number)))
set_quotient = _on_lanes(lambda do, own, other, number: do.fdiv(other, number))
multiply = _on_lanes(lambda do, own, other, number: do.fmul(own, other))


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [start])


def _lanes(context: Any, builder: Any, array_type: Any, place: Any, count: int = LANES) -> Any:
    vector = ir.VectorType(context.get_data_type(array_type.dtype), count)
    return builder.bitcast(_address(context, builder, array_type, *place), vector.as_pointer())


def _repeated(builder: Any, number: Any, count: int) -> Any:
    first = builder.insert_element(
        ir.VectorType(number.type, count)(None), number, cgutils.int32_t(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, count)(None))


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
