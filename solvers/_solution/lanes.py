"""Four packs at a time, since four independent sums keep the processor's multipliers busy."""

from typing import Any

from twocomp_env._base import Floats, kernel
from twocomp_env._base.vectors import WIDTH, load, multiply_add, repeat

LANES = 4 * WIDTH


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
