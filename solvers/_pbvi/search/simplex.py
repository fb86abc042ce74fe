"""The dearest mixture of points for a belief, which is the tightest lower bound they give it.

It solves a small linear programme: maximise the weighted value of the points, subject to their
weighted sum being the belief. The simplex method keeps a valid mixture at every step, so it may
stop anywhere. What its arithmetic gets wrong is measured by the lower bound, and charged to it.
"""

from typing import NamedTuple

import numpy as np

from solvers._pbvi.search.ordering import order_by_likeness
from solvers._pbvi.search.tables import (
    Shortlist,
    Table,
    aligned_zeros,
    pick,
    replenish,
    shortlist_for,
    tabulate,
    want,
)
from solvers._solution import LANES, WIDTH, load, multiply_add, repeat, store
from twocomp_env._base import Bools, Floats, Ints, kernel

_SMALLEST_PIVOT = 1e-7
_LARGEST_EXCESS = 1e-11
_MOST_SCANS = 2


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
    names = np.arange(len(points)), np.arange(len(points), dtype=np.int32)
    work = order, mixtures.weights[order], np.ones(count, bool), 1e-10 * float(np.abs(values).max())
    for _ in range(2):
        remix(points, names, tabulate(points, values), mixtures, *work)
    mixed = np.einsum("es,esi->ei", mixtures.weights, points[mixtures.points])
    return MeasuredMixtures(*mixtures, np.maximum(mixed - beliefs, 0.0).sum(axis=1))


def remix(
    points: Floats,
    names: tuple[Ints, Ints],
    table: Table,
    mixtures: Mixtures,
    edges: Ints,
    successors: Floats,
    selected: Bools,
    least_gain: float,
    first_excess: float = _LARGEST_EXCESS,
) -> None:
    """Improve the selected mixtures. Like edges come together, each with its belief.

    `names` gives what the mixtures call each row of `points`, and the row for each such name.
    A mixture that replaces the corners may overshoot its belief by `first_excess`.
    """
    size = points.shape[1]
    padded = size + -size % WIDTH
    simplex = _Simplex(
        basis=np.zeros(size, np.int64),
        start=np.zeros(size, np.int64),
        weights=aligned_zeros(padded),
        inverse=aligned_zeros(size, padded),
        direction=aligned_zeros(padded),
        slope=np.zeros(size),
    )
    short = shortlist_for(table)
    work = edges, successors, selected
    _remix(simplex, points, names, mixtures, table, short, least_gain, first_excess, *work)


@kernel(nogil=True, _nrt=False, fastmath={"contract"}, error_model="numpy")
def _remix(
    simplex: _Simplex,
    beliefs: Floats,
    names: tuple[Ints, Ints],
    mixtures: Mixtures,
    table: Table,
    short: Shortlist,
    least_gain: float,
    first_excess: float,
    edges: Ints,
    successors: Floats,
    selected: Bools,
) -> None:
    basis, weights = simplex.basis, simplex.weights
    size, solved = len(basis), 0
    for index in range(len(edges)):
        edge, chance, allowed = edges[index], 0.0, first_excess
        for slot in range(size):
            chance += mixtures.weights[edge, slot]
            simplex.start[slot] = names[1][mixtures.points[edge, slot]]
            want(short, table, simplex.start[slot])
            allowed = allowed if simplex.start[slot] < size else _LARGEST_EXCESS
        if not selected[edge]:
            continue
        _restart(simplex, beliefs, simplex.start, table, successors, index)
        scans = _MOST_SCANS if solved % short.stride == 0 else 0
        solved += 1
        while True:
            _optimise(simplex, beliefs, short, least_gain)
            if scans == 0 or not replenish(short, table, simplex.slope, least_gain):
                break
            scans -= 1

        total = excess = 0.0
        for slot in range(size):
            want(short, table, basis[slot])
            total += weights[slot]
        for i in range(size):
            mixed = 0.0
            for slot in range(size):
                mixed += weights[slot] * beliefs[basis[slot], i]
            excess += max(mixed / total - successors[index, i], 0.0)
        if 0.5 < total < 2.0 and excess <= allowed:
            for slot in range(size):
                mixtures.points[edge, slot] = names[0][basis[slot]]
                mixtures.weights[edge, slot] = weights[slot] * (chance / total)


@kernel(_nrt=False, fastmath={"contract"}, error_model="numpy")
def _restart(
    simplex: _Simplex, beliefs: Floats, wanted: Ints, table: Table, successors: Floats, index: int
) -> None:
    """Start from the `wanted` points, by exchanging corners for them."""
    basis, weights, inverse, direction = (
        simplex.basis,
        simplex.weights,
        simplex.inverse,
        simplex.direction,
    )
    size = len(basis)
    for place in range(0, inverse.size, WIDTH):
        store(inverse, place, repeat(0.0))
    # Until the weights are known, they mark the slots that are still free.
    for slot in range(size):
        inverse[slot, slot], basis[slot], weights[slot] = 1.0, slot, 1.0
        simplex.slope[slot] = 0.0
    for point in wanted:
        if point < size:
            weights[point] = 0.0
    for point in wanted:
        if point >= size:
            _express(inverse, beliefs, point, direction)
            leaving, largest = 0, 0.0
            for slot in range(size):
                if weights[slot] * abs(direction[slot]) > largest:
                    leaving, largest = slot, abs(direction[slot])
            if largest > 1e-13:
                _pivot(inverse, direction, leaving, simplex.slope, 0.0)
                basis[leaving], weights[leaving] = point, 0.0
    _express(inverse, successors, index, weights)
    for slot in range(size):
        weights[slot] = max(weights[slot], 0.0)
        place = table.places[basis[slot]]
        value = table.blocks[place // LANES, size, place % LANES]
        for i in range(size):
            simplex.slope[i] -= value * inverse[i, slot]


@kernel(_nrt=False, fastmath={"contract"}, error_model="numpy")
def _optimise(simplex: _Simplex, beliefs: Floats, short: Shortlist, least_gain: float) -> None:
    """Pivot until no shortlisted point gains more than `least_gain`."""
    weights, direction = simplex.weights, simplex.direction
    size = len(simplex.basis)
    for _ in range(8 * size):
        entering, gain = pick(short, simplex.slope)
        if not gain > least_gain:
            return
        _express(simplex.inverse, beliefs, entering, direction)
        leaving, step = -1, np.inf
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
