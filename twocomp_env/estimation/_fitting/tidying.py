"""Making an estimate presentable: hidden states in order of wear, and no row left to chance."""

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env.estimation._fitting.baum_welch import Expectation, Point, proportions
from twocomp_env.estimation._fitting.histories import Histories
from twocomp_env.estimation._fitting.starting import Shape

# An expected count so small that what it counts cannot move the likelihood.
_NEVER = 1e-7


def tidied(point: Point, histories: Histories, shape: Shape, trend: int) -> Point:
    """The same fit, with its states renumbered and stand-ins for the rows that nothing visits.

    A stand-in for `P[j][i]` is state `i`'s wear over all `j`, and one for `B[i]` is the
    frequency of each signal over all states. Either would otherwise be its random start.
    """
    point = _anchored(point, histories, shape, trend) if shape.structure == "free" else point
    order = _order_of_wear(point, shape)
    matrices, counts = (
        [array * may for array, may in zip(_renumbered(arrays, order), shape.allowed, strict=True)]
        for arrays in (point.matrices, point.expected.counts)
    )
    moves, may_read = counts[0].sum(axis=0), 1.0 * shape.allowed[1]
    stand_ins = (
        _unless_unvisited(moves, moves, np.eye(shape.size)),
        proportions(counts[1].sum(axis=0) * may_read, proportions(may_read, may_read)),
        np.full(shape.size, 1 / shape.size),
    )
    return Point(
        tuple(map(_unless_unvisited, matrices, counts, stand_ins)),
        Expectation(point.expected.log_likelihood, tuple(counts)),
    )


def kept_possible(point: Point, shape: Shape, unseen: tuple[int, ...]) -> tuple[Floats, ...]:
    """The matrices, without the zeros by which the next log could be called impossible.

    The unseen signals share half a reading, alike in all working states: they move no belief.
    """
    (moves, signal, *_), (counts, readings, *entries) = point.matrices, point.expected.counts
    rare = 1.0 * np.isin(np.arange(signal.shape[1]), unseen) * shape.allowed[1]
    extra = 0.5 * proportions(rare, rare) + _NEVER * shape.allowed[1]
    signal = signal + extra / (readings.sum() + 1)
    if shape.working < shape.size:
        moves = shape.with_unseen_breakdowns(moves, counts.sum(axis=0)[:-1])
    return moves, proportions(signal, signal), *map(shrunk_entry, entries)


def shrunk_entry(counts: Floats) -> Floats:
    """The entry belief, with one more unit like all the others in each of U1's states."""
    overall = counts.sum(axis=0) + 1 / counts.shape[1]
    return (counts + overall / overall.sum()) / (counts.sum(axis=1, keepdims=True) + 1)


def _renumbered(arrays: tuple[Floats, ...], order: Ints) -> tuple[Floats, ...]:
    moves, readings, *entries = arrays
    return moves[:, order][:, :, order], readings[order], *(each[:, order] for each in entries)


def _unless_unvisited(weights: Floats, counts: Floats, stand_in: Floats) -> Floats:
    return proportions(weights * (counts.sum(axis=-1, keepdims=True) > _NEVER), stand_in)


def _anchored(point: Point, histories: Histories, shape: Shape, trend: int) -> Point:
    """Where the log cannot tell which state is the new one, take that with the soundest signals.

    That is so if no signal is read from a new U2, and its first move has a `j` to itself.
    """
    soundest = int((trend * _mean_signals(point))[: shape.working].argmin())
    if soundest == 0:
        return point
    transition = point.matrices[0].copy()
    only_first_moves = point.expected.counts[0][:, 1:].sum(axis=(1, 2)) < _NEVER
    transition[only_first_moves, soundest] = transition[only_first_moves, 0]
    order = np.arange(shape.size)
    order[: shape.working] = np.roll(order[: shape.working], -soundest)
    matrices = _renumbered((transition, *point.matrices[1:]), order)
    other = Point(matrices, histories.expect(*matrices))
    return other if other.expected.log_likelihood > point.expected.log_likelihood - 1e-6 else point


def _mean_signals(point: Point) -> Floats:
    signal = point.matrices[1]
    return signal @ np.arange(signal.shape[1])


def _order_of_wear(point: Point, shape: Shape) -> Ints:
    """State 0, then each state after those that lead to it, and otherwise by its mean signal."""
    working = slice(shape.working)
    flow = point.expected.counts[0].sum(axis=0)[working, working]
    leads_to = flow > _NEVER if shape.structure == "wear" else (flow > 0.5) & (flow > 4 * flow.T)
    np.fill_diagonal(leads_to, False)
    level = _mean_signals(point)[working]
    visited = flow.sum(axis=0) > _NEVER
    if visited.any() and level[0] > level[visited].mean():
        level = -level  # This sensor's signals fall with wear.
    waiting = sorted(range(1, len(flow)), key=lambda state: (not visited[state], level[state]))
    order = [0]
    while waiting:
        ready = (state for state in waiting if not leads_to[waiting, state].any())
        order.append(next(ready, waiting[0]))
        waiting.remove(order[-1])
    return np.array([*order, *range(shape.working, shape.size)])
