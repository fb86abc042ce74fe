"""What the hidden part of a model may look like, and where the climbs start."""

import dataclasses

import numpy as np

from twocomp_env._base import Bools, Floats
from twocomp_env.estimation._fitting.baum_welch import Climb, proportions
from twocomp_env.estimation._fitting.histories import Histories
from twocomp_env.estimation._logs import Log, u2_replaced, working_signals

# Signals that follow wear; signals as they change with age; any at all; and the best fit's
# signals with two states exchanged, since most false peaks have the states in the wrong order.
_KINDS_OF_START = (
    "rising",
    "by age",
    "random",
    "exchanged",
    "by age",
    "exchanged",
    "random",
    "exchanged",
)


@dataclasses.dataclass(frozen=True)
class Shape:
    """The hidden states of a fit to a log: how many, and whether they may improve."""

    log: Log
    size: int
    structure: str

    @property
    def working(self) -> int:
        """How many of the states are not a breakdown, which is the last."""
        return self.size - (self.log.breakdown is not None)

    @property
    def allowed(self) -> tuple[Bools, ...]:
        """Which entries may be above 0: of `P`, of `B` and, in service, of the entry belief."""
        log, size = self.log, self.size
        moves = np.ones((size, size), dtype=bool)
        moves = np.triu(moves) if self.structure == "wear" else moves
        readings = np.ones((size, log.signals), dtype=bool)
        if log.breakdown is not None:
            moves[-1, :-1] = readings[-1] = readings[:, log.breakdown] = False
            readings[-1, log.breakdown] = True
        entries = np.ones((log.u1_states, size), dtype=bool)
        return (np.tile(moves, (log.u1_states, 1, 1)), readings, entries)[: 2 + log.in_service]


def signal_trend(log: Log) -> int:
    """1 if the signals rise over a life of U2, and -1 if they fall.

    Labelled signals of new units are taken to rise, which the other starts make up for if wrong.
    """
    if not (log.in_service or log.conventions.signal_edges):
        return 1
    read = working_signals(log)
    life, time = u2_replaced(log).cumsum()[read], np.flatnonzero(read)
    middles = np.bincount(life, time) / np.maximum(np.bincount(life), 1)
    return -1 if (time - middles[life]) @ log.signal[read] < 0 else 1


def starting_point(
    histories: Histories, shape: Shape, trend: int, earlier: list[Climb], rng: np.random.Generator
) -> tuple[Floats, ...]:
    """Random matrices, of each kind in turn."""
    kind = _KINDS_OF_START[len(earlier) % len(_KINDS_OF_START)]
    log, size, (may_move, may_read, *_) = shape.log, shape.size, shape.allowed
    states = np.arange(size)
    # Wear at a pace that suits the histories: from too fast a one, only the last state is seen.
    life = histories.mean_life * log.gap.mean()
    pace = min(size / life * 2 ** rng.uniform(-1, 2), rng.uniform(0.3, 0.6))
    if shape.structure == "free" and kind == "random":
        pace = rng.uniform(0.1, 0.9)
    distance = states - states[:, np.newaxis]
    moves = rng.uniform(0.5, 1.5, (size, size)) * may_move[0] * (distance != 0)
    if kind != "random":
        moves *= 0.4 ** np.abs(distance) * np.where(distance < 0, 0.2, 1)
    transition = pace * proportions(moves, np.eye(size)) + (1 - pace) * np.eye(size)
    u2_transition = np.tile(transition, (log.u1_states, 1, 1))
    entry = [np.tile(0.7**states / (0.7**states).sum(), (log.u1_states, 1))] * log.in_service

    signal = rng.gamma(2 if kind == "random" else 20, size=(size, log.signals))
    if kind == "rising":
        tilt = np.outer(np.linspace(-1, 1, size), np.linspace(-1, 1, log.signals))
        signal *= np.exp(rng.uniform(0.5, 2) * trend * tilt)
    elif kind == "exchanged" and shape.working > 2:
        best = max(earlier, key=lambda climb: climb.trace[-1]).best
        first = 1 + len(earlier) // 2 % (shape.working - 2)
        states[[first, first + 1]] = first + 1, first
        signal *= best.matrices[1][states] + 0.02
    elif kind != "random":
        # With a sensor that says nothing, a pass counts the signals at the ages of each state.
        counts = histories.expect(u2_transition, 1.0 * may_read, *entry).counts[1] + 1
        by_age, overall = (proportions(each, each) for each in (counts, counts.sum(axis=0)))
        signal *= overall * (by_age / overall) ** rng.uniform(1, 3)
    return u2_transition, proportions(signal * may_read, signal), *entry
