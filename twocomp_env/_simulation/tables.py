"""A problem's tables, laid out for the step."""

from typing import NamedTuple

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env._model import Momdp, Tables
from twocomp_env._simulation.compiling import LANES, SEARCHED
from twocomp_env._simulation.random import thresholds

# What an action does in a mode, kept together so that it takes one read from memory.
EFFECT = np.dtype(
    [
        ("mode_cost", np.float64),
        ("action_cost", np.float64),
        ("hidden_cost", np.uint32),
        ("transition", np.uint32),
        ("sensor", np.uint32),
        ("first_move", np.uint32),
    ]
)


class StepTables(NamedTuple):
    """Rows over next hidden states end in zeros up to whole lanes, and thresholds lie flat."""

    effects: np.ndarray  # [mode, action]
    hidden_costs: Floats  # [row, hidden]
    transitions: Floats  # [transition, hidden, next hidden]
    likelihoods: Floats  # [sensor, signal, next hidden]
    hidden_thresholds: Floats  # [transition, hidden, next hidden]
    signal_thresholds: Floats  # [sensor, next hidden, signal]
    move_thresholds: Floats  # [move]
    move_modes: Ints  # [move]


def step_tables(momdp: Momdp) -> StepTables:
    """The tables of a problem."""
    tables = momdp.tables
    effects = np.empty(tables.acts_as.shape, EFFECT)
    effects["mode_cost"] = tables.mode_cost[:, np.newaxis]
    effects["action_cost"] = tables.action_cost
    effects["hidden_cost"] = tables.hidden_cost_of
    effects["transition"] = tables.transition_of
    effects["sensor"] = tables.sensor_of
    effects["first_move"] = tables.move_starts[tables.move_of]
    return StepTables(
        effects=effects,
        hidden_costs=tables.hidden_costs.copy(),
        transitions=_in_lanes(tables.transitions),
        likelihoods=_in_lanes(tables.sensors.swapaxes(1, 2)),
        hidden_thresholds=searchable(thresholds(tables.transitions)),
        signal_thresholds=searchable(thresholds(tables.sensors)),
        move_thresholds=searchable(_move_thresholds(tables)),
        move_modes=tables.move_modes.copy(),
    )


def searchable(rows: Floats) -> Floats:
    """Rows of thresholds end to end, with room for a search to look past the last one."""
    return np.append(rows, np.full(SEARCHED, np.inf))


def _in_lanes(matrices: Floats) -> Floats:
    return np.ascontiguousarray(np.pad(matrices, [(0, 0), (0, 0), (0, -matrices.shape[2] % LANES)]))


def _move_thresholds(tables: Tables) -> Floats:
    found, lengths = np.empty(len(tables.move_chances)), np.diff(tables.move_starts)
    for length in np.unique(lengths):
        moves = tables.move_starts[:-1][lengths == length, np.newaxis] + np.arange(length)
        found[moves] = thresholds(tables.move_chances[moves])
    return found
