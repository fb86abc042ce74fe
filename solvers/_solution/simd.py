"""Eight doubles at a time, for numba kernels.

The solver's inner loops are too short for the compiler to vectorise well by itself. LLVM lowers
these operations to whatever the processor has. Arrays must be C-contiguous and of float64; an
index counts elements from the start, and is not checked.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from twocomp_env._base import Floats, kernel

WIDTH = 8
# Four independent sums keep the processor's multipliers busy.
LANES = 4 * WIDTH
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Pack")


_PACK = _PackType()


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack_type: Any) -> None:
        super().__init__(manager, pack_type, _VECTOR)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The eight numbers from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return _PACK(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, pack: Any) -> Any:
    """Write eight numbers from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=8)

    return types.void(array, types.intp, _PACK), emit


@intrinsic
def repeat(_: Any, number: Any) -> Any:
    """One number, eight times."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))

    return _PACK(types.float64), emit


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, total: Any) -> Any:
    """`left * right + total`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _PACK(_PACK, _PACK, _PACK), emit


@intrinsic
def where_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` where `left > right`, else `otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return _PACK(_PACK, _PACK, _PACK, _PACK), emit


@intrinsic
def greatest_lane(_: Any, pack: Any) -> Any:
    """The position, 0 to 7, of the greatest number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        greatest = arguments[0]
        for distance in (4, 2, 1):
            partners = ir.VectorType(_INDEX, WIDTH)([lane ^ distance for lane in range(WIDTH)])
            other = builder.shuffle_vector(greatest, greatest, partners)
            greatest = builder.select(builder.fcmp_ordered(">", other, greatest), other, greatest)
        equal = builder.fcmp_ordered("==", arguments[0], greatest)
        bits = builder.zext(builder.bitcast(equal, ir.IntType(WIDTH)), ir.IntType(64))
        # The last lane stands in if nothing is equal, as with NaN.
        bits = builder.or_(bits, bits.type(1 << (WIDTH - 1)))
        return builder.cttz(bits, ir.IntType(1)(0))

    return types.int64(_PACK), emit


@kernel(_nrt=False, forceinline=True)
def load_lanes(array: Floats, index: int) -> Any:
    """The `LANES` numbers from `index` on, as four packs."""
    return (
        load(array, index),
        load(array, index + WIDTH),
        load(array, index + 2 * WIDTH),
        load(array, index + 3 * WIDTH),
    )


@kernel(_nrt=False, forceinline=True)
def weighted_sums(rows: Floats, start: int, weights: Floats, totals: Any) -> Any:
    """Four packs of totals, plus each weight times its row of `LANES` numbers from `start` on."""
    a, b, c, d = totals
    for i in range(len(weights)):
        weight, row = repeat(weights[i]), load_lanes(rows, start + i * LANES)
        a, b = multiply_add(weight, row[0], a), multiply_add(weight, row[1], b)
        c, d = multiply_add(weight, row[2], c), multiply_add(weight, row[3], d)
    return a, b, c, d
