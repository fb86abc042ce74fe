"""One machine's alpha vectors at given prices, period by period, by point-based backups.

With a price on each visit of a crew, the machines are independent. The last price holds for ever,
so value iteration gives the values from then on. Each earlier period takes one backup.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers._solution import AlphaVectors, cheapest_vectors, gather_vectors
from solvers.fleet._machine import Machine
from solvers.fleet._points import spread_points
from solvers.fleet._search import CALL_WORK, Bound
from twocomp_env._base import Floats, Ints

# More beliefs give closer values. All backups together take at most about so many operations.
_POINTS_PER_STATE, _MOST_WORK = 32, 3e8
# Value iteration stops when the values' differences are settled to this share of their range.
_ACCURACY = 1e-3
# That seldom takes more sweeps than this, however slow the discount.
_USUAL_SWEEPS = 300
# A sparse product takes about this share of the work of a dense one, for each entry.
_SPARSE_WORK = 1 / 8


class Options(NamedTuple):
    """Each machine's best action without a crew and with one, and what the crew saves."""

    waiting: Ints
    visiting: Ints
    gains: Floats


class _Period(NamedTuple):
    options: AlphaVectors  # Set `2 × mode` waits, and the next visits, free of this period's price.
    values: AlphaVectors  # The best of both, with the price paid.
    at_beliefs: Floats  # [mode, belief]: what `values` come to at the backup's beliefs.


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


class _Outcomes(NamedTuple):
    """All that can follow an action: an update of the belief, with one signal and one next mode."""

    matrices: Floats  # [outcome, hidden, next hidden]: the chance of the next state and the signal
    modes: Ints  # [outcome]
    chances: sparse.csr_array  # [branch, outcome]: the chance of that next mode


class _Backup:
    """A point-based backup, at the same few beliefs in every mode."""

    def __init__(self, machine: Machine, bound: Bound) -> None:
        self.machine, self._outcomes = machine, _outcomes_of(machine)
        matrices, modes, chances = self._outcomes
        size = machine.momdp.hidden_states
        work_a_belief = (len(matrices) + _SPARSE_WORK * chances.nnz + machine.actions.size) * size
        sweeps_needed = math.ceil(math.log(_ACCURACY) / math.log(machine.discount)) + 1
        backups = max(len(bound.prices), min(sweeps_needed, _USUAL_SWEEPS))
        count = min(_POINTS_PER_STATE * size, int(_MOST_WORK / backups / work_a_belief))
        self._beliefs = spread_points(bound.points, bound.weights, count)
        affordable = _MOST_WORK / (work_a_belief * len(self._beliefs) + CALL_WORK)
        self._sweeps = min(math.ceil(affordable), sweeps_needed)
        # A row for each outcome and belief.
        self._successors = (self._beliefs @ matrices).reshape(-1, size)
        self._next_modes = np.repeat(modes, len(self._beliefs))

    def __call__(self, later: AlphaVectors, price: float) -> _Period:
        """The period before the one whose values are `later`."""
        machine, vectors = self.machine, self._action_vectors(later)
        costs = np.einsum("smbi,bi->smb", vectors, self._beliefs) + machine.barred[..., None]
        visits = machine.visits[..., None]
        modes, beliefs = np.indices(costs.shape[1:])

        def collect(slots: Ints, sets: Ints, charge: float, count: int) -> AlphaVectors:
            rows = vectors[slots, modes, beliefs] + charge * visits[slots, modes]
            actions = machine.actions[slots, modes]
            return _distinct(rows.reshape(slots.size, -1), actions.ravel(), sets.ravel(), count)

        best_by_crew = np.array(
            [np.where(visits == crew, costs, np.inf).argmin(axis=0) for crew in (0, 1)]
        )
        priced = costs + price * visits
        return _Period(
            collect(best_by_crew, np.array([2 * modes, 2 * modes + 1]), 0.0, 2 * len(modes)),
            collect(priced.argmin(axis=0), modes, price, len(modes)),
            priced.min(axis=0),
        )

    def stationary(self, price: float) -> _Period:
        """Value iteration, until all values move alike, so that their differences have settled."""
        momdp = self.machine.momdp
        modes, discount = np.arange(momdp.modes), momdp.discount
        zeros = np.zeros((len(modes), momdp.hidden_states))
        vectors = gather_vectors(zeros, modes, modes, len(modes))
        before: Floats = np.zeros(1)
        for _ in range(self._sweeps):
            period = self(vectors, price)
            change = period.at_beliefs - before
            if np.ptp(change) <= _ACCURACY * (1 - discount) * np.ptp(period.at_beliefs):
                break
            # The sweeps to come would add about this much to every value.
            shift = discount / (1 - discount) * float(np.median(change))
            vectors = period.values._replace(costs=period.values.costs + shift)
            before = period.at_beliefs + shift
        return period

    def _action_vectors(self, later: AlphaVectors) -> Floats:
        """`[slot, mode, belief, hidden]`: each action, and then the best vector of each outcome."""
        machine, shape = self.machine, self._beliefs.shape
        matrices, _, chances = self._outcomes
        best = later.costs.T[cheapest_vectors(later, self._successors, self._next_modes)]
        by_outcome = best.reshape(-1, *shape) @ matrices.transpose(0, 2, 1)
        by_branch = (chances @ by_outcome.reshape(len(matrices), -1)).reshape(-1, *shape)
        return machine.cost[:, :, None] + machine.discount * by_branch[machine.branch_of]


def _outcomes_of(machine: Machine) -> _Outcomes:
    matrices, modes, chances = [], [], []
    for update, signals in enumerate(machine.signals):
        moves = sparse.diags_array(1.0 * (machine.update_of == update)) @ machine.moves
        reached = np.flatnonzero(moves.sum(axis=0))
        matrices.append(np.tile(machine.update(update), (len(reached), 1, 1)))
        modes.append(np.repeat(reached, signals))
        chances.append(moves[:, modes[-1]])
    return _Outcomes(np.concatenate(matrices), np.concatenate(modes), sparse.hstack(chances, "csr"))


def _distinct(vectors: Floats, actions: Ints, sets: Ints, count: int) -> AlphaVectors:
    """The vectors by set, with those that several beliefs chose kept once."""
    order = np.lexsort((vectors.sum(axis=1), sets))
    vectors, actions, sets = vectors[order], actions[order], sets[order]
    kept = np.append(True, np.diff(vectors, axis=0).any(axis=1) | (np.diff(sets) > 0))
    return gather_vectors(vectors[kept], actions[kept], sets[kept], count)
