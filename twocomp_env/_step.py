"""One period of many systems, as compiled kernels. They check nothing but the actions.

Each system has its own SplitMix64 stream (Steele, Lea and Flood, 2014). A period takes three
numbers from it whatever the action: for U1's wear, U2's wear and the signal, each by inverting a
cumulative distribution. This defines every seed's history, so a change is a new version of the ids.

Calling a kernel costs time for each array passed, so a model travels as one flat array.
"""

import numpy as np
from numba import njit

from twocomp_env._actions import REPLACE_BOTH, REPLACE_U1, REPLACE_U2
from twocomp_env._arrays import Floats, Ints
from twocomp_env._filter import condition, predict
from twocomp_env._model import Model
from twocomp_env._observations import BELIEF, RAW

# The rows of `systems`, which has a column for each system.
U1, U2, SIGNAL, STREAM, ACTION = FIELDS = range(5)
NO_SIGNAL = -1

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_HEADER = 3

# These kernels allocate nothing, so they do without numba's reference counts.
_kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)


def thresholds(chances: Floats) -> Floats:
    """Cumulative rows, in which rounding cannot give a chance to an outcome that has none."""
    cumulative = np.cumsum(chances, axis=-1)
    return np.where(cumulative >= cumulative[..., -1:], np.inf, cumulative)


def pack(model: Model) -> Floats:
    """The model's sizes and tables, in the order in which `_advance` takes them."""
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


@_kernel
def _uniform(stream: np.uint64) -> tuple[float, np.uint64]:
    """A number in [0, 1), and the stream after it."""
    stream += _STRIDE
    bits = (stream ^ (stream >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53, stream


@_kernel
def _outcome(cumulative: Floats, row: int, size: int, uniform: float) -> int:
    """How many of a row's thresholds the number has passed; counting needs no branch."""
    passed = 0
    for column in range(size - 1):
        passed += uniform >= cumulative[np.uint64(row * size + column)]
    return passed


@njit(inline="always")
def _advance(
    size: int, tables: Floats, systems: Ints, beliefs: Floats, realized: bool, costs: Floats
) -> None:
    u1_states, signals = int(tables[0]), int(tables[2])
    action_costs, rest = tables[_HEADER : _HEADER + 4], tables[_HEADER + 4 :]
    u1_costs, rest = rest[:u1_states], rest[u1_states:]
    u2_costs, rest = rest[:size], rest[size:]
    wear_cells, signal_cells = u1_states * size * size, size * signals
    wear, rest = rest[:wear_cells].reshape((u1_states, size, size)), rest[wear_cells:]
    signal, rest = rest[:signal_cells].reshape((size, signals)), rest[signal_cells:]
    u1_thresholds, rest = rest[: u1_states * u1_states], rest[u1_states * u1_states :]
    u2_thresholds, signal_thresholds = rest[:wear_cells], rest[wear_cells:]

    spare = len(costs)
    for unit in range(len(costs)):
        j, i = systems[U1, unit], systems[U2, unit]
        action = systems[ACTION, unit] | (j == u1_states - 1)
        u1_draw, stream = _uniform(np.uint64(systems[STREAM, unit]))
        u2_draw, stream = _uniform(stream)
        signal_draw, stream = _uniform(stream)
        systems[STREAM, unit] = stream

        u2_cost = 0.0
        for state in range(size):
            u2_cost += beliefs[unit, state] * u2_costs[state]
        cost = u1_costs[j] + (u2_costs[i] if realized else u2_cost) + action_costs[action]

        worn = _outcome(u1_thresholds, j, u1_states, u1_draw)
        systems[U1, unit] = 0 if action & REPLACE_U1 else worn
        if action & REPLACE_U2:
            systems[U2, unit], systems[SIGNAL, unit] = 0, NO_SIGNAL
            for state in range(size):
                beliefs[unit, state] = state == 0
        else:
            i = _outcome(u2_thresholds, j * size + i, size, u2_draw)
            z = _outcome(signal_thresholds, i, signals, signal_draw)
            systems[U2, unit], systems[SIGNAL, unit] = i, z
            predict(size, beliefs, unit, wear, j, beliefs, spare)
            condition(size, beliefs, spare, signal, z, beliefs, unit)
        costs[unit] = cost


@_kernel
def advance(tables: Floats, systems: Ints, beliefs: Floats, realized: bool, costs: Floats) -> bool:
    """Take the actions in `systems[ACTION]`; if one is no action, do nothing and return false.

    `beliefs` has a row for each system and then a spare one.
    """
    every_bit = 0
    for unit in range(len(costs)):
        every_bit |= systems[ACTION, unit]
    if every_bit & ~REPLACE_BOTH:
        return False
    if tables[1] == 2:
        # With a constant size, the compiler unrolls the loops over hidden states.
        _advance(2, tables, systems, beliefs, realized, costs)
    else:
        _advance(int(tables[1]), tables, systems, beliefs, realized, costs)
    return True


@_kernel
def observe(tables: Floats, systems: Ints, beliefs: Floats, mode: int, zeros: Floats) -> None:
    """Write each system's observation into its row of `zeros`."""
    count, width = zeros.shape
    offset = width - int(tables[0])
    for unit in range(count):
        if mode == BELIEF:
            for state in range(offset):
                zeros[unit, state] = beliefs[unit, state]
        elif mode == RAW:
            z = systems[SIGNAL, unit]
            zeros[unit, offset - 1 if z == NO_SIGNAL else z] = 1.0
        else:
            zeros[unit, systems[U2, unit]] = 1.0
        zeros[unit, offset + systems[U1, unit]] = 1.0


@_kernel
def advance_single(
    tables: Floats,
    systems: Ints,
    beliefs: Floats,
    action: int,
    realized: bool,
    mode: int,
    zeros: Floats,
) -> tuple[float, int]:
    """Advance a lone system, write its observation into `zeros`, and return its cost and new `j`."""
    systems[ACTION, 0] = action
    # The spare belief is free again by the time that the cost is written.
    cost = beliefs[1, :1]
    advance(tables, systems, beliefs, realized, cost)
    observe(tables, systems, beliefs, mode, zeros.reshape((1, len(zeros))))
    return cost[0], systems[U1, 0]


@_kernel
def draw_hidden(systems: Ints, units: Ints, cumulative: Floats, size: int) -> None:
    """Draw U2's state for each of `units`, from its row of the flattened thresholds."""
    for row in range(len(units)):
        uniform, stream = _uniform(np.uint64(systems[STREAM, units[row]]))
        systems[STREAM, units[row]] = stream
        systems[U2, units[row]] = _outcome(cumulative, row, size, uniform)
