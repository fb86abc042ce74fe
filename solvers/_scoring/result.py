"""`Score`: a cost beside the optimum, and their intervals."""

import math
from dataclasses import dataclass
from typing import Any

NORMAL_95 = 1.959964
# Where the optimum is exactly 0, a cost this small is taken for rounding.
_NOTHING = 1e-12


@dataclass(frozen=True, kw_only=True)
class ScoreRecord:
    """What the score of a machine and that of a fleet share. `Score` says what the fields hold."""

    cost: float
    stderr: float
    lower: float
    episodes: int
    margins: tuple[float, float] = (0.0, 0.0)
    reads_rewards: bool = False

    @property
    def regret(self) -> float:
        """How far the cost is above the optimum, in the problem's own units."""
        return self.cost - self._bounds[1]

    @property
    def gap_percent(self) -> float:
        """`regret` as a percentage of the optimum's size; NaN where the optimum may be 0."""
        return _percent_above(self.cost, self._bounds[1]) if self._has_percent else math.nan

    @property
    def cost_interval(self) -> tuple[float, float]:
        """A 95% interval for the cost."""
        below, above = (NORMAL_95 * self.stderr + margin for margin in self.margins)
        return self.cost - below, self.cost + above

    @property
    def gap_interval(self) -> tuple[float, float]:
        """A 95% interval for the true gap in percent, wherever in its bounds the optimum is."""
        if not self._has_percent:
            return math.nan, math.nan
        gaps = [_percent_above(cost, end) for cost in self.cost_interval for end in self._bounds]
        return min(gaps), max(gaps)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. A gap that is no finite percentage is `None`."""
        gap, *ends = (
            x if math.isfinite(x) else None for x in (self.gap_percent, *self.gap_interval)
        )
        facts = {"cost": self.cost, "stderr": self.stderr, "lower": self.lower}
        return facts | {"regret": self.regret, "gap_percent": gap, "gap_interval": ends}

    def __str__(self) -> str:
        # No agent beats the optimum, so the estimate and its interval are both held at 0.
        if math.isfinite(self.gap_percent):
            shown = [f"{max(x, 0):z.3f}%" for x in (self.gap_percent, *self.gap_interval)]
            name = "gap"
        else:
            shown = [f"{max(x, 0):z.4g}" for x in (self.regret, *self._regret_interval)]
            name = "regret"
        return f"cost {self.cost:.6g}, {name} {shown[0]} (95% interval {shown[1]} to {shown[2]})"

    @property
    def _bounds(self) -> tuple[float, float]:
        """What the gap is measured against."""
        return self.lower, self.lower

    @property
    def _regret_interval(self) -> tuple[float, float]:
        (least, most), (lower, upper) = self.cost_interval, self._bounds
        return least - upper, most - lower

    @property
    def _has_percent(self) -> bool:
        lower, upper = self._bounds
        return lower == upper or not lower <= 0 <= upper


@dataclass(frozen=True, kw_only=True)
class Score(ScoreRecord):
    """An agent's expected discounted cost from a new system, beside the optimum.

    Attributes:
        cost: The estimate.
        stderr: Its standard error; 0 where the cost was computed exactly.
        lower: A proved lower bound on the optimum for the agent's observations.
        upper: A proved upper bound, from which `regret` and `gap_percent` are measured.
        episodes: How many episodes the estimate rests on; 0 where it is exact.
        margins: How far `cost_interval` reaches below and above the normal interval, for rare
            mistakes, for a small sample and for the periods that were cut off.
        reads_rewards: Whether `wrap` put rewards into the observations. Such an agent is ranked
            with those that read beliefs.
    """

    upper: float

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. A gap that is no finite percentage is `None`."""
        return super().to_dict() | {"upper": self.upper}

    @property
    def _bounds(self) -> tuple[float, float]:
        return self.lower, self.upper


def _percent_above(cost: float, optimum: float) -> float:
    if optimum:
        return 100 * (cost - optimum) / abs(optimum)
    return 0.0 if cost <= _NOTHING else math.inf
