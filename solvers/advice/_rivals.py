"""The simple rules that a plant could use in place of the advice, and their tuning."""

import dataclasses

import numpy as np

from solvers.advice._cycles import MOST_UNKNOWN, Cycles, Prices
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env.estimation._logs import Lives, readings

# The weight of each new reading in its smoothed value. The first leaves it raw.
_WEIGHTS = (1.0, 0.5, 0.3, 0.2, 0.1, 0.05)
_MOST_LEVELS = 150


@dataclasses.dataclass(frozen=True)
class Rule:
    """Replace once the age, or the smoothed reading, has reached a level.

    Attributes:
        level: An age in periods, or a reading; infinite for never.
        weight: Of each new reading in the smoothed one, or None for the age.
        sign: 1 to replace at the level or above, -1 at the level or below.
    """

    level: float = np.inf
    weight: float | None = None
    sign: int = 1

    def watched(self, lives: Lives) -> Floats:
        """For each row, the number that must rise to `sign * level`."""
        if self.weight is None:
            return lives.age.astype(float)
        return np.nan_to_num(self.sign * _smoothed(lives, self.weight), nan=-np.inf)

    def replaces(self, lives: Lives) -> Bools:
        """The rows at which it would replace the part."""
        return self.watched(lives) >= self.sign * self.level


def first_stops(lives: Lives, replaces: Bools) -> Ints:
    """Each life's first row with a replacement, or one past the log's end."""
    rows = np.where(replaces, np.arange(len(replaces)), len(replaces))
    return np.minimum.reduceat(rows, lives.first)


def best_age(lives: Lives, prices: Prices) -> Rule:
    """The age of replacement that would have cost least on these lives."""
    return _best([Rule()], lives, prices)


def best_threshold(lives: Lives, prices: Prices) -> Rule:
    """The same for the level, the smoothing and the direction of a threshold on the reading."""
    kinds = [Rule(weight=weight, sign=sign) for weight in _WEIGHTS for sign in (1, -1)]
    return _best(kinds, lives, prices)


def _best(kinds: list[Rule], lives: Lives, prices: Prices) -> Rule:
    by_condition, best, least = lives.cut_short_by_condition(), Rule(), np.inf
    for kind in kinds:
        # Ranks that go on rising from life to life make one sorted array of all running maxima.
        values, ranks = np.unique(kind.watched(lives), return_inverse=True)
        bases = np.arange(len(lives.first)) * len(values)
        highest = np.maximum.accumulate(ranks + bases[lives.life])
        # A higher level lets each life run longer, until it passes what some life ever reached.
        reached = highest[np.maximum(lives.last - lives.failed, lives.first)] - bases
        shares = np.linspace(0, 1, _MOST_LEVELS) ** 2
        ends = (reached[lives.failed], reached)
        levels = np.concatenate([np.quantile(each, shares, method="lower") for each in ends])
        levels = np.append(np.unique(levels), len(values))
        stops = np.searchsorted(highest, bases + levels[:, None])
        cycles = Cycles.of(lives, stops, by_condition)
        rates = cycles.at_worst().rates(prices)
        costs = np.where(cycles.unknown(rates) > MOST_UNKNOWN, np.inf, rates.cost / rates.length)
        if costs.min() < least:
            level = np.append(values, np.inf)[levels[costs.argmin()]]
            best, least = dataclasses.replace(kind, level=kind.sign * float(level)), costs.min()
    return best


def _smoothed(lives: Lives, weight: float) -> Floats:
    """The exponentially weighted mean of each life's readings so far, from its first one."""
    from scipy.signal import lfilter

    if weight == 1:
        return lives.latest_readings()
    values = readings(lives.log)
    rows = np.flatnonzero(~np.isnan(values))
    read = values[rows]
    opens = np.diff(lives.life[rows], prepend=-1) > 0
    first = np.flatnonzero(opens)[opens.cumsum() - 1]
    # One pass smooths straight through all lives; what each inherits then fades by a known factor.
    through = lfilter([weight], [1, weight - 1], read)
    values[rows] = through + (read - through)[first] * (1 - weight) ** (
        np.arange(len(rows)) - first
    )
    return values
