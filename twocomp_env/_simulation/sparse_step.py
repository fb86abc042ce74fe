"""The step for problems that are large and sparse, or that end.

It draws and rounds as `step.py` does, so a problem that both can take has the same history in each.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

from twocomp_env._base import Bools, Floats, Ints, called, entry_point, inlined
from twocomp_env._model import SparseRows, Tables, stacked
from twocomp_env._simulation.filter import condition_on_end, condition_sparse, predict_sparse
from twocomp_env._simulation.random import uniform
from twocomp_env._simulation.step import SYSTEMS, Systems, write_observations

# What an action does in a mode: its known costs, and where its tables are.
_EFFECT = np.dtype(
    [
        ("mode_cost", "f8"),
        ("action_cost", "f8"),
        ("hidden_costs", "i8"),  # A row of `hidden_costs`
        ("transition", "i8"),  # A matrix of `chances`
        ("sensor", "i8"),  # This and the next two are first rows in `chances`.
        ("likelihoods", "i8"),
        ("move", "i8"),
        ("renews", "i8"),  # Whether the transition leads from every hidden state to the same one.
    ]
)


class SparseStepTables(NamedTuple):
    """Few arrays, since each one that is handed to a kernel slows a lone system's step."""

    effects: np.ndarray  # [mode, action]
    chances: SparseRows  # Transitions, then sensors, their transposes, and moves
    hidden_costs: Floats
    terminal: Bools  # Empty if nothing ends
    predicted: Floats  # [1, hidden]: room to work in


_INT, _INTS, _FLOATS = numba.int64, numba.int64[::1], numba.float64[::1]
_MATRIX = numba.float64[:, ::1]
_ROWS = numba.types.NamedTuple([_INTS, _INTS, _FLOATS], SparseRows)
_TABLES = numba.types.NamedTuple(
    [numba.from_dtype(_EFFECT)[:, ::1], _ROWS, _MATRIX, numba.boolean[::1], _MATRIX],
    SparseStepTables,
)


def sparse_step_tables(tables: Tables) -> SparseStepTables:
    """The tables of a problem, for one simulator."""
    size = len(tables.terminal)
    moves = SparseRows(tables.move_starts, tables.move_modes, tables.move_chances)
    parts = tables.transition_rows, tables.sensor_rows, tables.likelihood_rows, moves
    firsts = np.cumsum([part.height for part in parts])
    renews = np.array([np.ptp(matrix.columns) == 0 for matrix in parts[0].split(size)])
    effects = np.empty(tables.acts_as.shape, _EFFECT)
    effects["mode_cost"] = tables.mode_cost[:, np.newaxis]
    effects["action_cost"] = tables.action_cost
    effects["hidden_costs"] = tables.hidden_cost_of
    effects["transition"] = tables.transition_of
    effects["sensor"] = firsts[0] + tables.sensor_of * size
    effects["likelihoods"] = firsts[1] + tables.sensor_of * tables.signals
    effects["move"] = firsts[2] + tables.move_of
    effects["renews"] = renews[tables.transition_of]
    terminal = tables.terminal.copy() if tables.terminal.any() else np.zeros(0, bool)
    costs = tables.hidden_costs.copy()
    return SparseStepTables(effects, stacked(parts), costs, terminal, np.empty((1, size)))


@called
def _outcome(chances: SparseRows, row: int, number: float) -> int:
    """The column at which the row's running sum first exceeds the number, or last grows."""
    total, chosen = 0.0, 0
    for entry in range(chances.starts[row], chances.starts[row + 1]):
        if total + chances.values[entry] > total:
            total, chosen = total + chances.values[entry], entry
        if total > number:
            break
    return chances.columns[chosen]


@inlined
def _advance(
    tables: SparseStepTables, systems: Systems, unit: int, action: int, realized: bool
) -> float:
    """Move one system, and return its cost."""
    effect, chances = tables.effects[systems.mode[unit], action], tables.chances
    beliefs, size, i = systems.belief, systems.belief.shape[1], systems.hidden[unit]
    cost = 0.0
    if realized:
        cost = tables.hidden_costs[effect.hidden_costs, i]
    else:
        for k in range(size):
            if beliefs[unit, k] != 0.0:
                cost += beliefs[unit, k] * tables.hidden_costs[effect.hidden_costs, k]

    for_mode, stream = uniform(systems.streams[unit])
    for_hidden, stream = uniform(stream)
    for_signal, systems.streams[unit] = uniform(stream)
    systems.mode[unit] = _outcome(chances, effect.move, for_mode)
    i = systems.hidden[unit] = _outcome(chances, effect.transition * size + i, for_hidden)
    z = systems.signal[unit] = _outcome(chances, effect.sensor + i, for_signal)

    if effect.renews:
        for k in range(size):
            beliefs[unit, k] = 0.0
        beliefs[unit, i] = chances.values[chances.starts[effect.transition * size]]
    else:
        predict_sparse(chances, beliefs, unit, effect.transition, tables.predicted, 0)
        if len(tables.terminal):
            condition_on_end(tables.terminal, tables.terminal[i], tables.predicted, 0)
        condition_sparse(chances, effect.likelihoods + z, tables.predicted, 0, beliefs, unit)
    return effect.mode_cost + cost + effect.action_cost


@functools.cache
def advancer() -> Callable[..., bool]:
    """A kernel that advances every system; on a bad action it moves none, and returns false."""

    def advance(
        tables: SparseStepTables,
        systems: Systems,
        actions: Ints,
        realized: bool,
        sign: float,
        costs: Floats,
    ) -> bool:
        for action in actions:
            if not 0 <= action < tables.effects.shape[1]:
                return False
        for unit in range(len(costs)):
            costs[unit] = sign * _advance(tables, systems, unit, actions[unit], realized)
        return True

    signature = (_TABLES, SYSTEMS, _INTS, numba.boolean, numba.float64, _FLOATS)
    return entry_point(advance, signature, nogil=True)


@functools.cache
def single_stepper() -> Callable[..., tuple[float, int]]:
    """As `step.single_stepper`."""

    def step(
        tables: SparseStepTables,
        systems: Systems,
        kind: int,
        slots: Ints,
        realized: bool,
        action: int,
        zeros: Floats,
    ) -> tuple[float, int]:
        if not 0 <= action < tables.effects.shape[1]:
            return 0.0, -1
        cost = _advance(tables, systems, 0, action, realized)
        write_observations(0, systems, kind, slots, len(zeros), zeros)
        return -cost, systems.mode[0]

    signature = (_TABLES, SYSTEMS, _INT, _INT[:, ::1], numba.boolean, _INT, numba.float32[::1])
    return entry_point(step, signature)
