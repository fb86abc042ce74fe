"""One machine's alpha vectors at given prices, period by period, by point-based backups."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers._solution import AlphaVectors, cheapest_vectors, gather_vectors
from solvers.fleet._machine import Machine
from solvers.fleet._points import spread_points
from solvers.fleet._search import CALL_WORK, Bound
from twocomp_env._base import Floats, Ints

_POINTS_PER_STATE, _MOST_WORK, _ACCURACY = 32, 3e8, 1e-3
_USUAL_SETTLING = 300


class Options(NamedTuple):
    """Each machine's best action without a crew and with one, and what the crew saves."""

    waiting: Ints
    visiting: Ints
    gains: Floats


class _Period(NamedTuple):
    options: AlphaVectors  # Set `2 × mode` waits, and the next visits, free of this period's price.
    values: AlphaVectors


class PricedValues:
    """What each machine's state and actions are worth. The last of `prices` holds for ever."""

    def __init__(self, machine: Machine, bound: Bound) -> None:
        self.machine = machine
        changes = np.flatnonzero(bound.prices != bound.prices[-1])
        self.prices = bound.prices[: changes.max(initial=-1) + 2]
        backup = _Backup(machine, bound)
        periods = [backup.stationary(self.prices[-1])]
        for price in self.prices[-2::-1]:
            periods.append(backup(periods[-1].values, price))
        self._periods = periods[::-1]

    @property
    def last(self) -> int:
        """The period from which nothing changes."""
        return len(self.prices) - 1

    def vectors(self, period: int) -> AlphaVectors:
        """The cost from this period on, prices included."""
        return self._periods[min(period, self.last)].values

    def options(self, period: int, beliefs: Floats, modes: Ints) -> Options:
        """What each machine would do if this period's visit were free. `modes` has any shape."""
        vectors = self._periods[min(period, self.last)].options
        rows, sets = beliefs.reshape(modes.size, -1), 2 * modes.ravel()
        waits, visits = (cheapest_vectors(vectors, rows, sets + crew) for crew in (0, 1))
        saved = vectors.costs.take(waits, axis=1) - vectors.costs.take(visits, axis=1)
        waiting, visiting = vectors.actions[[waits, visits]].reshape(2, *modes.shape)
        return Options(waiting, visiting, np.einsum("ir,ri->r", saved, rows).reshape(modes.shape))


class _Backup:
    """A backup at a few beliefs. A link is an update, a next mode and a signal."""

    def __init__(self, machine: Machine, bound: Bound) -> None:
        self.machine = machine
        matrices, modes, blocks = [], [], []
        for update, signals in enumerate(machine.signals):
            moves = sparse.diags_array(1.0 * (machine.update_of == update)) @ machine.moves
            reached = np.repeat(np.flatnonzero(moves.sum(axis=0)), signals)
            matrices.append(np.tile(machine.update(update), (len(reached) // signals, 1, 1)))
            modes.append(reached)
            blocks.append(moves[:, reached])
        self._matrices = np.concatenate(matrices)
        self._links = sparse.hstack(blocks, "csr")  # [branch, link]
        size = machine.momdp.hidden_states
        work = (len(self._matrices) + self._links.nnz / 8 + machine.actions.size) * size
        settling = math.ceil(math.log(_ACCURACY) / math.log(machine.discount)) + 1
        backups = max(len(bound.prices), min(settling, _USUAL_SETTLING))
        count = min(_POINTS_PER_STATE * size, int(_MOST_WORK / backups / work))
        self._beliefs = spread_points(bound.points, bound.weights, count)
        affordable = _MOST_WORK / (work * len(self._beliefs) + CALL_WORK)
        self._sweeps = min(math.ceil(affordable), settling)
        self._successors = (self._beliefs @ self._matrices).reshape(-1, size)
        self._modes = np.repeat(np.concatenate(modes), len(self._beliefs))

    def __call__(self, later: AlphaVectors, price: float) -> _Period:
        return self._backup(later, price)[0]

    def stationary(self, price: float) -> _Period:
        """Back up until all values move alike, so that their differences have settled."""
        momdp = self.machine.momdp
        modes = np.arange(momdp.modes)
        vectors = gather_vectors(
            np.zeros((len(modes), momdp.hidden_states)), modes, modes, len(modes)
        )
        before: Floats = np.zeros(1)
        for _ in range(self._sweeps):
            period, values = self._backup(vectors, price)
            change, rest = values - before, momdp.discount / (1 - momdp.discount)
            if np.ptp(change) <= _ACCURACY * (1 - momdp.discount) * np.ptp(values):
                break
            # The sweeps to come would add about this much to every value.
            shift = rest * float(np.median(change))
            vectors = period.values._replace(costs=period.values.costs + shift)
            before = values + shift
        return period

    def _backup(self, later: AlphaVectors, price: float) -> tuple[_Period, Floats]:
        machine, shape = self.machine, self._beliefs.shape
        chosen = later.costs.T[cheapest_vectors(later, self._successors, self._modes)]
        projected = chosen.reshape(-1, *shape) @ self._matrices.transpose(0, 2, 1)
        future = (self._links @ projected.reshape(len(projected), -1)).reshape(-1, *shape)
        vectors = machine.cost[:, :, None] + machine.discount * future[machine.branch_of]
        costs = np.einsum("smpi,pi->smp", vectors, self._beliefs) + machine.barred[..., None]
        visits = machine.visits[..., None]
        modes, points = np.indices(costs.shape[1:])

        def collect(slots: Ints, sets: Ints, charge: float, count: int) -> AlphaVectors:
            rows = vectors[slots, modes, points] + charge * visits[slots, modes]
            actions = machine.actions[slots, modes]
            return _distinct(rows.reshape(-1, shape[1]), actions.ravel(), sets.ravel(), count)

        by_crew = np.array(
            [np.where(visits == crew, costs, np.inf).argmin(axis=0) for crew in (0, 1)]
        )
        costs += price * visits
        period = _Period(
            collect(by_crew, np.array([2 * modes, 2 * modes + 1]), 0.0, 2 * len(modes)),
            collect(costs.argmin(axis=0), modes, price, len(modes)),
        )
        return period, costs.min(axis=0)


def _distinct(vectors: Floats, actions: Ints, sets: Ints, count: int) -> AlphaVectors:
    """The vectors by set, with those that several beliefs chose kept once."""
    order = np.lexsort((vectors.sum(axis=1), sets))
    vectors, actions, sets = vectors[order], actions[order], sets[order]
    kept = np.append(True, np.diff(vectors, axis=0).any(axis=1) | (np.diff(sets) > 0))
    return gather_vectors(vectors[kept], actions[kept], sets[kept], count)
