"""One period of many systems, on dense tables. The kernels check nothing but the actions.

A period takes three random numbers whatever the action: for the mode, the hidden state and the
signal. The step is written once. For large batches it is compiled again with the problem's sizes
as constants, which is quicker and gives the same results to the last bit. Indices are cast to
unsigned, which spares numba's test for a negative one.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from twocomp_env._base import Floats, Ints, called, entry_point, inlined
from twocomp_env._base.vectors import (
    copy_items,
    first_above,
    load,
    load_double,
    load_half,
    on_stack,
    store,
    window,
)
from twocomp_env._model import BELIEF, RAW, Momdp
from twocomp_env._simulation.random import uniform
from twocomp_env._simulation.tables import EFFECT, HALF, LINE, MOST_DENSE_STATES, StepTables

# Fewer systems would not repay another compilation.
_MIN_LARGE_BATCH = 64
# Larger sizes gain nothing from being constants.
_MAX_CONSTANT = 2 * LINE
_LONGEST_ROW = MOST_DENSE_STATES + HALF
# Several short loops over a block, unlike one long loop, let the processor overlap the systems.
_BLOCK = 64
_THREE_BLOCKS = 3 * _BLOCK
_FOR_MODE, _FOR_HIDDEN, _FOR_SIGNAL = range(3)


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
SYSTEMS = numba.types.NamedTuple([*[_INTS] * 4, numba.float64[:, ::1]], Systems)
_TABLES = numba.types.NamedTuple(
    [numba.from_dtype(EFFECT)[::1], _FLOATS, _INTS, _INT, _INT], StepTables
)


def constant_sizes(momdp: Momdp, count: int) -> Sizes:
    """Which compilation to use."""
    outcomes = momdp.signals, int(np.diff(momdp.tables.move_starts).max())
    rounded = (max(HALF, 1 << (most - 1).bit_length()) for most in outcomes)
    sizes = momdp.hidden_states, *rounded, momdp.actions
    return Sizes(*(size * (size <= _MAX_CONSTANT and count >= _MIN_LARGE_BATCH) for size in sizes))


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
    """The period, for one block of systems after another."""
    bad = False
    for unit in range(len(costs)):
        bad |= (actions[unit] < 0) | (actions[unit] >= tables.actions)
    if bad:
        return False

    (states, signals, moves), numbers = constants, tables.numbers
    size = states or systems.belief.shape[1]
    draws = on_stack(_THREE_BLOCKS, (3, _BLOCK))
    # Each system's row of `tables.effects`.
    chosen = on_stack(_BLOCK, (_BLOCK,)).view(np.uint64)
    for first in range(0, len(costs), _BLOCK):
        count = min(_BLOCK, len(costs) - first)
        block, paid = _block_of(systems, first, count, size), window(costs, first, (count,))
        for unit in range(count):
            draws[_FOR_MODE, unit], stream = uniform(block.streams[unit])
            draws[_FOR_HIDDEN, unit], stream = uniform(stream)
            draws[_FOR_SIGNAL, unit], block.streams[unit] = uniform(stream)
            chosen[unit] = block.mode[unit] * tables.actions + actions[np.uint64(first + unit)]
        for unit in range(count):
            effect = tables.effects[chosen[unit]]
            paid[unit] = sign * _cost(size, numbers, effect, block, unit, realized)
            row = effect.hidden_thresholds + block.hidden[unit] * ((size + LINE - 1) // LINE * LINE)
            block.hidden[unit] = _outcome(numbers, row, states, draws[_FOR_HIDDEN, unit])
        for unit in range(count):
            effect = tables.effects[chosen[unit]]
            row = effect.signal_thresholds + block.hidden[unit] * tables.padded_signals
            block.signal[unit] = _outcome(numbers, row, signals, draws[_FOR_SIGNAL, unit])
            row = effect.move_thresholds
            move = row + _outcome(numbers, row, moves, draws[_FOR_MODE, unit])
            block.mode[unit] = tables.next_modes[np.uint64(move)]
        _update_beliefs(size, tables, chosen, block)
    return True


@inlined
def _block_of(systems: Systems, first: int, count: int, size: int) -> Systems:
    return Systems(
        window(systems.mode, first, (count,)),
        window(systems.hidden, first, (count,)),
        window(systems.signal, first, (count,)),
        window(systems.streams, first, (count,)),
        window(systems.belief, first * size, (count, size)),
    )


@inlined
def _cost(
    size: int, numbers: Floats, effect: Any, block: Systems, unit: int, realized: bool
) -> float:
    """The period's cost: in the hidden state if `realized`, else averaged over the belief."""
    hidden_costs = window(numbers, effect.hidden_costs, (size,))
    if realized:
        cost = hidden_costs[np.uint64(block.hidden[unit])]
    else:
        cost = block.belief[unit, 0] * hidden_costs[0]
        for k in range(1, size):
            cost += block.belief[unit, k] * hidden_costs[k]
    return effect.mode_cost + cost + effect.action_cost


@called
def _outcome(thresholds: Floats, start: int, most: int, number: float) -> int:
    """Invert a cumulative distribution: how many thresholds of a row the number has reached.

    The row ends in infinity, and has at `most` so many, or with 0 any number.
    """
    if 0 < most <= 2:
        return int(number >= thresholds[np.uint64(start)])
    if 0 < most <= HALF:
        return first_above(load_half(thresholds, start), number)
    if most > LINE:
        return first_above(load_double(thresholds, start), number)
    reached = last = first_above(load(thresholds, start), number)
    while not most and last == LINE:
        last = first_above(load(thresholds, start + reached), number)
        reached += last
    return reached


@inlined
def _update_beliefs(size: int, tables: StepTables, chosen: Ints, block: Systems) -> None:
    """A renewal needs no filter. Sorting those systems to the back mispredicts no branch."""
    order, count = on_stack(_BLOCK, (_BLOCK,)).view(np.uint64), len(block.mode)
    front, back = np.uint64(0), np.uint64(count - 1)
    for unit in range(count):
        renews = tables.effects[chosen[unit]].renews
        order[front] = order[back] = unit
        front, back = front + np.uint64(1 - renews), back - np.uint64(renews)
    for place in range(front):
        kept = order[place]
        belief = window(block.belief, kept * np.uint64(size), (size,))
        _filter(size, tables.numbers, tables.effects[chosen[kept]], block.signal[kept], belief)
    for place in range(front, np.uint64(count)):
        new = order[place]
        start = tables.effects[chosen[new]].transition
        copy_items(block.belief, new * np.uint64(size), tables.numbers, start, size)


@inlined
def _filter(size: int, numbers: Floats, effect: Any, signal: int, belief: Floats) -> None:
    """Bayes' rule in place, rounded as in `filter.py`, for several hidden states at a time."""
    padded = (size + HALF - 1) // HALF * HALF
    predicted, weights = on_stack(_LONGEST_ROW, (padded,)), on_stack(_LONGEST_ROW, (padded,))
    for at in range(0, padded, HALF):
        total = load_half(numbers, effect.transition + at) * belief[0]
        for k in range(1, size):
            total = total + load_half(numbers, effect.transition + k * padded + at) * belief[k]
        store(predicted, at, total)
        store(weights, at, load_half(numbers, effect.likelihoods + signal * padded + at) * total)
    chance = weights[0]
    for k in range(1, size):
        chance += weights[k]
    if chance > 0.0:
        for at in range(0, padded, HALF):
            store(predicted, at, load_half(weights, at) / chance)
    for k in range(size):
        belief[k] = predicted[k]


@inlined
def write_observations(
    states: int, systems: Systems, kind: int, slots: Ints, width: int, zeros: Floats
) -> None:
    """Write each system's observation over zeros."""
    count, size = len(systems.mode), states or systems.belief.shape[1]
    rows, beliefs = window(zeros, 0, (count, width)), window(systems.belief, 0, (count, size))
    whole = size // HALF * HALF
    shown = systems.signal if kind == RAW else systems.hidden
    for unit in range(count):
        if kind == BELIEF:
            for at in range(0, whole, HALF):
                store(rows, unit * width + at, load_half(beliefs, unit * size + at))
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

    signature = (_TABLES, SYSTEMS, _INTS, numba.boolean, numba.float64, _FLOATS)
    return entry_point(advance, signature, variant=(states, signals, moves), nogil=True)


@functools.cache
def observer(states: int, actions: int) -> Callable[..., None]:
    """A kernel that writes each system's observation over zeros, and its row of `allowed`."""

    def observe(
        systems: Systems, kind: int, slots: Ints, zeros: Floats, allowed: Ints, masks: Ints
    ) -> None:
        write_observations(states, systems, kind, slots, zeros.shape[1], zeros)
        width = actions or allowed.shape[1]
        for unit in range(len(masks)):
            copy_items(masks, unit * width, allowed, systems.mode[unit] * width, width)

    bytes_ = numba.int8[:, ::1]
    signature = (SYSTEMS, _INT, _INT[:, ::1], numba.float32[:, ::1], bytes_, bytes_)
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
        write_observations(0, systems, kind, slots, len(zeros), zeros)
        return reward[0], systems.mode[0]

    signature = (_TABLES, SYSTEMS, _INT, _INT[:, ::1], numba.boolean, _INT, numba.float32[::1])
    return entry_point(step, signature)


@called
def draw_outcomes(streams: Ints, units: Ints, chances: Floats, rows: Ints, outcomes: Ints) -> None:
    """Draw each unit's outcome from its row of chances, just as that row's thresholds would."""
    for place, unit in enumerate(units):
        number, streams[unit] = uniform(streams[unit])
        total = 0.0
        for outcome in range(chances.shape[1]):
            if total + chances[rows[place], outcome] > total:
                total, outcomes[unit] = total + chances[rows[place], outcome], outcome
                if total > number:
                    break
