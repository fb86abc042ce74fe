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

from twocomp_env._base import Floats, Ints, kernel

_kernel = kernel(nogil=True, error_model="numpy", fastmath={"contract"})

# A state whose belief has underflowed to 0 can have a backward weight that overflows.
_MAX_WEIGHT = 1e280


@_kernel
def forward(
    states: tuple[int, ...],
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
    size, one = len(states), np.uint64(1)
    slots = one if u1_states is None else np.uint64(u1_states)
    total, product = 0.0, 1.0
    for number in range(np.uint64(len(steps))):
        step = steps[number]
        before, now = number * slots, (number + np.uint64(lanes)) * slots
        targets = slots if step.blank else one
        sources = slots if not step.fresh and steps[number - np.uint64(lanes)].blank else one
        chance = 0.0
        for b in range(targets):
            for after in range(size):
                if step.fresh:
                    predicted = transition[step.move + b, 0, after]
                else:
                    predicted = 0.0
                    for a in range(sources):
                        move = step.move + a * slots + b
                        for i in range(size):
                            predicted += beliefs[before + a, i] * transition[move, i, after]
                beliefs[now + b, after] = predicted
                chance += predicted * emission[step.reading, after]
        chances[number] = chance
        if chance > 0.0:
            for b in range(targets):
                for i in range(size):
                    beliefs[now + b, i] = beliefs[now + b, i] * emission[step.reading, i] / chance
        else:
            beliefs[now : now + targets] /= beliefs[now : now + targets].sum()
        product *= chance
        if product < 1e-30:
            total += math.log(product)
            product = 1.0
    return total + math.log(product)


@_kernel
def backward(
    states: tuple[int, ...],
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
    size, one = len(states), np.uint64(1)
    slots = one if u1_states is None else np.uint64(u1_states)
    weights[len(steps) * int(slots) : (len(steps) + lanes) * int(slots)] = 1.0
    ahead = np.empty(size)
    for signed in range(len(steps) - 1, -1, -1):
        number = np.uint64(signed)
        step = steps[number]
        before, now = number * slots, (number + np.uint64(lanes)) * slots
        targets = slots if step.blank else one
        sources = slots if not step.fresh and steps[number - np.uint64(lanes)].blank else one
        scale = 1.0 / chances[number]
        for b in range(targets):
            for i in range(size):
                weight = weights[now + b, i]
                ahead[i] = min(weight * emission[step.reading, i] * scale, _MAX_WEIGHT)
                readings[step.reading, i] += beliefs[now + b, i] * weight
            if step.fresh:
                for i in range(size):
                    slopes[step.move + b, 0, i] += ahead[i]
                    for a in range(slots):
                        weights[before + a, i] = 1.0
                continue
            for a in range(sources):
                move = step.move + a * slots + b
                for i in range(size):
                    belief, total = beliefs[before + a, i], weights[before + a, i] if b else 0.0
                    for after in range(size):
                        total += transition[move, i, after] * ahead[after]
                        slopes[move, i, after] += belief * ahead[after]
                    weights[before + a, i] = total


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
