"""The forward and backward passes, over steps laid out as `histories` describes.

Step `k` of a block follows step `k - lanes`. Its results go to row `k + lanes` of the work arrays,
which has one slot for U1's state where that is seen, and `u1_states` of them where it is blank.
The move from slot `a` to slot `b` is the matrix `transition[move + a * u1_states + b]`.

Two arguments serve the compiler. `states` is a tuple as long as the number of hidden states, whose
loops are then unrolled. `u1_states` is None for a block without blanks, and the slots' loops go.
"""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem

from twocomp_env._base import Floats, Ints, kernel

_kernel = kernel(nogil=True, error_model="numpy", fastmath={"contract"})

# A state whose belief has underflowed to 0 can have a backward weight that overflows.
_MAX_WEIGHT = 1e280


@_kernel
def forward(
    states: tuple[float, ...],
    u1_states: int | None,
    lanes: int,
    steps: Any,
    transition: Floats,
    emission: Floats,
    beliefs: Floats,
    chances: Floats,
) -> float:
    """Filter each step, keep its chance given the past, and return the log-likelihood.

    An impossible signal has chance 0, and leaves the belief as predicted.
    """
    # Unsigned numbers spare every array access a test for a negative index.
    size, slots = len(states), np.uint64(1 if u1_states is None else u1_states)
    beliefs[: lanes * int(slots)] = 0.0
    total, product = 0.0, 1.0
    for number in range(np.uint64(len(steps))):
        first, reading, fresh, sources, targets = _unpacked(steps, number, lanes, slots)
        before, now = number * slots, (number + np.uint64(lanes)) * slots
        chance = 0.0
        for b in range(targets):
            for after in range(size):
                predicted = 0.0
                for a in range(sources):
                    move = first + a * slots + b
                    for i in range(size):
                        predicted += beliefs[before + a, i] * transition[move, i, after]
                predicted = transition[first + b, 0, after] if fresh else predicted
                beliefs[now + b, after] = predicted
                chance += predicted * emission[reading, after]
        chances[number] = scale = chance
        if chance == 0.0:
            reading = np.uint64(len(emission) - 1)
            for b in range(targets):
                for i in range(size):
                    scale += beliefs[now + b, i]
        for b in range(targets):
            for i in range(size):
                beliefs[now + b, i] = beliefs[now + b, i] * emission[reading, i] / scale
        product *= chance
        if product < 1e-30:
            total += math.log(product)
            product = 1.0
    return total + math.log(product)


@_kernel
def backward(
    states: tuple[float, ...],
    u1_states: int | None,
    lanes: int,
    steps: Any,
    transition: Floats,
    emission: Floats,
    beliefs: Floats,
    chances: Floats,
    weights: Floats,
    slopes: Floats,
    readings: Floats,
) -> None:
    """Find the weights that turn beliefs into posteriors, and add to the sums of a pass.

    `slopes` gains the log-likelihood's derivative by each entry of `transition`, and
    `readings[z, i]` the posterior of state `i` wherever `z` was read.
    """
    size, slots = len(states), np.uint64(1 if u1_states is None else u1_states)
    weights[len(steps) * int(slots) : (len(steps) + lanes) * int(slots)] = 1.0
    ahead = states  # Unlike an array, a tuple stays in registers.
    for signed in range(len(steps) - 1, -1, -1):
        number = np.uint64(signed)
        first, reading, fresh, sources, targets = _unpacked(steps, number, lanes, slots)
        before, now = number * slots, (number + np.uint64(lanes)) * slots
        scale = 1.0 / chances[number]
        for b in range(targets):
            for i in range(size):
                weight = weights[now + b, i]
                ahead = tuple_setitem(
                    ahead, i, min(weight * emission[reading, i] * scale, _MAX_WEIGHT)
                )
                readings[reading, i] += beliefs[now + b, i] * weight
            if fresh:
                for i in range(size):
                    slopes[first + b, 0, i] += ahead[i]
                    for a in range(slots):
                        weights[before + a, i] = 1.0
                continue
            for a in range(sources):
                move = first + a * slots + b
                for i in range(size):
                    belief, total = beliefs[before + a, i], weights[before + a, i] if b else 0.0
                    for after in range(size):
                        total += transition[move, i, after] * ahead[after]
                        slopes[move, i, after] += belief * ahead[after]
                    weights[before + a, i] = total


@kernel(inline="always")
def _unpacked(steps: Any, number: Any, lanes: int, slots: Any) -> tuple[Any, ...]:
    """A step's first move, its reading, whether it is fresh, and its slots before and after."""
    step, one = steps[number], np.uint64(1)
    sources = one
    if slots > one and not step.fresh and steps[number - np.uint64(lanes)].blank:
        sources = slots
    targets = slots if step.blank else one
    return np.uint64(step.move), np.uint64(step.reading), step.fresh, sources, targets


@_kernel
def interleave(starts: Ints, stops: Ints, source: Ints, lanes: int, filler: int) -> Ints:
    """Deal the runs `source[start:stop]` to lanes, each to the shortest, and weave the lanes."""
    depths = np.zeros(lanes, np.int64)
    places = np.empty(len(starts), np.int64)
    for run in range(len(starts)):
        lane = 0
        for other in range(lanes):
            if depths[other] < depths[lane]:
                lane = other
        places[run] = depths[lane] * lanes + lane
        depths[lane] += stops[run] - starts[run]
    woven = np.full(depths.max() * lanes, filler, np.int64)
    for run in range(len(starts)):
        for step in range(stops[run] - starts[run]):
            woven[places[run] + step * lanes] = source[starts[run] + step]
    return woven
