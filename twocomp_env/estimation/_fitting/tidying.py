"""Making an estimate presentable: hidden states in order of wear, and no row left to chance."""

import dataclasses

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env.estimation._fitting.baum_welch import Point, allowed_moves, proportions
from twocomp_env.estimation._fitting.histories import Histories

# An expected count so small that what it counts cannot move the likelihood.
_NEVER = 1e-7


def tidied(point: Point, histories: Histories, structure: str) -> Point:
    """The same fit, with its states renumbered and stand-ins for the rows that nothing visits.

    A stand-in for `P[j][i]` is state `i`'s wear over all `j`, and one for `B[i]` is the
    frequency of each signal over all states. Either would otherwise be its random start.
    """
    point = _anchored(point, histories) if structure == "free" else point
    order = _order_of_wear(point, structure)
    allowed = allowed_moves(len(order), structure)
    moves = point.expected.moves[:, order][:, :, order] * allowed
    readings = point.expected.readings[order]
    transition = point.u2_transition[:, order][:, :, order] * allowed

    overall = _unless_unvisited(moves.sum(axis=0), moves.sum(axis=0), np.eye(len(order)))
    frequencies = readings.sum(axis=0)
    frequencies = proportions(frequencies, np.full(len(frequencies), 1 / len(frequencies)))
    return Point(
        _unless_unvisited(transition, moves, overall),
        _unless_unvisited(point.signal[order], readings, frequencies),
        dataclasses.replace(point.expected, moves=moves, readings=readings),
    )


def _unless_unvisited(weights: Floats, counts: Floats, stand_in: Floats) -> Floats:
    return proportions(weights * (counts.sum(axis=-1, keepdims=True) > _NEVER), stand_in)


def _anchored(point: Point, histories: Histories) -> Point:
    """Where the log cannot tell which state is the new one, take that with the lowest signals.

    That is so if no signal is read from a new U2, and its first move has a `j` to itself.
    """
    lowest = int(_mean_signals(point).argmin())
    if lowest == 0:
        return point
    transition = point.u2_transition.copy()
    only_first_moves = point.expected.moves[:, 1:].sum(axis=(1, 2)) < _NEVER
    transition[only_first_moves, lowest] = transition[only_first_moves, 0]
    order = np.roll(np.arange(len(point.signal)), -lowest)
    matrices = transition[:, order][:, :, order], point.signal[order]
    other = Point(*matrices, histories.expect(*matrices))
    return other if other.expected.log_likelihood > point.expected.log_likelihood - 1e-6 else point


def _mean_signals(point: Point) -> Floats:
    return point.signal @ np.arange(point.signal.shape[1])


def _order_of_wear(point: Point, structure: str) -> Ints:
    """State 0, then each state after those that lead to it, and otherwise by its mean signal."""
    flow = point.expected.moves.sum(axis=0)
    leads_to = flow > _NEVER if structure == "wear" else (flow > 0.5) & (flow > 4 * flow.T)
    np.fill_diagonal(leads_to, False)
    level = _mean_signals(point)
    visited = flow.sum(axis=0) > _NEVER
    if visited.any() and level[0] > level[visited].mean():
        level = -level  # This sensor's signals fall with wear.
    waiting = sorted(range(1, len(flow)), key=lambda state: (not visited[state], level[state]))
    order = [0]
    while waiting:
        ready = (state for state in waiting if not leads_to[waiting, state].any())
        order.append(next(ready, waiting[0]))
        waiting.remove(order[-1])
    return np.array(order)
