"""One period of many systems, as compiled kernels. They check nothing but the actions.

A period takes three random numbers whatever the action: for the mode, the hidden state and the
signal. The step is written once. For large batches it is compiled again with the number of hidden
states as a constant, which is quicker and gives the same results to the last bit.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env._model import BELIEF, MAX_U2_STATES, RAW
from twocomp_env._simulation.compiling import (
    LANES,
    SEARCHED,
    add_multiple,
    called,
    entry_point,
    first_above,
    inlined,
    multiply,
    on_stack,
    set_multiple,
    set_quotient,
    window,
)
from twocomp_env._simulation.random import uniform
from twocomp_env._simulation.tables import EFFECT, StepTables

ANY_SIZE = 0
_MAX_CONSTANT_SIZE = 16
# Fewer systems would not repay another compilation.
_MIN_LARGE_BATCH = 64
_ROW = MAX_U2_STATES + LANES


class Systems(NamedTuple):
    """The state of a batch. `Simulator` says what each array holds."""

    mode: Ints
    hidden: Ints
    signal: Ints
    streams: Ints
    belief: Floats


_FLOATS, _INTS = numba.float64[::1], numba.int64[::1]
_MATRICES, _SLOTS = numba.float64[:, :, ::1], numba.int64[:, ::1]
_SYSTEMS = numba.types.NamedTuple([*[_INTS] * 4, numba.float64[:, ::1]], Systems)
_TABLES = numba.types.NamedTuple(
    [
        numba.from_dtype(EFFECT)[:, ::1],
        numba.float64[:, ::1],
        *[_MATRICES] * 2,
        *[_FLOATS] * 3,
        _INTS,
    ],
    StepTables,
)


def constant_size(hidden_states: int, count: int) -> int:
    """Which compilation to use: the number of hidden states, or `ANY_SIZE`."""
    repays = hidden_states <= _MAX_CONSTANT_SIZE and count >= _MIN_LARGE_BATCH
    return hidden_states if repays else ANY_SIZE


@called
def _outcome(thresholds: Floats, start: int, number: float) -> int:
    """How many thresholds of the row at `start` the number has reached. A row ends in infinity."""
    reached = last = first_above(thresholds, start, number)
    while last == SEARCHED:
        last = first_above(thresholds, start + reached, number)
        reached += last
    return reached


@inlined
def _advance(
    constant: int,
    tables: StepTables,
    systems: Systems,
    actions: Ints,
    realized: bool,
    sign: float,
    costs: Floats,
) -> bool:
    count, bad = len(costs), False
    for unit in range(count):
        bad |= np.uint64(actions[unit]) >= np.uint64(tables.effects.shape[1])
    if bad:
        return False

    size = constant or systems.belief.shape[1]
    padded, signals = (size + LANES - 1) // LANES * LANES, tables.likelihoods.shape[1]
    beliefs = window(systems.belief, 0, (count, size))
    predicted, weights = on_stack(_ROW, (padded,)), on_stack(_ROW, (padded,))
    for unit in range(count):
        effect = tables.effects[np.uint64(systems.mode[unit]), np.uint64(actions[unit])]
        i = systems.hidden[unit]
        hidden_costs = window(tables.hidden_costs, effect.hidden_cost * size, (size,))
        expected = beliefs[unit, 0] * hidden_costs[0]
        for k in range(1, size):
            expected += beliefs[unit, k] * hidden_costs[k]
        actual = hidden_costs[np.uint64(i)]
        costs[unit] = sign * (
            effect.mode_cost + (actual if realized else expected) + effect.action_cost
        )

        mode_draw, stream = uniform(systems.streams[unit])
        hidden_draw, stream = uniform(stream)
        signal_draw, systems.streams[unit] = uniform(stream)
        move = effect.first_move + _outcome(tables.move_thresholds, effect.first_move, mode_draw)
        i = _outcome(tables.hidden_thresholds, (effect.transition * size + i) * size, hidden_draw)
        z = _outcome(tables.signal_thresholds, (effect.sensor * size + i) * signals, signal_draw)
        systems.mode[unit] = tables.move_modes[np.uint64(move)]
        systems.hidden[unit], systems.signal[unit] = i, z

        transition = window(tables.transitions, effect.transition * size * padded, (size, padded))
        likelihood = window(tables.likelihoods, (effect.sensor * signals + z) * padded, (padded,))
        for at in range(0, padded, LANES):
            set_multiple(predicted, at, transition, at, beliefs[unit, 0])
            for k in range(1, size):
                add_multiple(predicted, at, transition, k * padded + at, beliefs[unit, k])
            set_multiple(weights, at, likelihood, at, 1.0)
            multiply(weights, at, predicted, at, 0.0)
        chance = weights[0]
        for k in range(1, size):
            chance += weights[k]
        if chance > 0.0:
            for at in range(0, padded, LANES):
                set_quotient(predicted, at, weights, at, chance)
        for k in range(size):
            beliefs[unit, k] = predicted[k]
    return True


@inlined
def _observe(
    constant: int, systems: Systems, kind: int, slots: Ints, width: int, zeros: Floats
) -> None:
    count, size = len(systems.mode), constant or systems.belief.shape[1]
    rows, beliefs = window(zeros, 0, (count, width)), window(systems.belief, 0, (count, size))
    if kind == BELIEF:
        for unit in range(count):
            for k in range(size):
                rows[unit, k] = beliefs[unit, k]
    else:
        shown = systems.signal if kind == RAW else systems.hidden
        for unit in range(count):
            rows[unit, np.uint64(shown[unit])] = 1.0
    for part in range(len(slots)):
        for unit in range(count):
            rows[unit, np.uint64(slots[part, np.uint64(systems.mode[unit])])] = 1.0


@functools.cache
def advancer(constant: int) -> Callable[..., bool]:
    """A kernel that advances every system; on a bad action it moves none, and returns false."""

    def advance(
        tables: StepTables,
        systems: Systems,
        actions: Ints,
        realized: bool,
        sign: float,
        costs: Floats,
    ) -> bool:
        return _advance(constant, tables, systems, actions, realized, sign, costs)

    signature = (_TABLES, _SYSTEMS, _INTS, numba.boolean, numba.float64, _FLOATS)
    return entry_point(advance, signature, variant=constant, nogil=True)


@functools.cache
def observer(constant: int) -> Callable[..., None]:
    """A kernel that writes each system's observation over zeros. `slots` is `[part, mode]`."""

    def observe(systems: Systems, kind: int, slots: Ints, zeros: Floats) -> None:
        _observe(constant, systems, kind, slots, zeros.shape[1], zeros)

    signature = (_SYSTEMS, numba.int64, _SLOTS, numba.float32[:, ::1])
    return entry_point(observe, signature, variant=constant)


@functools.cache
def single_stepper() -> Callable[..., tuple[float, int]]:
    """A kernel that advances and observes a lone system, and returns its reward and its new mode.

    On a bad action nothing moves, and that mode is -1.
    """

    def step(
        tables: StepTables,
        systems: Systems,
        kind: int,
        slots: Ints,
        realized: bool,
        action: int,
        zeros: Floats,
    ) -> tuple[float, int]:
        reward = on_stack(1, (1,))
        if not _advance(ANY_SIZE, tables, systems, (action,), realized, -1.0, reward):
            return 0.0, -1
        _observe(ANY_SIZE, systems, kind, slots, len(zeros), zeros)
        return reward[0], systems.mode[0]

    number = numba.int64
    signature = (_TABLES, _SYSTEMS, number, _SLOTS, numba.boolean, number, numba.float32[::1])
    return entry_point(step, signature)


@called
def draw_hidden(systems: Systems, units: Ints, thresholds: Floats) -> None:
    """Draw the hidden state of each of `units`, from its row of thresholds."""
    for row, unit in enumerate(units):
        number, systems.streams[unit] = uniform(systems.streams[unit])
        systems.hidden[unit] = _outcome(thresholds, row * systems.belief.shape[1], number)
