"""What a policy costs per period, from lives on which it was replayed.

A cycle runs from a new part to the replacement that the policy makes, or to a failure that comes
first. The long-run cost is a cycle's mean cost over its mean length. Where the log cut a life short
before either, the cycle is censored: Aalen and Johansen's estimator hands its weight on to the
cycles that were still running at that age.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from twocomp_env._base import Bools, Floats, Ints
from twocomp_env.estimation._logs import Lives

# A cost is stated only if the log shows how all but this share of the cycles end.
MOST_UNKNOWN = 0.1
# Cycles that outlast the log go on to end as the last fifth before them did.
_TAIL = 0.2
_NUMBERS_AT_ONCE = 1_000_000


class Prices(NamedTuple):
    """Of a planned replacement, of a failure with its replacement, and of any period."""

    planned: float
    failure: float
    running: float


class Rates(NamedTuple):
    """A cycle's mean cost and length, and the share of cycles that outlast the log."""

    cost: Floats
    length: Floats
    outlasting: Floats


@dataclasses.dataclass(frozen=True)
class Cycles:
    """How each life ends under a policy. Several policies make the rows of each array.

    Attributes:
        length: In periods, that of the replacement included.
        planned: Whether the policy replaced the part.
        failed: Whether it broke down first.
        suspect: Whether it is censored, and was cut short because of its condition.
    """

    length: Ints
    planned: Bools
    failed: Bools
    suspect: Bools

    @classmethod
    def of(cls, lives: Lives, stops: Ints, by_condition: Bools) -> "Cycles":
        """For each life, `stops` is the first row at which the policy would replace the part."""
        planned = (stops <= lives.last) & ~(lives.failed & (stops == lives.last))
        length = lives.age[np.minimum(stops, lives.last)] + 1
        columns = length, planned, lives.failed & ~planned, by_condition & ~planned
        return cls(*(np.atleast_2d(each)[:, lives.from_new] for each in columns))

    def at_worst(self) -> "Cycles":
        """The same, if each suspect part was about to fail."""
        return dataclasses.replace(self, failed=self.failed | self.suspect)

    def rates(self, prices: Prices, weights: Floats | float = 1.0) -> Rates:
        """For each policy, or for one policy under each row of the lives' `weights`."""
        lengths, slots = np.unique(self.length, return_inverse=True)
        costs = prices.planned * self.planned + prices.failure * self.failed
        arrays = np.broadcast_arrays(slots.reshape(self.length.shape), costs, weights)
        step = max(_NUMBERS_AT_ONCE // costs.shape[1], 1)
        parts = [
            _rates(lengths, *(each[start : start + step] for each in arrays))
            for start in range(0, len(arrays[0]), step)
        ]
        return Rates(*np.hstack(parts))

    def unknown(self, rates: Rates) -> Floats:
        """The share of cycles whose end the log does not show."""
        return rates.outlasting + self.suspect.mean(axis=1)


def _rates(lengths: Ints, slots: Ints, costs: Floats, weights: Floats) -> Rates:
    cells = (slots + len(lengths) * np.arange(len(slots))[:, None]).ravel()
    leaving, ending, spent = (
        np.bincount(cells, each.ravel(), len(slots) * len(lengths)).reshape(len(slots), -1)
        for each in (weights, weights * (costs > 0), weights * costs)
    )
    at_risk = leaving[:, ::-1].cumsum(axis=1)[:, ::-1]
    seen = at_risk > 0
    at_risk[~seen] = 1
    after = np.cumprod((1 - ending / at_risk).clip(0, 1), axis=1)
    before = np.column_stack([np.ones(len(after)), after[:, :-1]]) * seen
    cost, length = before * spent / at_risk, before * np.diff(lengths, prepend=0)
    outlasting = after[:, -1:]
    late = (after < outlasting + _TAIL) & seen
    ended = ((before - after) * late).sum(axis=1, keepdims=True)
    again = 1 + late * outlasting / np.maximum(ended, 1e-12)
    return Rates((cost * again).sum(axis=1), (length * again).sum(axis=1), outlasting[:, 0])
