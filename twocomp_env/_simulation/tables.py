"""A problem's tables, laid out for the step."""

from typing import Any, NamedTuple

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env._base.vectors import WIDTH
from twocomp_env._model import MAX_SIZE, Momdp, Tables
from twocomp_env._simulation.random import thresholds

# Rows are padded to these: a cache line, and the half of one that the filter takes at a time.
LINE, HALF = WIDTH, WIDTH // 2
# The step keeps a belief on the stack, in room of this size.
MOST_DENSE_STATES = 100
# Dense tables are quicker, until they are too large for the caches and mostly zeros.
_FITS_CACHES, _LEAST_FILL = 100_000, 0.1

# What an action does in a mode: its known costs, and where each of its tables starts in `numbers`.
EFFECT = np.dtype(
    [
        ("mode_cost", "f8"),
        ("action_cost", "f8"),
        ("move_thresholds", "u4"),  # [outcome]
        ("hidden_thresholds", "u4"),  # [hidden, next hidden]
        ("signal_thresholds", "u4"),  # [next hidden, signal]
        ("hidden_costs", "u4"),  # [hidden]
        ("transition", "u4"),  # [hidden, next hidden]
        ("likelihoods", "u4"),  # [signal, next hidden]
        ("renews", "u4"),  # Whether the transition leads from every hidden state to the same one.
    ],
    align=True,
)


class StepTables(NamedTuple):
    """Every table in one array, on the processor's cache lines, since the step is quicker so.

    Rows of thresholds are padded to whole lines, and the other rows to half lines.
    """

    effects: np.ndarray  # [mode × action]
    numbers: Floats
    next_modes: Ints  # The mode for each of the moves' thresholds, which begin `numbers`.
    actions: int
    padded_signals: int


def suits_dense_step(tables: Tables) -> bool:
    """Whether the step on dense tables can take this problem, and is the better choice."""
    size, transitions, sensors = len(tables.terminal), tables.transition_rows, tables.sensor_rows
    dense = transitions.height * size + sensors.height * tables.signals
    filled = len(transitions.values) + len(sensors.values)
    worth_it = dense <= min(max(_FITS_CACHES, filled / _LEAST_FILL), MAX_SIZE)
    return worth_it and size <= MOST_DENSE_STATES and not tables.terminal.any()


def step_tables(momdp: Momdp) -> StepTables:
    """The dense tables of a problem."""
    tables = momdp.tables
    if momdp.hidden_states > MOST_DENSE_STATES:
        raise ValueError(f"the dense step has room for {MOST_DENSE_STATES} hidden states")
    move_thresholds, next_modes, move_starts = _moves(tables)
    effects = np.empty(tables.acts_as.shape, EFFECT)
    effects["mode_cost"] = tables.mode_cost[:, np.newaxis]
    effects["action_cost"] = tables.action_cost
    effects["move_thresholds"] = move_starts[tables.move_of]
    effects["renews"] = (tables.transitions.any(axis=1).sum(axis=1) == 1)[tables.transition_of]
    parts = [move_thresholds]
    for name, matrices, positions, multiple in (
        ("hidden_thresholds", thresholds(tables.transitions), tables.transition_of, LINE),
        ("signal_thresholds", thresholds(tables.sensors), tables.sensor_of, LINE),
        ("hidden_costs", tables.hidden_costs, tables.hidden_cost_of, HALF),
        ("transition", tables.transitions, tables.transition_of, HALF),
        ("likelihoods", tables.sensors.swapaxes(1, 2), tables.sensor_of, HALF),
    ):
        padded = np.zeros((*matrices.shape[:-1], _rounded_up(matrices.shape[-1], multiple)))
        padded[..., : matrices.shape[-1]] = matrices
        effects[name] = sum(map(len, parts)) + positions * padded[0].size
        parts.append(padded.ravel())
    # A search may look one line past its row, and so never past the end: other tables follow.
    size = sum(map(len, parts))
    memory = np.empty(size + LINE)
    numbers = memory[-memory.ctypes.data // memory.itemsize % LINE :][:size]
    np.concatenate(parts, out=numbers)
    signals = _rounded_up(momdp.signals, LINE)
    return StepTables(effects.ravel(), numbers, next_modes, momdp.actions, signals)


def _rounded_up(size: Any, multiple: int) -> Any:
    return -(-size // multiple) * multiple


def _moves(tables: Tables) -> tuple[Floats, Ints, Ints]:
    """The thresholds and the modes of every move, and where each move starts in them."""
    lengths = np.diff(tables.move_starts)
    starts = np.cumsum(np.append(0, _rounded_up(lengths, LINE)))
    found, modes = np.zeros(starts[-1]), np.zeros(starts[-1], np.int64)
    for length in np.unique(lengths):
        old, new = (
            each[:-1][lengths == length, np.newaxis] + np.arange(length)
            for each in (tables.move_starts, starts)
        )
        found[new], modes[new] = thresholds(tables.move_chances[old]), tables.move_modes[old]
    return found, modes, starts
