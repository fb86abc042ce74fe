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


def mode_moves(tables: Tables, modes: Ints, actions: Ints) -> sparse.csr_array:
    """`[pair, next mode]`, for each of these pairs of a mode and an action."""
    moves = sparse.csr_array(
        (tables.move_chances.copy(), tables.move_modes.copy(), tables.move_starts.copy()),
        shape=(len(tables.move_starts) - 1, len(tables.cost)),
    )
    return moves[tables.move_of[modes, actions]]


def step_factors(wear: Floats, moves: sparse.csr_array) -> tuple[sparse.csr_array, ...]:
    """Two matrices whose product is `wear[pair, i, i'] * moves[pair, next]`, from `(pair, i)`."""
    places = np.arange(len(wear) + 1)
    blocks = sparse.bsr_array((wear, places[:-1], places)).tocsr()
    blocks.eliminate_zeros()
    return blocks, sparse.kron(moves, sparse.eye_array(wear.shape[1]), format="csr")


def check_size(momdp: Momdp) -> None:
    """Refuse a problem whose matrices would not fit in memory."""
    entries = int(momdp.allowed.sum()) * momdp.hidden_states**2
    if entries > _MOST_ENTRIES:
        raise ValueError(
            f"modes × allowed actions × hidden states² is {entries:,}, "
            f"and the limit for an exact cost is {_MOST_ENTRIES:,}"
        )


class Costed(NamedTuple):
    """A table's cost, and a function for its gradient by `[mode, signal, action]`."""

    cost: float
    gradient: Callable[[], Floats]


class TableSystem:
    """The cost of acting on the mode and the latest signal alone.

    A state is the hidden state and an *arrival*: a mode, and the sensor whose signal is about to be
    read there. The first arrival is the start, whose sensor always gives the start's signal.
    """

    def __init__(self, momdp: Momdp) -> None:
        check_size(momdp)
        tables, size = momdp.tables, momdp.hidden_states
        self._momdp = momdp
        self.slots = max(momdp.signals, momdp.start_signal + 1)
        sensors = np.zeros((1 + len(tables.sensors), size, self.slots))
        sensors[0, :, momdp.start_signal] = 1.0
        sensors[1:, :, : momdp.signals] = tables.sensors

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
        wear = momdp.discount * tables.transitions[tables.transition_of[pairs]]
        self._wear, self._moves = step_factors(wear, moves)
        self.entries = int(np.count_nonzero(wear, axis=(1, 2)) @ np.diff(moves.indptr))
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

        return Costed(max(float(start @ values), 0.0), gradient)

    def _solver(self, taking: sparse.csr_array) -> Callable[[Floats, str], Floats]:
        identity = sparse.eye_array(taking.shape[0], format="csr")
        if self._step is not None:
            return splu((identity - taking @ self._step).tocsc()).solve
        first, second, third = map(aslinearoperator, (taking, self._wear, self._moves))
        system = aslinearoperator(identity) - first @ second @ third

        def solve(right: Floats, transposed: str) -> Floats:
            operator = system.T if transposed == "T" else system
            tolerance = 1e-13 / (1 - self._momdp.discount)
            values, failed = gmres(operator, right, rtol=tolerance, restart=300, maxiter=100)
            if failed:
                raise ValueError(
                    "a table's cost did not converge: the model is too large for its discount"
                )
            return values

        return solve
