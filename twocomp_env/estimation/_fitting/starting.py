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

# A state's share of the unseen breakdowns, over that of the next state.
_EARLIER_STATE = 0.4
# Wider ranges find more peaks, and waste more starts. The pace is the chance of leaving a state:
# what suits the lives, times 2 to a power, and at most the fastest; or any pace at all.
_PACE_POWERS, _FASTEST_PACES, _ANY_PACE = (-1, 2), (0.3, 0.6), (0.1, 0.9)
# Moves are weighed at random, and down for each state that they cross, and for going back.
_MOVE_WEIGHTS, _FURTHER, _BACKWARD = (0.5, 1.5), 0.4, 0.2
# Units enter service in each state this much more seldom than in the one before.
_ENTERING_LATER = 0.7
# The gamma shapes of the noise on a sensor: for a random one, and for the others. More is smoother.
_ROUGH, _SMOOTH = 2, 20
# How strongly signals follow wear, and the power to which their change with age is raised.
_TILTS, _SHARPENING = (0.5, 2), (1, 3)
# Added to the best fit's sensor, since Baum-Welch never moves a chance off 0.
_OFF_ZERO = 0.02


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

    def with_unseen_breakdowns(self, moves: Floats, counts: Floats) -> Floats:
        """`P`, where the states that never broke down share half a breakdown, the worn the most."""
        shares = (counts[:, -1] < 0.5) * _EARLIER_STATE ** np.arange(self.working)[::-1]
        hazards = 0.5 * proportions(shares, shares) / (counts.sum(axis=1) + 1)
        moves = moves.copy()
        moves[:, :-1] += hazards[:, np.newaxis] * (np.eye(self.size)[-1] - moves[:, :-1])
        return moves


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
    pace = min(size / life * 2 ** rng.uniform(*_PACE_POWERS), rng.uniform(*_FASTEST_PACES))
    if shape.structure == "free" and kind == "random":
        pace = rng.uniform(*_ANY_PACE)
    distance = states - states[:, np.newaxis]
    moves = rng.uniform(*_MOVE_WEIGHTS, (size, size)) * may_move[0] * (distance != 0)
    if kind != "random":
        moves *= _FURTHER ** np.abs(distance) * np.where(distance < 0, _BACKWARD, 1)
    transition = pace * proportions(moves, np.eye(size)) + (1 - pace) * np.eye(size)
    u2_transition = np.tile(transition, (log.u1_states, 1, 1))
    entering = _ENTERING_LATER**states
    entry = [np.tile(entering / entering.sum(), (log.u1_states, 1))] * log.in_service

    signal = rng.gamma(_ROUGH if kind == "random" else _SMOOTH, size=(size, log.signals))
    if kind == "rising":
        tilt = np.outer(np.linspace(-1, 1, size), np.linspace(-1, 1, log.signals))
        signal *= np.exp(rng.uniform(*_TILTS) * trend * tilt)
    elif kind == "exchanged" and shape.working > 2:
        best = max(earlier, key=lambda climb: climb.trace[-1]).best
        first = 1 + len(earlier) // 2 % (shape.working - 2)
        states[[first, first + 1]] = first + 1, first
        signal *= best.matrices[1][states] + _OFF_ZERO
    elif kind != "random":
        # With a sensor that says nothing, a pass counts the signals at the ages of each state.
        counts = histories.expect(u2_transition, 1.0 * may_read, *entry).counts[1] + 1
        by_age, overall = (proportions(each, each) for each in (counts, counts.sum(axis=0)))
        signal *= overall * (by_age / overall) ** rng.uniform(*_SHARPENING)
    return u2_transition, proportions(signal * may_read, signal), *entry
