"""One period of many systems, as compiled kernels. They check nothing but the actions.

A period takes three random numbers whatever the action: for the mode, the hidden state and the
signal. The step is written once. For large batches it is compiled again with the problem's sizes
as constants, which is quicker and gives the same results to the last bit.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env._model import BELIEF, MAX_U2_STATES, RAW, Momdp
from twocomp_env._simulation.compiling import (
    LANES,
    LINE,
    add_multiple,
    called,
    copy_items,
    entry_point,
    first_above,
    inlined,
    multiply,
    narrow,
    on_stack,
    set_multiple,
    set_quotient,
    window,
)
from twocomp_env._simulation.random import uniform
from twocomp_env._simulation.tables import EFFECT, StepTables

# Fewer systems would not repay another compilation.
_MIN_LARGE_BATCH = 64
_TWO_LINES = _MAX_CONSTANT = 2 * LINE
_LONGEST_ROW = MAX_U2_STATES + LANES
# Several short loops over a block, unlike one long loop, let the processor overlap the systems.
_BLOCK = 64
_THREE_BLOCKS = 3 * _BLOCK


class Systems(NamedTuple):
    """The state of a batch. `Simulator` says what each array holds."""

    mode: Ints
    hidden: Ints
    signal: Ints
    streams: Ints
    belief: Floats


class Sizes(NamedTuple):
    """The constants of one compilation, each 0 for any size."""

    hidden: int = 0
    signals: int = 0  # This and `moves`, the modes that can follow one, are rounded up.
    moves: int = 0
    actions: int = 0


_INT, _INTS, _FLOATS = numba.int64, numba.int64[::1], numba.float64[::1]
_SYSTEMS = numba.types.NamedTuple([*[_INTS] * 4, numba.float64[:, ::1]], Systems)
_TABLES = numba.types.NamedTuple(
    [numba.from_dtype(EFFECT)[::1], _FLOATS, _INTS, _INT, _INT], StepTables
)


def constant_sizes(momdp: Momdp, count: int) -> Sizes:
    """Which compilation to use."""
    outcomes = momdp.signals, int(np.diff(momdp.tables.move_starts).max())
    rounded = (max(LANES, 1 << (most - 1).bit_length()) for most in outcomes)
    sizes = momdp.hidden_states, *rounded, momdp.actions
    return Sizes(*(size * (size <= _MAX_CONSTANT and count >= _MIN_LARGE_BATCH) for size in sizes))


@called
def _outcome(thresholds: Floats, start: int, most: int, number: float) -> int:
    """How many thresholds of the row at `start` the number has reached.

    A row ends in infinity, and has at `most` so many, or with 0 any number.
    """
    if 0 < most <= 2:
        return int(number >= thresholds[np.uint64(start)])
    if 0 < most <= LANES:
        return first_above(thresholds, start, LANES, number)
    if most > LINE:
        return first_above(thresholds, start, _TWO_LINES, number)
    reached = last = first_above(thresholds, start, LINE, number)
    while not most and last == LINE:
        last = first_above(thresholds, start + reached, LINE, number)
        reached += last
    return reached


@inlined
def _update(size: int, numbers: Floats, effect: Any, signal: int, belief: Floats) -> None:
    """The filter of `filter.py`, with the same rounding, several hidden states at a time."""
    padded = (size + LANES - 1) // LANES * LANES
    predicted, weights = on_stack(_LONGEST_ROW, (padded,)), on_stack(_LONGEST_ROW, (padded,))
    for at in range(0, padded, LANES):
        set_multiple(predicted, at, numbers, effect.transition + at, belief[0])
        for k in range(1, size):
            add_multiple(predicted, at, numbers, effect.transition + k * padded + at, belief[k])
        set_multiple(weights, at, numbers, effect.likelihoods + signal * padded + at, 1.0)
        multiply(weights, at, predicted, at, 1.0)
    chance = weights[0]
    for k in range(1, size):
        chance += weights[k]
    if chance > 0.0:
        for at in range(0, padded, LANES):
            set_quotient(predicted, at, weights, at, chance)
    for k in range(size):
        belief[k] = predicted[k]


@inlined
def _advance(
    constants: tuple[int, int, int],
    tables: StepTables,
    systems: Systems,
    actions: Ints,
    realized: bool,
    sign: float,
    costs: Floats,
) -> bool:
    bad = False
    for unit in range(len(costs)):
        bad |= (actions[unit] < 0) | (actions[unit] >= tables.actions)
    if bad:
        return False

    (states, most_signals, most_moves), numbers = constants, tables.numbers
    size = states or systems.belief.shape[1]
    draws = on_stack(_THREE_BLOCKS, (3, _BLOCK))
    chosen = on_stack(_BLOCK, (_BLOCK,)).view(np.uint64)
    order = on_stack(_BLOCK, (_BLOCK,)).view(np.uint64)
    for first in range(0, len(costs), _BLOCK):
        block = (min(_BLOCK, len(costs) - first),)
        modes, hidden = window(systems.mode, first, block), window(systems.hidden, first, block)
        signals, paid = window(systems.signal, first, block), window(costs, first, block)
        streams = window(systems.streams, first, block)
        beliefs = window(systems.belief, first * size, (len(paid), size))

        for unit in range(len(paid)):
            draws[0, unit], stream = uniform(streams[unit])
            draws[1, unit], stream = uniform(stream)
            draws[2, unit], streams[unit] = uniform(stream)
            chosen[unit] = modes[unit] * tables.actions + actions[np.uint64(first + unit)]

        for unit in range(len(paid)):
            effect, i = tables.effects[chosen[unit]], hidden[unit]
            hidden_costs = window(numbers, effect.hidden_costs, (size,))
            if realized:
                cost = hidden_costs[np.uint64(i)]
            else:
                cost = beliefs[unit, 0] * hidden_costs[0]
                for k in range(1, size):
                    cost += beliefs[unit, k] * hidden_costs[k]
            paid[unit] = sign * (effect.mode_cost + cost + effect.action_cost)
            row = effect.hidden_thresholds + i * ((size + LINE - 1) // LINE * LINE)
            hidden[unit] = _outcome(numbers, row, states, draws[1, unit])

        # A renewal needs no filter. Sorting those to the back mispredicts no branch.
        front, back = np.uint64(0), np.uint64(len(paid) - 1)
        for unit in range(len(paid)):
            effect = tables.effects[chosen[unit]]
            order[front] = order[back] = unit
            front, back = front + np.uint64(1 - effect.renews), back - np.uint64(effect.renews)
            moves = effect.move_thresholds
            row = effect.signal_thresholds + hidden[unit] * tables.padded_signals
            move = moves + _outcome(numbers, moves, most_moves, draws[0, unit])
            signals[unit] = _outcome(numbers, row, most_signals, draws[2, unit])
            modes[unit] = tables.next_modes[np.uint64(move)]

        for place in range(front):
            kept = order[place]
            belief = window(beliefs, kept * np.uint64(size), (size,))
            _update(size, numbers, tables.effects[chosen[kept]], signals[kept], belief)
        for place in range(front, np.uint64(len(paid))):
            new = order[place]
            start = tables.effects[chosen[new]].transition
            copy_items(beliefs, new * np.uint64(size), numbers, start, size)
    return True


@inlined
def _observe(
    states: int, systems: Systems, kind: int, slots: Ints, width: int, zeros: Floats
) -> None:
    count, size = len(systems.mode), states or systems.belief.shape[1]
    rows, beliefs = window(zeros, 0, (count, width)), window(systems.belief, 0, (count, size))
    whole = size // LANES * LANES
    shown = systems.signal if kind == RAW else systems.hidden
    for unit in range(count):
        if kind == BELIEF:
            for at in range(0, whole, LANES):
                narrow(rows, unit * width + at, beliefs, unit * size + at)
            for k in range(whole, size):
                rows[unit, k] = beliefs[unit, k]
        else:
            rows[unit, np.uint64(shown[unit])] = 1.0
        rows[unit, np.uint64(slots[0, np.uint64(systems.mode[unit])])] = 1.0
    for part in range(1, len(slots)):
        for unit in range(count):
            rows[unit, np.uint64(slots[part, np.uint64(systems.mode[unit])])] = 1.0


@functools.cache
def advancer(states: int, signals: int, moves: int) -> Callable[..., bool]:
    """A kernel that advances every system; on a bad action it moves none, and returns false."""

    def advance(
        tables: StepTables,
        systems: Systems,
        actions: Ints,
        realized: bool,
        sign: float,
        costs: Floats,
    ) -> bool:
        return _advance((states, signals, moves), tables, systems, actions, realized, sign, costs)

    signature = (_TABLES, _SYSTEMS, _INTS, numba.boolean, numba.float64, _FLOATS)
    return entry_point(advance, signature, variant=(states, signals, moves), nogil=True)


@functools.cache
def observer(states: int, actions: int) -> Callable[..., None]:
    """A kernel that writes each system's observation over zeros, and its row of `allowed`."""

    def observe(
        systems: Systems, kind: int, slots: Ints, zeros: Floats, allowed: Ints, masks: Ints
    ) -> None:
        _observe(states, systems, kind, slots, zeros.shape[1], zeros)
        width = actions or allowed.shape[1]
        for unit in range(len(masks)):
            copy_items(masks, unit * width, allowed, systems.mode[unit] * width, width)

    bytes_ = numba.int8[:, ::1]
    signature = (_SYSTEMS, _INT, _INT[:, ::1], numba.float32[:, ::1], bytes_, bytes_)
    return entry_point(observe, signature, variant=(states, actions))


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
        if not _advance((0, 0, 0), tables, systems, (action,), realized, -1.0, reward):
            return 0.0, -1
        _observe(0, systems, kind, slots, len(zeros), zeros)
        return reward[0], systems.mode[0]

    signature = (_TABLES, _SYSTEMS, _INT, _INT[:, ::1], numba.boolean, _INT, numba.float32[::1])
    return entry_point(step, signature)


@called
def draw_hidden(systems: Systems, units: Ints, thresholds: Floats) -> None:
    """Draw the hidden state of each of `units`, from its row of thresholds."""
    for row, unit in enumerate(units):
        number, systems.streams[unit] = uniform(systems.streams[unit])
        systems.hidden[unit] = 0
        for threshold in thresholds[row]:
            systems.hidden[unit] += number >= threshold
