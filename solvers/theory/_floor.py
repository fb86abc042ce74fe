"""A lower bound on the action values at every belief, for any number of hidden states.

The solver proves its bounds at the start; a theorem speaks of all beliefs. The optimum is concave,
so it lies above the problem that moves between the points of a uniform (Freudenthal) grid, and
MacQueen's bound holds for that problem after any number of sweeps.
"""

import itertools
import math

import numpy as np
from scipy import sparse

from twocomp_env import Model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import NOTHING, REPLACE_U2

_TRANSITIONS = 1_000_000
_MAX_POINTS = 10_000
_MAX_SWEEPS = 200
_ACCURACY = 1e-6


def lowest_action_values(model: Model, beliefs: Floats) -> Floats:
    """`[j, belief, action]`, each at most the true cost of that action followed by the optimum."""
    size, discount = model.u2_states, model.discount
    budget = min(_MAX_POINTS, _TRANSITIONS // (model.u1_states * model.signals * size))
    steps = 1
    while size > 1 and math.comb(steps + size, size - 1) <= budget:
        steps += 1
    points = _grid(size, steps)
    moves = [_moves(model, points, j, steps) for j in range(model.u1_states)]

    values = np.zeros((model.u1_states, len(points)))
    for _ in range(_MAX_SWEEPS):
        swept = _look_ahead(model, points, moves, values).min(axis=-1)
        low, high = (swept - values).min(), (swept - values).max()
        values = swept + discount * low / (1 - discount)
        if high - low <= _ACCURACY * (1 - discount) * values.max():
            break
    # A sweep nests sums of terms of one sign, and each term costs under two epsilons.
    rounding = 2 * (model.u1_states + size + model.signals + 8) * np.finfo(float).eps
    values -= size * rounding * values.max() / (1 - discount)
    moves = [_moves(model, beliefs, j, steps) for j in range(model.u1_states)]
    return _look_ahead(model, beliefs, moves, values)


def _look_ahead(
    model: Model, beliefs: Floats, moves: list[sparse.csr_array], values: Floats
) -> Floats:
    after_u1 = model.u1_transition @ values
    future = np.empty((4, len(moves), len(beliefs)))
    for j, move in enumerate(moves):
        future[0, j], future[1, j] = move @ after_u1[j], move @ values[0]
    future[2], future[3] = after_u1[:, :1], values[0, 0]
    running = model.u1_operating_cost[:, None] + beliefs @ model.u2_operating_cost
    costs = running + model.action_costs[:, None, None]
    costs[[NOTHING, REPLACE_U2], -1] = np.inf
    return np.moveaxis(costs + model.discount * future, 0, -1)


def _grid(size: int, steps: int) -> Floats:
    """Every belief whose entries are multiples of `1 / steps`, in the order of `_rank`."""
    rising = itertools.combinations_with_replacement(range(steps + 1), size - 1)
    tails = np.array(list(rising), dtype=int)[:, ::-1]
    tails = tails[np.argsort(_rank(tails, steps))]
    return -np.diff(tails, prepend=steps, append=0) / steps


def _rank(tails: Ints, steps: int) -> Ints:
    """Number the non-increasing tail sums by the combinatorial number system. State 0 gets 0."""
    ranks = np.zeros(tails.shape[:-1], dtype=int)
    for place in range(tails.shape[-1]):
        counts = np.array([math.comb(tail + place, place + 1) for tail in range(steps + 1)])
        ranks += counts[tails[..., -1 - place]]
    return ranks


def _moves(model: Model, beliefs: Floats, j: int, steps: int) -> sparse.csr_array:
    """`[belief, grid point]`: the chance of each point next, if U2 is kept."""
    size = beliefs.shape[1]
    joint = (beliefs @ model.u2_transition[j])[:, None, :] * model.signal.T
    sums = np.cumsum(joint[..., ::-1], axis=-1)[..., ::-1]
    origins, signals = np.nonzero(sums[..., 0])
    chances = sums[origins, signals, :1]
    tails = sums[origins, signals, 1:] / chances * steps
    corner = tails.astype(int)
    # The cell's corners are reached by raising the coordinates in order of their fractions.
    order = np.argsort(corner - tails, axis=-1, kind="stable")
    weights = -np.diff(np.take_along_axis(tails - corner, order, axis=-1), prepend=1, append=0)
    targets = [_rank(corner, steps)]
    for raised in order.T:
        corner[np.arange(len(corner)), raised] += 1
        targets.append(_rank(np.minimum(corner, steps), steps))
    return sparse.csr_array(
        ((chances * weights).ravel(), (origins.repeat(size), np.transpose(targets).ravel())),
        shape=(len(beliefs), math.comb(steps + size - 1, size - 1)),
    )
