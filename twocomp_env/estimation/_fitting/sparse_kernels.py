"""The passes of `kernels` for many hidden states, whose moves are mostly impossible.

They visit only the entries above 0. The steps and the work arrays are laid out as there.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from twocomp_env._base import Floats, Ints, kernel
from twocomp_env.estimation._fitting.kernels import MAX_WEIGHT, unpacked

_kernel = kernel(nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})

# Smaller numbers count as 0, before they become denormal and slow every product down.
_TINY = 1e-250


class SparseMoves(NamedTuple):
    """The entries above 0 of each move `m`: those from `starts[m]` to `starts[m + 1]`.

    Those out of state 0 come first, and end at `fresh_stops[m]`.
    """

    starts: Ints
    fresh_stops: Ints
    origin: Ints
    target: Ints
    chance: Floats


def sparse_moves(table: Floats) -> SparseMoves:
    """A table's entries, with each move's by diagonal: neighbours then add to different sums."""
    move, origin, target = np.nonzero(table)
    order = np.lexsort((target - origin, origin > 0, move))
    move, origin, target = move[order], origin[order], target[order]
    starts = np.searchsorted(move, np.arange(len(table) + 1))
    return SparseMoves(
        starts=starts.astype(np.uint32),
        fresh_stops=(starts[:-1] + np.count_nonzero(table[:, 0], axis=1)).astype(np.uint32),
        origin=origin.astype(np.uint32),
        target=target.astype(np.uint32),
        chance=table[move, origin, target],
    )


@_kernel
def forward(
    moves: SparseMoves,
    u1_states: int | None,
    lanes: int,
    steps: Any,
    transition: Floats,
    emission: Floats,
    beliefs: Floats,
    chances: Floats,
) -> float:
    """As `kernels.forward`."""
    size, slots = np.uint64(transition.shape[1]), np.uint64(1 if u1_states is None else u1_states)
    starts, _, origin, target, weight = moves
    beliefs[: lanes * int(slots)] = 0.0
    total = 0.0
    for number in range(np.uint64(len(steps))):
        first, reading, fresh, sources, targets = unpacked(steps, number, lanes, slots)
        before, now = number * slots, (number + np.uint64(lanes)) * slots
        chance = 0.0
        for b in range(targets):
            for i in range(size):
                beliefs[now + b, i] = transition[first + b, 0, i] if fresh else 0.0
            for a in range(np.uint64(0) if fresh else sources):
                move = first + a * slots + b
                for at in range(starts[move], starts[move + np.uint64(1)]):
                    beliefs[now + b, target[at]] += beliefs[before + a, origin[at]] * weight[at]
            for i in range(size):
                chance += beliefs[now + b, i] * emission[reading, i]
        chances[number] = scale = chance
        if chance == 0.0:
            reading = np.uint64(len(emission) - 1)
            for b in range(targets):
                for i in range(size):
                    scale += beliefs[now + b, i]
        for b in range(targets):
            for i in range(size):
                belief = beliefs[now + b, i] * emission[reading, i] * (1.0 / scale)
                beliefs[now + b, i] = belief if belief > _TINY else 0.0
        total += math.log(chance)
    return total


@_kernel
def backward(
    moves: SparseMoves,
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
    """As `kernels.backward`, but `slopes` gains nothing where `transition` is 0."""
    size, slots = np.uint64(transition.shape[1]), np.uint64(1 if u1_states is None else u1_states)
    starts, fresh_stops, origin, target, weight = moves
    weights[len(steps) * int(slots) : (len(steps) + lanes) * int(slots)] = 1.0
    ahead, gained = np.empty(size), np.zeros(len(weight))
    for signed in range(len(steps) - 1, -1, -1):
        number = np.uint64(signed)
        first, reading, fresh, sources, targets = unpacked(steps, number, lanes, slots)
        before, now = number * slots, (number + np.uint64(lanes)) * slots
        scale = 1.0 / chances[number]
        for a in range(slots):
            for i in range(size):
                weights[before + a, i] = 1.0 if fresh else 0.0
        for b in range(targets):
            for i in range(size):
                onward = min(weights[now + b, i] * emission[reading, i] * scale, MAX_WEIGHT)
                ahead[i] = onward if onward > _TINY else 0.0
                readings[reading, i] += beliefs[now + b, i] * weights[now + b, i]
            if fresh:
                for at in range(starts[first + b], fresh_stops[first + b]):
                    gained[at] += ahead[target[at]]
                continue
            for a in range(sources):
                move = first + a * slots + b
                for at in range(starts[move], starts[move + np.uint64(1)]):
                    weights[before + a, origin[at]] += weight[at] * ahead[target[at]]
                    gained[at] += beliefs[before + a, origin[at]] * ahead[target[at]]
    for each in range(len(transition)):
        for at in range(starts[each], starts[each + 1]):
            slopes[each, origin[at], target[at]] += gained[at]
