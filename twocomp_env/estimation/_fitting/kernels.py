"""The forward and backward passes, over steps laid out as `_histories` describes.

Step `k` of a block follows step `k - lanes`, and its results go to row `k + lanes` of the work
arrays. `states` is a tuple as long as the number of hidden states: that makes the number a
constant of the compiled code, whose inner loops are then unrolled.
"""

import math

import numpy as np

from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._simulation import condition, predict

_kernel = kernel(nogil=True, error_model="numpy", fastmath={"contract"})

# A state whose belief has underflowed to 0 can have a backward weight that overflows.
_MAX_WEIGHT = 1e280


@_kernel
def forward(
    states: tuple[int, ...],
    lanes: int,
    moves: Ints,
    readings: Ints,
    transition: Floats,
    emission: Floats,
    beliefs: Floats,
    chances: Floats,
) -> float:
    """Filter each step, keep each signal's chance given the past, and return the log-likelihood."""
    size = len(states)
    beliefs[:lanes] = 1 / size
    total, product = 0.0, 1.0
    for step in range(len(moves)):
        # Unsigned numbers spare every array access a test for a negative index.
        before, now = np.uint64(step), np.uint64(step + lanes)
        predict(size, beliefs, before, transition, moves[before], beliefs, now)
        chance = condition(size, beliefs, now, emission, readings[before], beliefs, now)
        chances[before] = chance
        product *= chance
        if product < 1e-30:
            total += math.log(product)
            product = 1.0
    return total + math.log(product)


@_kernel
def backward(
    states: tuple[int, ...],
    lanes: int,
    moves: Ints,
    readings: Ints,
    transition: Floats,
    emission: Floats,
    beliefs: Floats,
    chances: Floats,
    weights: Floats,
    pairs: Floats,
) -> None:
    """Find the weights that turn beliefs into posteriors, and add to the expected counts.

    `pairs[j, z, i, i']` gains the posterior of each move from `i` to `i'`, over `P[j, i, i']`.
    """
    size = len(states)
    renewal = len(transition) - 1
    weights[len(moves) : len(moves) + lanes] = 1.0
    ahead = np.empty(size)
    for step in range(len(moves) - 1, -1, -1):
        before, now = np.uint64(step), np.uint64(step + lanes)
        j, z = moves[before], readings[before]
        scale = 1.0 / chances[before]
        for i in range(size):
            ahead[i] = min(weights[now, i] * emission[i, z] * scale, _MAX_WEIGHT)
        for i in range(size):
            belief, total = beliefs[before, i], 0.0
            for after in range(size):
                total += transition[j, i, after] * ahead[after]
                pairs[j, z, i, after] += belief * ahead[after]
            weights[before, i] = 1.0 if j == renewal else total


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
    woven = np.full(depths.max() * lanes, filler, np.uint16)
    for run in range(len(starts)):
        for step in range(stops[run] - starts[run]):
            woven[places[run] + step * lanes] = source[starts[run] + step]
    return woven
