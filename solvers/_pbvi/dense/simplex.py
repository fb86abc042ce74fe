"""The dearest mixture of points for a belief, which is the tightest lower bound they give it.

It solves a small linear programme: maximise the weighted value of the points, subject to their
weighted sum being the belief. This is the revised simplex method, with the basis's inverse kept
whole. The dual solution is the plane through the basis's values, and a point's gain, or reduced
cost, is its height above that plane. `tables` does the pricing.

The method keeps a valid mixture at every step, so it may stop anywhere. What its arithmetic gets
wrong is measured by the lower bound, and charged to it.
"""

from typing import NamedTuple

import numpy as np

from solvers._pbvi.dense.ordering import order_by_likeness
from solvers._pbvi.dense.tables import (
    PointTable,
    Shortlist,
    pick,
    replenish,
    shortlist_for,
    tabulate,
    want,
)
from solvers._solution import LANES
from twocomp_env._base import Bools, Floats, Ints, kernel
from twocomp_env._base.vectors import WIDTH, aligned_zeros, load, multiply_add, repeat, store

# Smaller pivots would lose too many digits. Rebuilding an old basis has to put up with more.
_SMALLEST_PIVOT, _SMALLEST_OLD_PIVOT = 1e-7, 1e-13
# A mixture that overshoots its belief by more than this is not kept.
_LARGEST_EXCESS = 1e-11
# For one programme: scans of the whole table, and pivots for each hidden state between them.
_MOST_SCANS, _PIVOTS_EACH = 2, 8
# A gain under this share of the values is taken for rounding.
_NO_GAIN = 1e-10


class _Simplex(NamedTuple):
    basis: Ints  # [slot]: a point
    start: Ints  # [slot]: the points of the mixture to start from
    weights: Floats  # [slot]
    inverse: Floats  # [i, slot]: corner `i` in terms of the basis
    direction: Floats  # [slot]: the entering point in terms of the basis
    slope: Floats  # [i]: minus the plane through the basis's values


class Mixtures(NamedTuple):
    """For each edge, as many points as there are hidden states, and their weights."""

    points: Ints  # [edge, slot]
    weights: Floats  # [edge, slot]


class Offers(NamedTuple):
    """The points that mixtures may use. The first are the corners, in order."""

    beliefs: Floats
    table: PointTable  # The same with their values, laid out for pricing
    names: Ints  # [point]: what the mixtures call it
    point_of: Ints  # [name]


class Task(NamedTuple):
    """Edges with their beliefs, in an order that keeps like ones together."""

    edges: Ints
    beliefs: Floats
    selected: Bools  # [edge]. The others only lend their points to the shortlist.
    least_gain: float
    first_excess: float = _LARGEST_EXCESS  # By how much one that replaces the corners may overshoot


class MeasuredMixtures(NamedTuple):
    """Mixtures, and by how much each overshoots its belief, summed over the states."""

    points: Ints
    weights: Floats
    excess: Floats


def dearest_mixtures(points: Floats, values: Floats, beliefs: Floats) -> MeasuredMixtures:
    """Write each belief as the mixture of points with about the highest value.

    The first points must be the corners, in order.
    """
    (count, size), points = beliefs.shape, np.array(points, order="C")
    corners = np.tile(np.arange(size, dtype=np.int32), (count, 1))
    mixtures = Mixtures(corners, np.array(beliefs, order="C"))
    order = order_by_likeness(mixtures.weights, np.eye(size))
    names = np.arange(len(points))
    offers = Offers(points, tabulate(points, values), names, names.astype(np.int32))
    least_gain = _NO_GAIN * float(np.abs(values).max())
    task = Task(order, mixtures.weights[order], np.ones(count, bool), least_gain)
    for _ in range(2):  # In the second pass, each starts with its neighbours' points at hand.
        improve_mixtures(mixtures, offers, task)
    mixed = np.einsum("es,esi->ei", mixtures.weights, points[mixtures.points])
    return MeasuredMixtures(*mixtures, np.maximum(mixed - beliefs, 0.0).sum(axis=1))


def improve_mixtures(mixtures: Mixtures, offers: Offers, task: Task) -> None:
    """Solve the programme of each selected edge, starting from its present mixture."""
    size = offers.beliefs.shape[1]
    padded = size + -size % WIDTH
    simplex = _Simplex(
        basis=np.zeros(size, np.int64),
        start=np.zeros(size, np.int64),
        weights=aligned_zeros(padded),
        inverse=aligned_zeros(size, padded),
        direction=aligned_zeros(padded),
        slope=np.zeros(size),
    )
    _improve(simplex, shortlist_for(offers.table), mixtures, offers, task)


@kernel(nogil=True, _nrt=False, fastmath={"contract"}, error_model="numpy")
def _improve(
    simplex: _Simplex, short: Shortlist, mixtures: Mixtures, offers: Offers, task: Task
) -> None:
    size, solved = len(simplex.basis), 0
    for index, edge in enumerate(task.edges):
        chance, allowed = 0.0, task.first_excess
        for slot in range(size):
            chance += mixtures.weights[edge, slot]
            simplex.start[slot] = offers.point_of[mixtures.points[edge, slot]]
            want(short, offers.table, simplex.start[slot])
            allowed = allowed if simplex.start[slot] < size else _LARGEST_EXCESS
        if not task.selected[edge]:
            continue

        _restart(simplex, offers.beliefs, offers.table, task.beliefs, index)
        scans = _MOST_SCANS if solved % short.stride == 0 else 0
        solved += 1
        while True:
            _optimise(simplex, offers.beliefs, short, task.least_gain)
            if scans == 0 or not replenish(short, offers.table, simplex.slope, task.least_gain):
                break
            scans -= 1

        for slot in range(size):
            want(short, offers.table, simplex.basis[slot])
        total, excess = _measure(simplex, offers.beliefs, task.beliefs, index)
        if total > 0.0 and excess <= allowed:
            for slot in range(size):
                mixtures.points[edge, slot] = offers.names[simplex.basis[slot]]
                mixtures.weights[edge, slot] = simplex.weights[slot] * (chance / total)


@kernel(_nrt=False, forceinline=True, fastmath={"contract"}, error_model="numpy")
def _measure(simplex: _Simplex, points: Floats, beliefs: Floats, index: int) -> tuple[float, float]:
    """The sum of the weights, and by how much the mixture overshoots once divided by that."""
    size, total, excess = len(simplex.basis), 0.0, 0.0
    for slot in range(size):
        total += simplex.weights[slot]
    for i in range(size):
        mixed = 0.0
        for slot in range(size):
            mixed += simplex.weights[slot] * points[simplex.basis[slot], i]
        excess += max(mixed / total - beliefs[index, i], 0.0)
    return total, excess if total < np.inf else np.inf


@kernel(_nrt=False, fastmath={"contract"}, error_model="numpy")
def _restart(
    simplex: _Simplex, points: Floats, table: PointTable, beliefs: Floats, index: int
) -> None:
    """Make `start` the basis, by exchanging corners for its points. Find its weights and slope."""
    basis, inverse, direction = simplex.basis, simplex.inverse, simplex.direction
    size, free = len(basis), simplex.weights  # Until the weights are known, 1 marks a free slot.
    for place in range(0, inverse.size, WIDTH):
        store(inverse, place, repeat(0.0))
    for slot in range(size):
        inverse[slot, slot], basis[slot], free[slot], simplex.slope[slot] = 1.0, slot, 1.0, 0.0
    for point in simplex.start:
        if point < size:
            free[point] = 0.0
    for point in simplex.start:
        if point >= size:
            _express(inverse, points, point, direction)
            leaving, largest = 0, 0.0
            for slot in range(size):
                if free[slot] * abs(direction[slot]) > largest:
                    leaving, largest = slot, abs(direction[slot])
            if largest > _SMALLEST_OLD_PIVOT:
                _pivot(inverse, direction, leaving, simplex.slope, 0.0)
                basis[leaving], free[leaving] = point, 0.0

    _express(inverse, beliefs, index, simplex.weights)
    for slot in range(size):
        simplex.weights[slot] = max(simplex.weights[slot], 0.0)
        place = table.places[basis[slot]]
        value = table.blocks[place // LANES, size, place % LANES]
        for i in range(size):
            simplex.slope[i] -= value * inverse[i, slot]


@kernel(_nrt=False, fastmath={"contract"}, error_model="numpy")
def _optimise(simplex: _Simplex, beliefs: Floats, short: Shortlist, least_gain: float) -> None:
    """Pivot until no shortlisted point gains more than `least_gain`."""
    weights, direction = simplex.weights, simplex.direction
    size = len(simplex.basis)
    for _ in range(_PIVOTS_EACH * size):
        entering, gain = pick(short, simplex.slope)
        if not gain > least_gain:
            return
        _express(simplex.inverse, beliefs, entering, direction)
        leaving, step = -1, np.inf  # The ratio test
        for slot in range(size):
            ratio = weights[slot] / direction[slot]
            blocking = (direction[slot] > _SMALLEST_PIVOT) & (ratio < step)
            leaving, step = slot if blocking else leaving, ratio if blocking else step
        if leaving < 0:
            return
        for slot in range(size):
            weights[slot] = max(weights[slot] - step * direction[slot], 0.0)
        weights[leaving], simplex.basis[leaving] = step, entering
        _pivot(simplex.inverse, direction, leaving, simplex.slope, gain)


@kernel(_nrt=False, forceinline=True)
def _express(inverse: Floats, beliefs: Floats, point: int, out: Floats) -> None:
    """Write a belief in terms of the basis."""
    size, padded = inverse.shape
    for slot in range(0, padded, WIDTH):
        total = repeat(0.0)
        for i in range(size):
            total = multiply_add(repeat(beliefs[point, i]), load(inverse, i * padded + slot), total)
        store(out, slot, total)


@kernel(_nrt=False, forceinline=True, error_model="numpy")
def _pivot(inverse: Floats, direction: Floats, leaving: int, slope: Floats, gain: float) -> None:
    """Update the inverse and the slope for a point that enters with this direction and gain."""
    size, padded = inverse.shape
    scale = 1.0 / direction[leaving]
    for i in range(size):
        share = inverse[i, leaving] * scale
        slope[i] -= gain * share
        for slot in range(0, padded, WIDTH):
            at = i * padded + slot
            store(
                inverse, at, multiply_add(repeat(-share), load(direction, slot), load(inverse, at))
            )
        inverse[i, leaving] = share
