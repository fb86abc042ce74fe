"""Numbers as text."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from twocomp_env._model import Problem


class Terms(NamedTuple):
    """Shows costs as their problem was stated: as they are, or as rewards."""

    in_rewards: bool = False

    @staticmethod
    def of(problem: Problem) -> Terms:
        """The problem's own terms."""
        return Terms(problem.to_momdp().in_rewards)

    @property
    def noun(self) -> str:
        """What the amounts are called."""
        return "reward" if self.in_rewards else "cost"

    def amount(self, cost: float) -> float:
        """A cost in these terms, and never -0.0."""
        return 0.0 - cost if self.in_rewards else cost + 0.0

    def text(self, cost: float, scale: float) -> str:
        """`cost_text` in these terms."""
        return cost_text(self.amount(cost), scale)

    def bounds(self, lower: float, upper: float) -> tuple[str, str]:
        """`bounds_text` in these terms, of two bounds on a cost. The smaller comes first."""
        return bounds_text(*sorted((self.amount(lower), self.amount(upper))))


def bounds_text(lower: float, upper: float) -> tuple[str, str]:
    """Two bounds, to the digits where they part, rounded outwards so as to hold as printed."""
    apart = 0 < upper - lower < math.inf
    gap = (upper - lower) / max(abs(lower), abs(upper)) if apart else 1.0
    digits = min(max(math.ceil(-math.log10(gap)) + 2, 6), 16)
    low = Context(digits, ROUND_FLOOR).create_decimal_from_float(lower)
    high = Context(digits, ROUND_CEILING).create_decimal_from_float(upper)
    return f"{low:g}", f"{high:g}"


def cost_text(cost: float, scale: float) -> str:
    """A cost, with the decimals that give a cost of size `scale` six digits."""
    if not 1e-4 < abs(scale) < 1e10:
        return f"{cost:.6g}"
    decimals = max(5 - math.floor(math.log10(abs(scale))), 0)
    return f"{round(cost, decimals) + 0.0:.{decimals}f}"


def percent_text(percent: float) -> str:
    """A gap, to a thousandth of a percent below 100%. Where the optimum may be 0 there is none."""
    if math.isnan(percent):
        return "-"
    if abs(round(percent, 3)) < 100:
        return f"{round(percent, 3) + 0.0:.3f}%"
    return f"{percent:.1f}%" if abs(percent) < 1e6 else f"{percent:.3g}%"
