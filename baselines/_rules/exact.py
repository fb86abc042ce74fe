"""Costs that are the solution of a sparse linear system over modes and hidden states."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, gmres, splu

from twocomp_env._base import Floats, Ints
from twocomp_env._model import Momdp, Tables

_MOST_ENTRIES = 50_000_000
# A system with more entries than this is never multiplied out.
_MOST_FACTORISED = 1_000_000
# A longer basis converges in fewer restarts, and takes more memory.
_GMRES_BASIS, _GMRES_RESTARTS = 300, 100
# The residual that is asked for, over the horizon: a little above what rounding allows.
_RESIDUAL = 1e-13


def mode_moves(tables: Tables, modes: Ints, actions: Ints) -> sparse.csr_array:
    """`[pair, next mode]`, for each of these pairs of a mode and an action."""
    moves = sparse.csr_array(
        (tables.move_chances.copy(), tables.move_modes.copy(), tables.move_starts.copy()),
        shape=(len(tables.move_starts) - 1, len(tables.cost)),
    )
    return moves[tables.move_of[modes, actions]]


def step_factors(
    tables: Tables, transitions: Ints, moves: sparse.csr_array
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The hidden state's move, then the mode's: from `(pair, i)` to `(next mode, next i)`."""
    size = len(tables.start_belief)
    rows = tables.transition_rows.take((size * transitions[:, None] + np.arange(size)).ravel())
    columns = rows.columns + size * (rows.rows() // size)
    blocks = sparse.csr_array((rows.values, columns, rows.starts), shape=(rows.height,) * 2)
    return blocks, sparse.kron(moves, sparse.eye_array(size), format="csr")


def check_size(momdp: Momdp) -> None:
    """Refuse a problem whose matrices would not fit in memory."""
    tables, allowed = momdp.tables, momdp.allowed
    arrivals = min(momdp.modes * (tables.sensor_of.max() + 1), _move_lengths(momdp).sum())
    by_arrival = arrivals * momdp.hidden_states * (momdp.signals + momdp.actions)
    entries = int(_transition_entries(momdp)[allowed].sum() + by_arrival)
    if entries > _MOST_ENTRIES:
        raise ValueError(
            f"the linear system for a table's exact cost takes {entries:,} numbers, "
            f"and the limit is {_MOST_ENTRIES:,}"
        )


def _transition_entries(momdp: Momdp) -> Ints:
    """`[mode, action]`: how many of the transition's entries are not zero."""
    tables = momdp.tables
    return np.diff(tables.transition_rows.starts[:: momdp.hidden_states])[tables.transition_of]


def _move_lengths(momdp: Momdp) -> Ints:
    """For each allowed action in each mode, how many modes can follow."""
    return np.diff(momdp.tables.move_starts)[momdp.tables.move_of[momdp.allowed]]


class Costed(NamedTuple):
    """A table's cost, and a function for its gradient by `[mode, signal, action]`."""

    cost: float
    gradient: Callable[[], Floats]


class TableSystem:
    """The cost of acting on the mode and the latest signal alone.

    A state is the hidden state and an *arrival*: a mode, and the sensor whose signal is about to be
    read there. The first arrival is the start, whose sensor gives the first signal if any.
    """

    def __init__(self, momdp: Momdp) -> None:
        check_size(momdp)
        tables, size = momdp.tables, momdp.hidden_states
        self._momdp = momdp
        self.slots = max(momdp.signals, momdp.start_signal + 1)
        first = np.zeros((1, size, self.slots))
        if momdp.first_signal is None:
            first[..., momdp.start_signal] = 1.0
        else:
            first[..., : momdp.signals] = momdp.first_signal
        later = tables.sensor_rows.dense(self.slots).reshape(-1, size, self.slots)
        sensors = np.concatenate([first, later])

        pairs = np.nonzero(momdp.allowed)
        moves = mode_moves(tables, *pairs)
        sensor = 1 + np.repeat(tables.sensor_of[pairs], np.diff(moves.indptr))
        arrivals, places = np.unique(
            np.r_[0, sensor * momdp.modes + moves.indices], return_inverse=True
        )
        self._sensors, self._modes = sensors[arrivals // momdp.modes], arrivals % momdp.modes
        moves = sparse.csr_array(
            (moves.data, places[1:], moves.indptr), shape=(moves.shape[0], len(arrivals))
        )
        wear, self._moves = step_factors(tables, tables.transition_of[pairs], moves)
        self._wear = momdp.discount * wear
        self.entries = int(_transition_entries(momdp)[pairs] @ _move_lengths(momdp))
        self._step = self._wear @ self._moves if self.entries <= _MOST_FACTORISED else None
        self._costs = tables.cost[pairs].ravel()
        numbers = np.cumsum(momdp.allowed).reshape(momdp.allowed.shape) - 1
        taken = np.take_along_axis(numbers, momdp.acts_as, axis=1)[self._modes]
        # [arrival, i, action]: the position of that action's (pair, i)
        self._columns = size * taken[:, None] + np.arange(size)[:, None]

    def evaluate(self, chances: Floats) -> Costed:
        """For taking each action with `chances[mode, signal, action]`."""
        arrivals, size, _ = self._columns.shape
        actions = chances.shape[-1]
        taking = sparse.csr_array(
            (
                (self._sensors @ chances[self._modes]).ravel(),
                self._columns[..., :actions].ravel(),
                actions * np.arange(arrivals * size + 1),
            ),
            shape=(arrivals * size, len(self._costs)),
        )
        solve = self._solver(taking)
        values = solve(taking @ self._costs, "N")
        start = np.r_[self._momdp.start_belief, np.zeros((arrivals - 1) * size)]

        def gradient() -> Floats:
            action_values = self._costs + self._wear @ (self._moves @ values)
            # A little weight on every state gives a good action to entries that are never met.
            visits = np.maximum(solve(start, "T"), 0.0).reshape(arrivals, size, 1) + 1e-9
            result = np.zeros((self._momdp.modes, self.slots, self._momdp.actions))
            shares = (visits * self._sensors).transpose(0, 2, 1) @ action_values[self._columns]
            np.add.at(result, self._modes, shares)
            return result

        return Costed(float(start @ values), gradient)

    def _solver(self, taking: sparse.csr_array) -> Callable[[Floats, str], Floats]:
        identity = sparse.eye_array(taking.shape[0], format="csr")
        if self._step is not None:
            return splu((identity - taking @ self._step).tocsc()).solve
        first, second, third = map(aslinearoperator, (taking, self._wear, self._moves))
        system = aslinearoperator(identity) - first @ second @ third

        def solve(right: Floats, transposed: str) -> Floats:
            operator = system.T if transposed == "T" else system
            tolerance = _RESIDUAL / (1 - self._momdp.discount)
            values, failed = gmres(
                operator, right, rtol=tolerance, restart=_GMRES_BASIS, maxiter=_GMRES_RESTARTS
            )
            if failed:
                raise ValueError(
                    "a table's cost did not converge: the model is too large for its discount"
                )
            return values

        return solve
