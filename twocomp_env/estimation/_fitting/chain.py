"""Fitting a chain of wear: many states, which a part passes through in order.

The time through a long chain varies little, so a chain can express lives of nearly one length.
Its rows have few counts each. So every iteration adds a little to them: of the starting wear, and
of the neighbouring classes' readings. The result is near a peak of the likelihood, and not on it.
"""

import dataclasses
import math

import numpy as np

from twocomp_env._base import Bools, Floats
from twocomp_env.estimation._fitting.baum_welch import Point, proportions
from twocomp_env.estimation._fitting.histories import Histories
from twocomp_env.estimation._fitting.starting import Shape, signal_trend
from twocomp_env.estimation._logs import Lives, Log

# How many moves and readings are added to a state's own, and over how many classes these spread.
_ADDED_MOVES, _ADDED_READINGS, _ADDED_ANYWHERE, _SPREAD = 0.1, 3.0, 0.1, 1.5
# At the start, this share of the parts break down suddenly, and this share of steps skip a state.
_SUDDEN, _SKIPS = 0.02, 0.1
# Its mean life is at most this many times the longest, and its states are kept at least so often.
_BEYOND_THE_LOG, _LEAST_STAY = 1.2, 0.1
# States that start at levels of the reading get this many counts, over this share of the classes.
_LEVEL_READINGS, _LEVEL_WIDTH = 100, 0.2
# From this size on, the first state gains this many times the usual moves, and later ones fewer.
_LONG, _STEADINESS = 18, 1.5
# Each start gets this many iterations, and the better one goes on.
_TRIAL = 4
# A breakdown is early in a state that has under this share of them.
_EARLY = 0.1
# Early ones are added: at least, for each that was seen, and at most. They fade over a share of the
# chain. More of them cost every part some life, and catch more of the parts that fail early.
_FEWEST_ADDED, _ADDED_FOR_EACH, _MOST_ADDED, _FADING = 0.5, 6.0, 3.0, 0.1


@dataclasses.dataclass(frozen=True)
class Run:
    """Where the iterations ended. It has the attributes of a `Climb`."""

    best: Point
    trace: list[float]
    converged: bool


@dataclasses.dataclass(frozen=True)
class Chain(Shape):
    """States that stay, go on a few steps or break down, for lives of about `life` periods.

    Where new parts differ in their readings, the likelihood would spend the early states on that,
    and hurry some parts through them. A long chain is held to an even pace there.
    """

    life: float

    @classmethod
    def of(cls, log: Log, size: int) -> "Chain":
        """The chain of this size for a log of one part that breaks down."""
        lives = Lives(log)
        ages = lives.age[lives.last] + 1
        life = min(ages.sum() / lives.failed.sum(), _BEYOND_THE_LOG * ages.max())
        return cls(log, size, "wear", life)

    @property
    def allowed(self) -> tuple[Bools, ...]:
        moves, *others = super().allowed
        return moves & (self._wear() > 0), *others

    def fitted(self, histories: Histories, *, iterations: int, tolerance: float) -> Run:
        """The better of two runs: from states that follow age, and states that follow readings."""
        wear, may_read = self._wear(), 1.0 * self.allowed[1]
        entry = [np.full((len(wear), self.size), 1 / self.size)] * self.log.in_service
        # With a sensor that says nothing, a pass counts the signals at the ages of each state.
        by_age = histories.expect(wear, may_read, *entry).counts[1]
        places = np.linspace(0, 1, self.log.signals - 1)[:: signal_trend(self.log)]
        by_level = np.zeros_like(may_read)
        distance = np.linspace(0, 1, self.working)[:, None] - places
        by_level[:-1, may_read[0] > 0] = _LEVEL_READINGS * np.exp(-((distance / _LEVEL_WIDTH) ** 2))
        trials = [
            self.refitted(histories, (wear, self._sensor(counts), *entry), min(_TRIAL, iterations))
            for counts in (by_age, by_level)
        ]
        trial = max(trials, key=lambda each: each.trace[-1])
        rest = self.refitted(histories, trial.best.matrices, iterations - _TRIAL, tolerance)
        return dataclasses.replace(rest, trace=trial.trace + rest.trace[1:])

    def refitted(
        self, histories: Histories, start: tuple[Floats, ...], iterations: int, tolerance: float = 0
    ) -> Run:
        """Iterate until the log-likelihood moves by less than `tolerance` for each reading."""
        point, added = Point(start, histories.expect(*start)), _ADDED_MOVES * self._wear()
        if self.size >= _LONG:
            early = np.linspace(1, 0, self.size)[:, None] ** 2
            usual = point.expected.counts[0].sum() / self.working
            added += _STEADINESS * usual * early * self._wear(sudden=0)
        trace = [point.expected.log_likelihood]
        for _ in range(iterations):
            moves, readings, *entries = point.expected.counts
            moves = moves.sum(axis=0) + added
            entries = [each + _ADDED_MOVES / self.size for each in entries]
            matrices = tuple(
                proportions(each, each) for each in (moves, self._sensor(readings), *entries)
            )
            point = Point(matrices, histories.expect(*matrices))
            trace.append(point.expected.log_likelihood)
            if abs(trace[-1] - trace[-2]) < tolerance * readings.sum():
                return Run(point, trace, True)
        return Run(point, trace, False)

    def with_unseen_breakdowns(self, moves: Floats, counts: Floats) -> Floats:
        """`P`, with a hazard that rises smoothly ahead of the states in which parts broke down.

        The time to replace lies in that tail, where the log has one or two breakdowns, and the next
        part may fail earlier than any before it. Only the chain's first half may show a hazard that
        falls, as that of faulty new parts does.
        """
        from scipy.optimize import isotonic_regression

        broken, visits = counts[:, -1], counts.sum(axis=1) + 1
        hazards, late = moves[0, :-1, -1].copy(), slice(self.working // 2, None)
        hazards[late] = isotonic_regression(hazards[late], weights=visits[late]).x
        early = broken < _EARLY * broken.sum()
        shares = early * np.exp(np.linspace(-1 / _FADING, 0, self.working))
        added = min(_FEWEST_ADDED + _ADDED_FOR_EACH * broken[early].sum(), _MOST_ADDED)
        hazards += (1 - hazards) * added * proportions(shares, shares) / (visits + added)
        moves, onward = moves.copy(), moves[:, :-1, :-1]
        moves[:, :-1, :-1] = proportions(onward, np.eye(self.working)) * (1 - hazards[:, None])
        moves[:, :-1, -1] = hazards
        return moves

    def _wear(self, sudden: float = _SUDDEN) -> Floats:
        """`P` at the start. With more states than periods in a life, it skips some."""
        states = np.arange(self.size)
        steps, pace = states - states[:, None], self.working / self.life / (1 + 2 * _SKIPS)
        reach = 2 + math.floor(2 * pace)
        wear = np.where(steps == 0, max(1 - pace, _LEAST_STAY), min(pace, 1 - _LEAST_STAY))
        wear *= _SKIPS ** np.maximum(steps - max(pace, 1), 0) * (steps >= 0) * (steps <= reach)
        wear[:, -1] += sudden / self.life
        return np.tile(proportions(wear, wear), (self.log.u1_states, 1, 1))

    def _sensor(self, counts: Floats) -> Floats:
        """`B` from each state's counts of the signals."""
        may_read, signals = super().allowed[1], np.arange(self.log.signals)
        added: Floats | float = _ADDED_ANYWHERE / len(signals)
        if self.log.conventions.signal_edges:
            near = counts @ np.exp(-(((signals - signals[:, None]) / _SPREAD) ** 2) / 2) * may_read
            added = added + _ADDED_READINGS * proportions(near, near)
        return proportions((counts + added) * may_read, counts)
