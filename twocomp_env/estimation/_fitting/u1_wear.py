"""Estimating `Q`. U1 wears by itself, so its own column is enough."""

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env._model import REPLACE_U1
from twocomp_env.estimation._fitting.baum_welch import (
    MAX_ITERATIONS,
    Climb,
    Expectation,
    proportions,
)
from twocomp_env.estimation._fitting.powers import Powers
from twocomp_env.estimation._fitting.steps import seen_u1
from twocomp_env.estimation._logs import UNREAD, Log, first_rows

# An expected count so small that the climb was only on its way to 0.
_NEVER = 1e-4


class U1Moves:
    """Each move of U1 from one state that is known to the next, and how many periods it took."""

    def __init__(self, log: Log) -> None:
        self._size = size = log.u1_states
        u1, first, replaced = seen_u1(log), first_rows(log), log.action & REPLACE_U1 != 0
        known = (u1 != UNREAD) | replaced | first
        u1, first, replaced = u1[known], first[known], replaced[known][:-1]
        origin, target = np.where(replaced, 0, u1[:-1]), u1[1:]
        periods = np.diff(np.cumsum(log.gap, dtype=np.int64)[known]) - replaced
        real = ~first[1:] & (target != UNREAD) & (origin != UNREAD) & (periods > 0)
        periods, moves = periods[real], origin[real].astype(np.int32) * size + target[real]
        gaps = np.flatnonzero(periods > 1)
        longer, kind = np.unique(periods[gaps] * size**2 + moves[gaps], return_inverse=True)
        moves[gaps] = size**2 + kind
        # Single periods come first, in the order of Q's entries, and last the rows with no move.
        self._periods, flat = np.divmod(np.append(size**2 + np.arange(size**2), longer), size**2)
        self._origin, self._target = np.divmod(flat, size)
        self._kinds = np.full(len(log), len(flat), dtype=np.int32)
        self._kinds[np.flatnonzero(known)[1:][real]] = moves
        lengths, self._length = np.unique(self._periods, return_inverse=True)
        self._powers = Powers(lengths, size)

    def counts(self, rows: Ints | slice = slice(None), tolerance: float = 1e-6) -> Floats:
        """How often U1 made each move of one period, or across gaps is expected to have."""
        size, origin, target = self._size, self._origin, self._target
        times = np.bincount(self._kinds[rows], minlength=len(origin) + 1)[:-1].astype(float)
        if not times[size**2 :].any():
            return times[: size**2].reshape(size, size)

        def expect(u1_transition: Floats) -> Expectation:
            powers, where = self._powers.of(u1_transition), (self._length, origin, target)
            chances, slopes = np.maximum(powers[where], 1e-250), np.zeros_like(powers)
            slopes[where] = times / chances
            counts = u1_transition * self._powers.slope(slopes)
            return Expectation(times @ np.log(chances), (counts,))

        # Unseen, U1 passes only through states that the log shows, and improves only as it shows.
        start = np.zeros((size, size))
        np.add.at(start, (origin, target), times)
        np.add.at(start, (origin, origin), times * (self._periods - 1))
        shown = start.any(axis=0) | start.any(axis=1)
        start += np.triu(np.outer(shown, shown)) / size
        matrices = (proportions(start, np.eye(size)),)
        climb = Climb(expect, matrices, max_iterations=MAX_ITERATIONS, tolerance=tolerance)
        [counts] = climb.best.expected.counts
        # A state that no move is seen to leave has no row to estimate.
        left = np.bincount(origin, times, minlength=size) > 0
        return counts * (counts > _NEVER) * left[:, np.newaxis]


def u1_transition_of(counts: Floats) -> Floats:
    """`Q`. A state that U1 was never left in is not assumed to be a safe one to stay in."""
    size = len(counts)
    return proportions(counts, np.eye(size)[np.minimum(np.arange(size) + 1, size - 1)])


def entry_u1_of(log: Log) -> Floats | None:
    """For units in service, U1's state at their first row, with one more unit spread over all."""
    if not log.in_service:
        return None
    first = log.u1[log.offsets[:-1]]
    counts = np.bincount(first[first != UNREAD], minlength=log.u1_states) + 1 / log.u1_states
    return np.eye(2)[0] if log.conventions.one_part else counts / counts.sum()
