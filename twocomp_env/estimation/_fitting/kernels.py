"""The scaled forward and backward passes, over a block of `steps.STEP` records.

Step `k` of a block follows step `k - lanes`. Its results go to row `k + lanes` of the work arrays,
which has one slot for U1's state where that is seen, and `u1_states` of them where it is blank.
The move from slot `a` to slot `b` is the matrix `transition[move + a * u1_states + b]`.

Each array's last axis is `padded` to one of the processor's vectors, which holds all hidden states.
`u1_states` is None for a block without blanks, so that the compiler drops the slots' loops.
"""

import math
from typing import Any

import numpy as np

from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._base.vectors import (
    WIDTH,
    aligned_zeros,
    lane_sum,
    load,
    multiply_add,
    repeat,
    store,
    where_greater,
)

_kernel = kernel(nogil=True, error_model="numpy")

# A state whose belief has underflowed to 0 can have a backward weight that overflows.
MAX_WEIGHT = 1e280
# A product of chances goes into the logarithm before it can underflow.
_SMALL_PRODUCT = 1e-30


def padded(array: Floats) -> Floats:
    """A copy with zeros added to its last axis, if that is shorter than a vector."""
    wide = aligned_zeros(*array.shape[:-1], max(array.shape[-1], WIDTH))
    wide[..., : array.shape[-1]] = array
    return wide


@_kernel
def forward(
    _transposed: Floats,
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
    size, width = np.uint64(transition.shape[1]), np.uint64(WIDTH)
    slots = np.uint64(1 if u1_states is None else u1_states)
    beliefs[: lanes * int(slots)] = 0.0
    total, product = 0.0, 1.0
    for number in range(np.uint64(len(steps))):
        first, reading, fresh, sources, targets = unpacked(steps, number, lanes, slots)
        before, now = number * slots, (number + np.uint64(lanes)) * slots
        likelihood, everywhere = load(emission, reading * width), repeat(0.0)
        for b in range(targets):
            predicted = load(transition, (first + b) * size * width) if fresh else repeat(0.0)
            for a in range(np.uint64(0) if fresh else sources):
                for i in range(size):
                    row = load(transition, ((first + a * slots + b) * size + i) * width)
                    predicted = multiply_add(repeat(beliefs[before + a, i]), row, predicted)
            store(beliefs, (now + b) * width, predicted)
            everywhere = everywhere + predicted
        chances[number] = scale = chance = lane_sum(everywhere * likelihood)
        if chance == 0.0:
            likelihood, scale = repeat(1.0), lane_sum(everywhere)
        likelihood = likelihood * (1.0 / scale)
        for b in range(targets):
            store(beliefs, (now + b) * width, load(beliefs, (now + b) * width) * likelihood)
        product *= chance
        if product < _SMALL_PRODUCT:
            total += math.log(product)
            product = 1.0
    return total + math.log(product)


@_kernel
def backward(
    transposed: Floats,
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
    `readings[z, i]` the posterior of state `i` wherever `z` was read. `weights` needs a spare row.
    """
    size, width = np.uint64(transition.shape[1]), np.uint64(WIDTH)
    slots = np.uint64(1 if u1_states is None else u1_states)
    weights[len(steps) * int(slots) : (len(steps) + lanes) * int(slots)] = 1.0
    most, ahead_of = repeat(MAX_WEIGHT), weights[-1]
    for signed in range(len(steps) - 1, -1, -1):
        number = np.uint64(signed)
        first, reading, fresh, sources, targets = unpacked(steps, number, lanes, slots)
        before, now = number * slots, (number + np.uint64(lanes)) * slots
        likelihood, scale = load(emission, reading * width), 1.0 / chances[number]
        for b in range(targets):
            weight = load(weights, (now + b) * width)
            _add_product(readings, reading * width, load(beliefs, (now + b) * width), weight)
            ahead = weight * likelihood * scale
            ahead = where_greater(ahead, most, most, ahead)
            if fresh:
                _add_product(slopes, (first + b) * size * width, repeat(1.0), ahead)
                for a in range(slots):
                    store(weights, (before + a) * width, repeat(1.0))
                continue
            store(ahead_of, 0, ahead)
            for a in range(sources):
                earlier = load(weights, (before + a) * width) if b else repeat(0.0)
                for i in range(size):
                    row = ((first + a * slots + b) * size + i) * width
                    earlier = multiply_add(repeat(ahead_of[i]), load(transposed, row), earlier)
                    _add_product(slopes, row, repeat(beliefs[before + a, i]), ahead)
                store(weights, (before + a) * width, earlier)


@kernel(inline="always")
def _add_product(sums: Floats, at: Any, left: Any, right: Any) -> None:
    store(sums, at, multiply_add(left, right, load(sums, at)))


@kernel(inline="always")
def unpacked(steps: Any, number: Any, lanes: int, slots: Any) -> tuple[Any, ...]:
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
