"""The one layer over LLVM: packs of doubles, and views of memory that cost nothing.

The inner loops of the step and the solver are too short for the compiler to vectorise by itself.
LLVM lowers a pack to whatever the processor has. `+`, `*` and `/` work on packs, and round as on
lone floats. Arrays must be C-contiguous; an index counts elements, and is not checked.

Importing this loads numba, so it is a door of its own beside `__init__`.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

# How many doubles fill a cache line, and a pack unless it is loaded otherwise.
WIDTH = 8
_INDEX = ir.IntType(32)
_primitive: Any = intrinsic(prefer_literal=True)


def aligned_zeros(*shape: int) -> Any:
    """Zeros that start on a cache line, so that no pack of eight straddles two."""
    count = math.prod(shape)
    memory = np.zeros(count + WIDTH)
    first = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[first : first + count].reshape(shape)


class _Pack(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(name=f"Pack{width}")
        self.width, self.vector = width, ir.VectorType(ir.DoubleType(), width)


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: _Pack) -> None:
        super().__init__(manager, pack, pack.vector)


def _loader(width: int) -> Any:
    def load(_: Any, array: Any, index: Any) -> Any:
        """The doubles from `index` on."""

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, array, values, width), align=8)

        return _Pack(width)(array, types.intp), emit

    return _primitive(load)


load_half, load, load_double = (_loader(width) for width in (WIDTH // 2, WIDTH, 2 * WIDTH))


@_primitive
def store(_: Any, array: Any, index: Any, pack: Any) -> Any:
    """Write a pack from `index` on, into an array of float64 or float32."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        place, numbers = _address(context, builder, array, values[:2], pack.width), values[2]
        if array.dtype == types.float32:
            numbers = builder.fptrunc(numbers, place.type.pointee)
        builder.store(numbers, place, align=array.dtype.bitwidth // 8)

    return types.void(array, types.intp, pack), emit


@_primitive
def repeat(_: Any, number: Any) -> Any:
    """A pack of one number."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _repeated(builder, values[0], WIDTH)

    return _Pack(WIDTH)(types.float64), emit


def _define(operation: Any, instruction: str) -> None:
    """Let an operator take a pack on its left, and a like pack or a float on its right."""

    @_primitive
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
            other = values[1] if right == left else _repeated(builder, values[1], left.width)
            return getattr(builder, instruction)(values[0], other)

        return left(left, right), emit

    @overload(operation)
    def on_packs(left: Any, right: Any) -> Any:
        def operate(left: Any, right: Any) -> Any:
            return apply(left, right)

        return operate if isinstance(left, _Pack) and right in (left, types.float64) else None


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@_primitive
def multiply_add(_: Any, left: Any, right: Any, total: Any) -> Any:
    """`left * right + total`, rounded once where the processor can."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(left.vector, [left.vector] * 3)
        name = f"llvm.fmuladd.v{left.width}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return left(left, left, left), emit


@_primitive
def where_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` where `left > right`, else `otherwise`."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values[:2]), *values[2:])

    return left(left, left, left, left), emit


@_primitive
def first_above(_: Any, pack: Any, number: Any) -> Any:
    """The position of the first that exceeds the number, or the pack's width."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bar = _repeated(builder, values[1], pack.width)
        return _first_true(builder, builder.fcmp_ordered(">", values[0], bar))

    return types.int64(pack, types.float64), emit


@_primitive
def greatest_lane(_: Any, pack: Any) -> Any:
    """The position of the greatest of `WIDTH` numbers; with NaN, some position all the same."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        greatest = values[0]
        for distance in (4, 2, 1):
            partners = ir.VectorType(_INDEX, WIDTH)([lane ^ distance for lane in range(WIDTH)])
            other = builder.shuffle_vector(greatest, greatest, partners)
            greatest = builder.select(builder.fcmp_ordered(">", other, greatest), other, greatest)
        first = _first_true(builder, builder.fcmp_ordered("==", values[0], greatest))
        return builder.and_(first, first.type(WIDTH - 1))

    return types.int64(_Pack(WIDTH)), emit


@_primitive
def lane_sum(_: Any, pack: Any) -> Any:
    """The sum of `WIDTH` numbers, added in pairs."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        sums = values[0]
        for distance in (4, 2, 1):
            partners = ir.VectorType(_INDEX, WIDTH)([lane ^ distance for lane in range(WIDTH)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, _INDEX(0))

    return types.float64(_Pack(WIDTH)), emit


@_primitive
def window(_: Any, array: Any, start: Any, shape: Any) -> Any:
    """Memory from an array's `start` on, in any shape. Unlike `reshape`, it keeps constants."""
    result = types.Array(array.dtype, len(shape), "C")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = _address(context, builder, array, values[:2])
        return _array(context, builder, result, data, values[2])

    return result(array, types.intp, types.UniTuple(types.intp, len(shape))), emit


@_primitive
def on_stack(_: Any, capacity: Any, shape: Any) -> Any:
    """Floats that the compiler may keep in registers. The shape must fit the constant capacity."""
    result = types.Array(types.float64, len(shape), "C")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = cgutils.alloca_once(builder, ir.DoubleType(), size=capacity.literal_value)
        return _array(context, builder, result, data, values[1])

    return result(capacity, types.UniTuple(types.intp, len(shape))), emit


@_primitive
def copy_items(_: Any, target: Any, start: Any, source: Any, source_start: Any, count: Any) -> Any:
    """Copy between two flat arrays of one type: in one instruction, for a small constant count."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        to = _address(context, builder, target, values[:2])
        origin = _address(context, builder, source, values[2:4])
        cgutils.raw_memcpy(builder, to, origin, values[4], context.get_abi_sizeof(to.type.pointee))

    return types.void(target, types.intp, source, types.intp, types.intp), emit


def _address(context: Any, builder: Any, kind: Any, array_and_index: Any, width: int = 0) -> Any:
    """That of one element, or of a vector of `width` that starts there."""
    array, index = array_and_index
    place = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    if not width:
        return place
    return builder.bitcast(place, ir.VectorType(place.type.pointee, width).as_pointer())


def _repeated(builder: Any, number: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, width)(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, width)(None))


def _first_true(builder: Any, flags: Any) -> Any:
    bits = builder.bitcast(flags, ir.IntType(flags.type.count))
    return builder.zext(builder.cttz(bits, cgutils.false_bit), ir.IntType(64))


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
