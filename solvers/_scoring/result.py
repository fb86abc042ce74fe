"""`Score`: a cost beside the optimum, and their intervals."""

import math
from dataclasses import dataclass

from solvers._scoring.precision import NORMAL_95


@dataclass(frozen=True, kw_only=True)
class Score:
    """An agent's expected discounted cost from a new system, beside the optimum.

    Attributes:
        cost: The estimate.
        stderr: Its standard error; 0 where the cost was computed exactly.
        lower: A proved lower bound on the optimum for the agent's observations.
        upper: A proved upper bound.
        episodes: How many episodes the estimate rests on; 0 where it is exact.
        margins: How far `cost_interval` reaches below and above the normal interval, for rare
            mistakes and for the periods that were cut off.
        reads_rewards: Whether `wrap` put rewards into the observations. Such an agent is ranked
            with those that read beliefs.
    """

    cost: float
    stderr: float
    lower: float
    upper: float
    episodes: int
    margins: tuple[float, float] = (0.0, 0.0)
    reads_rewards: bool = False

    @property
    def gap_percent(self) -> float:
        """How far the cost is above `upper`. Infinite if the optimum is 0 and the cost is not."""
        return _percent_above(self.cost, self.upper)

    @property
    def cost_interval(self) -> tuple[float, float]:
        """A 95% interval for the cost."""
        below, above = (NORMAL_95 * self.stderr + margin for margin in self.margins)
        return self.cost - below, self.cost + above

    @property
    def gap_interval(self) -> tuple[float, float]:
        """A 95% interval for the true gap in percent, wherever in its bounds the optimum is."""
        least, most = self.cost_interval
        return _percent_above(least, self.upper), _percent_above(most, self.lower)

    def __str__(self) -> str:
        least, most = (max(end, 0.0) for end in self.gap_interval)
        return (
            f"cost {self.cost:.6g}, gap {self.gap_percent:z.3f}% "
            f"(95% interval {least:.3f}% to {most:.3f}%)"
        )


def _percent_above(cost: float, optimum: float) -> float:
    if optimum > 0:
        return 100 * (cost - optimum) / optimum
    return 0.0 if cost <= 1e-12 else math.inf
