"""Numbers as text."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def bounds_text(lower: float, upper: float) -> tuple[str, str]:
    """Two bounds, to the digits where they part, rounded outwards so as to hold as printed."""
    gap = (upper - lower) / upper if upper > lower else 1.0
    digits = min(max(math.ceil(-math.log10(gap)) + 2, 6), 16)
    low = Context(digits, ROUND_FLOOR).create_decimal_from_float(lower)
    high = Context(digits, ROUND_CEILING).create_decimal_from_float(upper)
    return f"{low:g}", f"{high:g}"


def cost_text(cost: float, scale: float) -> str:
    """A cost, with the decimals that give a cost of size `scale` six digits."""
    if scale == 0 or not 1e-4 < scale < 1e10:
        return f"{cost:.6g}"
    return f"{cost:.{max(5 - math.floor(math.log10(scale)), 0)}f}"


def percent_text(percent: float) -> str:
    """A gap, to a thousandth of a percent."""
    return f"{round(percent, 3) + 0.0:.3f}%" if abs(percent) < 1e6 else f"{percent:.3g}%"
