"""A log as the kernels want it, and Baum-Welch's expectation step.

Each inspection is one step: a move of U2, then a reading. One extra move, a renewal, sends every
state to 0, and one extra reading has chance 1 from every state. So a replacement, a new unit and an
unread signal need no special case, and histories of any length can be laid end to end.

Each step waits for the one before it. Several such chains are therefore woven into lanes, which
lets the processor work on all of them at once, in blocks small enough to stay in its cache.
"""

import dataclasses
import itertools

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env.estimation._fitting import kernels as _kernels
from twocomp_env.estimation._logs import UNREAD, Log, u2_is_new

_LANES = 8
_BLOCK_STEPS = 16_384


@dataclasses.dataclass(frozen=True)
class Steps:
    """The move and the reading of each inspection, in the log's order."""

    moves: Ints
    readings: Ints
    u1_states: int
    signals: int

    @classmethod
    def of(cls, log: Log) -> "Steps":
        """U2 moves by U1's state at the inspection before, even if U1 was then replaced."""
        moves = np.roll(log.u1, 1).astype(np.uint16)
        moves[u2_is_new(log)] = log.u1_states
        readings = np.where(log.signal == UNREAD, log.signals, log.signal).astype(np.uint16)
        return cls(moves, readings, log.u1_states, log.signals)

    def lives(self) -> tuple[Ints, Ints]:
        """Where each life of U2 starts, and where its last signal ends: the rest tells nothing."""
        starts = np.flatnonzero(self.moves == self.u1_states)
        read = np.arange(1, len(self.moves) + 1, dtype=np.int32) * (self.readings != self.signals)
        return starts, np.maximum(np.maximum.reduceat(read, starts), starts)


@dataclasses.dataclass(frozen=True)
class Expectation:
    """The log-likelihood of some matrices, and the counts expected under them."""

    log_likelihood: float
    moves: Floats
    readings: Floats


class Histories:
    """Some lives of U2, ready for many passes."""

    def __init__(self, steps: Steps, starts: Ints, stops: Ints) -> None:
        starts, stops = starts[stops > starts], stops[stops > starts]
        lengths = stops - starts
        self.u1_states, self.signals = steps.u1_states, steps.signals
        self.mean_life = float(lengths.mean()) if len(lengths) else 1.0
        self._blocks = []
        room = max(_BLOCK_STEPS, _LANES * self.mean_life)
        block = (np.cumsum(lengths) - lengths) // int(room)
        edges = np.flatnonzero(np.diff(block, prepend=-1, append=-1))
        for run in itertools.starmap(slice, itertools.pairwise(edges)):
            lanes = min(_LANES, int(lengths[run].sum() // lengths[run].max()))
            moves, readings = (
                _kernels.interleave(starts[run], stops[run], source, lanes, filler)
                for source, filler in (
                    (steps.moves, self.u1_states),
                    (steps.readings, self.signals),
                )
            )
            self._blocks.append((lanes, moves, readings))
        self._rows = max((len(moves) for _, moves, _ in self._blocks), default=0) + _LANES

    def expect(self, u2_transition: Floats, signal: Floats) -> Expectation:
        """One forward and backward pass. The counts mean nothing if the likelihood is 0."""
        size = len(signal)
        transition, emission = extended(u2_transition, signal)
        beliefs, weights = np.empty((2, self._rows, size))
        work = (transition, emission, beliefs, np.empty(self._rows))
        pairs = np.zeros((self.u1_states + 1, self.signals + 1, size, size))
        total = 0.0
        for block in self._blocks:
            total += _kernels.forward((0,) * size, *block, *work)
            if total == -np.inf:
                break
            _kernels.backward((0,) * size, *block, *work, weights, pairs)
        pairs *= transition[:, np.newaxis]
        return Expectation(total, pairs[:-1].sum(axis=1), pairs[:, :-1].sum(axis=(0, 2)).T)


def extended(u2_transition: Floats, signal: Floats) -> tuple[Floats, Floats]:
    """`P` with the renewal, and `B` with the reading that says nothing."""
    size, signals = signal.shape
    transition = np.zeros((len(u2_transition) + 1, size, size))
    transition[:-1], transition[-1, :, 0] = u2_transition, 1
    emission = np.ones((size, signals + 1))
    emission[:, :-1] = signal
    return transition, emission
