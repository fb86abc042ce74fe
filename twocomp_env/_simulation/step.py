"""One period of many systems, as compiled kernels. They check nothing but the actions.

A period takes three random numbers whatever the action: for U1's wear, U2's wear and the signal.

The step is written once and compiled in two ways, with the same results to the last bit. The
general way serves any model. The other is for *small* models, with the paper's two hidden states
and two signals: every size is a constant and nothing branches, so that the compiler advances
several systems with each instruction.
"""

import functools
from collections.abc import Callable

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env._model import (
    BELIEF,
    MAX_U2_STATES,
    RAW,
    REPLACE_BOTH,
    REPLACE_U1,
    REPLACE_U2,
    Model,
)
from twocomp_env._simulation.compiling import called, entry_point, inlined, on_stack, window
from twocomp_env._simulation.filter import condition, predict
from twocomp_env._simulation.random import thresholds, uniform

# The packed model, and each system's `j`, `i`, latest signal, stream and belief.
State = tuple[Floats, Ints, Ints, Ints, Ints, Floats]
NO_SIGNAL = -1

GENERAL = 0
_MAX_SMALL_U1_STATES = 8
_MAX_SMALL_TABLES = 160
# Fewer systems would not repay another compilation.
_MIN_SMALL_BATCH = 64

_HEADER = 3
_STATE = "Tuple((f8[::1], i8[::1], i8[::1], i8[::1], i8[::1], f8[:, ::1]))"


def variant(model: Model, count: int) -> int:
    """Which compilation to use: `GENERAL`, or a small model's number of U1 states."""
    small = model.u2_states == model.signals == 2 and model.u1_states <= _MAX_SMALL_U1_STATES
    return model.u1_states if small and count >= _MIN_SMALL_BATCH else GENERAL


def pack(model: Model) -> Floats:
    """The model's sizes and tables as one array, since each array passed to a kernel takes time."""
    tables = (
        [model.u1_states, model.u2_states, model.signals],
        model.action_costs,
        model.u1_operating_cost,
        model.u2_operating_cost,
        model.u2_transition,
        model.signal,
        thresholds(model.u1_transition),
        thresholds(model.u2_transition),
        thresholds(model.signal),
    )
    return np.concatenate([np.ravel(table) for table in tables], dtype=np.float64)


@inlined
def _entry(table: Floats, row: int, column: int, small: bool) -> float:
    """`table[row, column]`. Choosing among a few rows is quicker than loading from many places."""
    if not small:
        return table[np.uint64(row), np.uint64(column)]
    found = table[0, column]
    for other in range(1, table.shape[0]):
        candidate = table[other, column]
        found = candidate if other == row else found
    return found


@inlined
def _outcome(table: Floats, row: int, number: float, small: bool) -> int:
    """How many of a row's thresholds the number has reached. Counting mispredicts no branch."""
    reached = 0
    for column in range(table.shape[1] - 1):
        reached += number >= _entry(table, row, column, small)
    return reached


@inlined
def _advance(
    fixed: int, state: State, actions: Ints, realized: bool, sign: float, costs: Floats
) -> bool:
    tables, u1, u2, signals_read, streams, beliefs = state
    every_bit = 0
    for unit in range(len(costs)):
        every_bit |= actions[unit]
    if every_bit & ~REPLACE_BOTH:
        return False

    small = fixed != GENERAL
    u1_states, size, signals = int(tables[0]), int(tables[1]), int(tables[2])
    if small:
        u1_states, size, signals = fixed, 2, 2
        # The compiler knows that the loop's writes cannot reach a copy on the stack.
        original, tables = tables, on_stack(_MAX_SMALL_TABLES, (len(tables),))
        for index in range(len(original)):
            tables[index] = original[index]
    # Each table begins where the last one ends.
    action_costs = window(tables, _HEADER, (4, 1))
    u1_costs = window(action_costs, action_costs.size, (u1_states, 1))
    u2_costs = window(u1_costs, u1_states, (size, 1))
    wear = window(u2_costs, size, (u1_states, size * size))
    signal = window(wear, wear.size, (size, signals))
    u1_thresholds = window(signal, signal.size, (u1_states, u1_states))
    u2_thresholds = window(u1_thresholds, u1_thresholds.size, (u1_states * size, size))
    signal_thresholds = window(u2_thresholds, u2_thresholds.size, (size, signals))
    beliefs = window(beliefs, 0, (len(costs), size))
    updated = on_stack(MAX_U2_STATES, (1, size))

    for unit in range(len(costs)):
        u1_draw, stream = uniform(streams[unit])
        u2_draw, stream = uniform(stream)
        signal_draw, streams[unit] = uniform(stream)
        j, i, z = u1[unit], u2[unit], NO_SIGNAL
        action = actions[unit] & REPLACE_BOTH | (j == u1_states - 1)

        expected = 0.0
        for k in range(size):
            expected += beliefs[unit, k] * u2_costs[k, 0]
        actual = _entry(u2_costs, i, 0, small)
        running = _entry(u1_costs, j, 0, small) + (actual if realized else expected)
        costs[unit] = sign * (running + _entry(action_costs, action, 0, small))

        worn = _outcome(u1_thresholds, j, u1_draw, small)
        u1[unit] = 0 if action & REPLACE_U1 else worn

        kept = not action & REPLACE_U2
        # A small model works out U2's period even if it is replaced, so as not to branch.
        if kept or small:
            i = _outcome(u2_thresholds, j * size + i, u2_draw, small)
            z = _outcome(signal_thresholds, i, signal_draw, small)
            # These begin at this system's `j` and `z`, so the filter is given 0 for both.
            own_wear = window(wear, j * size * size, (1, size, size))
            own_signal = window(signal, z, (size, signals))
            if small:
                own_wear, own_signal = on_stack(4, (1, 2, 2)), on_stack(4, (2, 2))
                for cell in range(4):
                    own_wear[0, cell >> 1, cell & 1] = _entry(wear, j, cell, True)
                for k in range(2):
                    quiet, loud = signal[k, 0], signal[k, 1]
                    own_signal[k, 0] = loud if z else quiet
            predict(size, beliefs, unit, own_wear, 0, updated, 0)
            condition(size, updated, 0, own_signal, 0, updated, 0)
        u2[unit], signals_read[unit] = (i, z) if kept else (0, NO_SIGNAL)
        for k in range(size):
            chance, when_new = updated[0, k], 1.0 if k == 0 else 0.0
            beliefs[unit, k] = chance if kept else when_new
    return True


@inlined
def _observe(fixed: int, state: State, mode: int, zeros: Floats) -> None:
    tables, u1, u2, signals_read, _, beliefs = state
    count = len(u1)
    u1_states, size = (int(tables[0]), int(tables[1])) if fixed == GENERAL else (fixed, 2)
    if mode == BELIEF:
        beliefs = window(beliefs, 0, (count, size))
        rows = window(zeros, 0, (count, size + u1_states))
        for unit in range(count):
            for k in range(size):
                rows[unit, k] = beliefs[unit, k]
            rows[unit, np.uint64(size + u1[unit])] = 1.0
    else:
        shown, slots = (signals_read, int(tables[2]) + 1) if mode == RAW else (u2, size)
        rows = window(zeros, 0, (count, slots + u1_states))
        for unit in range(count):
            rows[unit, np.uint64(slots - 1 if shown[unit] == NO_SIGNAL else shown[unit])] = 1.0
            rows[unit, np.uint64(slots + u1[unit])] = 1.0


@functools.cache
def advancer(fixed: int) -> Callable[..., bool]:
    """A kernel that advances every system; on a bad action it moves none, and returns false."""

    def advance(state: State, actions: Ints, realized: bool, sign: float, costs: Floats) -> bool:
        return _advance(fixed, state, actions, realized, sign, costs)

    return entry_point(advance, f"({_STATE}, i8[::1], b1, f8, f8[::1])", variant=fixed, nogil=True)


@functools.cache
def observer(fixed: int) -> Callable[..., None]:
    """A kernel that writes each system's observation over zeros, and its action mask."""

    def observe(state: State, mode: int, zeros: Floats, masks: Ints) -> None:
        _observe(fixed, state, mode, zeros)
        failed, u1, rows = int(state[0][0]) - 1, state[1], window(masks, 0, (len(masks), 4))
        for unit in range(len(u1)):
            working = u1[unit] != failed
            for action in range(4):
                rows[unit, action] = working | action & REPLACE_U1

    return entry_point(observe, f"({_STATE}, i8, f4[:, ::1], i1[:, ::1])", variant=fixed)


@functools.cache
def single_stepper() -> Callable[..., tuple[float, int]]:
    """A kernel that advances and observes a lone system, and returns its reward and its new `j`.

    On a bad action nothing moves, and that `j` is -1.
    """

    def step(
        state: State, realized: bool, mode: int, action: int, zeros: Floats
    ) -> tuple[float, int]:
        reward = on_stack(1, (1,))
        if not _advance(GENERAL, state, (action,), realized, -1.0, reward):
            return 0.0, -1
        _observe(GENERAL, state, mode, zeros)
        return reward[0], state[1][0]

    return entry_point(step, f"({_STATE}, b1, i8, i8, f4[::1])")


@called
def draw_hidden(u2: Ints, streams: Ints, units: Ints, table: Floats) -> None:
    """Draw U2's state for each of `units`, from its row of thresholds."""
    for row in range(len(units)):
        number, streams[units[row]] = uniform(streams[units[row]])
        u2[units[row]] = _outcome(table, row, number, False)
