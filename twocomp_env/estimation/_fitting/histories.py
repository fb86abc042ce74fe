"""Baum-Welch's expectation step, over many lives of U2.

Each step waits for the one before it. Several such chains are therefore woven into lanes, which
lets the processor work on all of them at once, in blocks small enough to stay in its cache.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env._base.vectors import WIDTH, aligned_zeros
from twocomp_env.estimation._fitting import kernels, sparse_kernels
from twocomp_env.estimation._fitting.baum_welch import Expectation
from twocomp_env.estimation._fitting.steps import STEP, Steps

_LANES = 8
_BLOCK_STEPS = 4096


class Histories:
    """Some runs of a log's steps, ready for many passes."""

    def __init__(self, steps: Steps, starts: Ints, stops: Ints) -> None:
        starts, stops = starts[stops > starts], stops[stops > starts]
        self.steps = steps
        self.mean_life = float((stops - starts).mean()) if len(starts) else 1.0
        blanks = steps.blanks
        blank = np.searchsorted(blanks, stops) > np.searchsorted(blanks, starts)
        self._blocks = [
            *self._woven(starts[~blank], stops[~blank], None),
            *self._woven(starts[blank], stops[blank], steps.u1_states),
        ]
        sizes = [(len(rows) + lanes) * (slots or 1) for slots, lanes, rows in self._blocks]
        self._rows = max(sizes, default=0)
        self._of_u1 = 0.0 if steps.plain and not blank.any() else None

    def _woven(self, starts: Ints, stops: Ints, slots: int | None) -> Iterator[tuple[Any, ...]]:
        steps, lengths = self.steps, stops - starts
        filler = np.array([(steps.renewal, steps.signals, True, False)], STEP).view(np.int64)[0]
        room = max(_BLOCK_STEPS / (slots or 1), _LANES * self.mean_life)
        block = (np.cumsum(lengths) - lengths) // int(room)
        edges = np.flatnonzero(np.diff(block, prepend=-1, append=-1))
        for run in itertools.starmap(slice, itertools.pairwise(edges)):
            lanes = min(_LANES, int(lengths[run].sum() // lengths[run].max()))
            rows = kernels.interleave(
                starts[run], stops[run], steps.rows.view(np.int64), lanes, filler
            )
            yield slots, lanes, rows.view(STEP)

    def log_likelihood(
        self, u2_transition: Floats, signal: Floats, entry: Floats | None = None
    ) -> float:
        """Of the signals, given what was seen of U1."""
        return self._pass(self.steps.table(u2_transition, entry), emissions(signal), ())

    def expect(
        self, u2_transition: Floats, signal: Floats, entry: Floats | None = None
    ) -> Expectation:
        """One forward and backward pass. The counts mean nothing if the likelihood is 0."""
        table, emission = self.steps.table(u2_transition, entry), emissions(signal)
        size, width = len(signal), emission.shape[1]
        slopes, readings = aligned_zeros(len(table), size, width), aligned_zeros(*emission.shape)
        total = self._pass(table, emission, (slopes, readings))
        moves, entries = self.steps.counts(table, slopes[..., :size])
        counts = moves, readings[:-1, :size].T, entries
        return Expectation(total, counts[: 2 if entry is None else 3])

    def _pass(self, table: Floats, emission: Floats, sums: tuple[Floats, ...]) -> float:
        if self._of_u1 is None:
            # The joint chain's blocks hold U1's own chances too, which no sensor changes.
            self._of_u1 = 0.0
            self._of_u1 = self._pass(table, np.ones_like(emission), ())
        passes, moves = passes_for(table)
        beliefs, weights = aligned_zeros(2, self._rows + 1, emission.shape[1])
        work = (kernels.padded(table), emission, beliefs, np.empty(self._rows))
        total = -self._of_u1
        for block in self._blocks:
            total += passes.forward(moves, *block, *work)
            if total == -math.inf:
                break
            if sums:
                passes.backward(moves, *block, *work, weights, *sums)
        return total


def passes_for(table: Floats) -> tuple[Any, Any]:
    """The module whose `forward` and `backward` suit these moves, and their first argument."""
    if table.shape[1] > WIDTH:
        return sparse_kernels, sparse_kernels.sparse_moves(table)
    return kernels, kernels.padded(table.swapaxes(1, 2))


def emissions(signal: Floats) -> Floats:
    """Each reading's chance from each state, and last the reading that says nothing."""
    return kernels.padded(np.vstack([signal.T, np.ones(len(signal))]))
