"""The dearest mixture of sparse points that fits inside a sparse belief.

The linear programme has one row for each state that the belief holds, and only points within those
states can take part. The corners are its slack variables. It is solved by the revised simplex
method on a shortlist, which scans of all points refill. Its answer is scaled until it fits, so the
simplex method's own errors only loosen the bound.
"""

from typing import NamedTuple

import numpy as np

from solvers._pbvi.sparse.tree import Leaves, Tree
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._model import SparseRows

# For one programme: scans of all points; and, beyond one for each row, pivots and shortlisted
# points. More of each gives dearer mixtures, but fewer.
_SCANS, _PIVOTS, _LISTED = 3, 150, 24
# A pivot under this share of its column's largest entry is taken for rounding.
_SMALLEST_PIVOT = 1e-14


class Offers(NamedTuple):
    """The branches that mixtures may use, in order of their mode, choice and first state."""

    beliefs: SparseRows
    values: Floats
    masks: Ints  # A bit for each state held, modulo 64, which rules most points out at once
    branches: Ints
    groups: Ints  # Where each `[mode, choice, first state]` begins
    offer_of: Ints  # [branch], or -1 for a corner
    corner_values: Floats  # [mode, hidden, choice]


class _Programme(NamedTuple):
    states: Ints  # [row]
    belief: Floats  # [row]
    mode: int
    choice: int
    least_gain: float


class _Simplex(NamedTuple):
    row_of: Ints  # [hidden]
    prices: Floats  # [hidden]: the dual solution; infinite outside the belief
    basis: Ints  # [slot]: an offer, or `-1 - row` for a corner
    weights: Floats  # [slot]
    inverse: Floats  # [row × slot]: each corner in terms of the basis
    direction: Floats  # [slot]: the entering point in terms of the basis
    candidates: Ints
    shortlist: Ints
    scores: Floats  # [place on the shortlist]


def offers_of(tree: Tree) -> Offers:
    """The tree's branches, at their present values."""
    modes, _, size = tree.problem.cost.shape
    beliefs, branches = tree.leaves.beliefs, tree.branches
    leaves, choices = branches.leaf[tree.corners :], branches.choice[tree.corners :]
    keys = (tree.leaves.modes[leaves] * tree.width + choices) * size
    keys += beliefs.columns[beliefs.starts[leaves]]
    order = np.argsort(keys, kind="stable")
    points, offer_of = beliefs.take(leaves[order]), np.full(len(branches.leaf), -1)
    offer_of[tree.corners + order] = np.arange(len(order))
    return Offers(
        beliefs=points,
        values=branches.value[tree.corners + order],
        masks=np.bitwise_or.reduceat(1 << (points.columns & 63), points.starts[:-1]),
        branches=tree.corners + order,
        groups=np.searchsorted(keys[order], np.arange(tree.corners + 1)),
        offer_of=offer_of,
        corner_values=branches.value[: tree.corners].reshape(modes, size, -1),
    )


def improve_mixtures(leaves: Leaves, chosen: Ints, offers: Offers, least_gain: float) -> None:
    """At each chosen leaf, improve the cheapest choice's mixture until that stays the cheapest."""
    size = offers.corner_values.shape[1]
    rows = (leaves.beliefs.starts[chosen + 1] - leaves.beliefs.starts[chosen]).max()
    simplex = _Simplex(
        row_of=np.zeros(size, np.int64),
        prices=np.full(size, np.inf),
        basis=np.empty(rows, np.int64),
        weights=np.empty(rows),
        inverse=np.empty(rows * rows),
        direction=np.empty(rows),
        candidates=np.empty(len(offers.values) + 1, np.int64),
        shortlist=np.empty(2 * rows + _LISTED, np.int64),
        scores=np.empty(2 * rows + _LISTED),
    )
    _improve(simplex, leaves, chosen, offers, least_gain)


@kernel(nogil=True, error_model="numpy")
def _improve(
    simplex: _Simplex, leaves: Leaves, chosen: Ints, offers: Offers, least_gain: float
) -> None:
    (_, size, width), beliefs = offers.corner_values.shape, leaves.beliefs
    for leaf in chosen:
        first, last, mode = beliefs.starts[leaf], beliefs.starts[leaf + 1], leaves.modes[leaf]
        states, belief = beliefs.columns[first:last], beliefs.values[first:last]
        done = leaves.expanded[leaf].copy()
        for _ in range(width):
            choice = leaves.values[leaf].argmin()
            if done[choice]:
                break
            done[choice], at, value = True, first * width + choice * len(states), 0.0
            programme = _Programme(states, belief, mode, choice, least_gain)
            _solve(simplex, programme, offers, leaves.sources[at : at + len(states)])
            for slot in range(len(states)):
                offer = simplex.basis[slot]
                if offer >= 0:
                    value += simplex.weights[slot] * offers.values[offer]
                    simplex.basis[slot] = offers.branches[offer]
                else:
                    state = states[-1 - offer]
                    value += simplex.weights[slot] * offers.corner_values[mode, state, choice]
                    simplex.basis[slot] = (mode * size + state) * width + choice
            if value > leaves.values[leaf, choice]:
                leaves.values[leaf, choice] = value
                for slot in range(len(states)):
                    leaves.sources[at + slot] = simplex.basis[slot]
                    leaves.weights[at + slot] = simplex.weights[slot]


@kernel(_nrt=False, error_model="numpy")
def _solve(simplex: _Simplex, programme: _Programme, offers: Offers, old_sources: Ints) -> None:
    """Start from the corners, with the old mixture's points as the first shortlist."""
    rows, listed = len(programme.states), 0
    for at in range(rows * rows):
        simplex.inverse[at] = 0.0
    for row, state in enumerate(programme.states):
        simplex.prices[state] = offers.corner_values[programme.mode, state, programme.choice]
        simplex.row_of[state], simplex.basis[row] = row, -1 - row
        simplex.weights[row], simplex.inverse[row * rows + row] = programme.belief[row], 1.0
    for source in old_sources:
        simplex.shortlist[listed] = offers.offer_of[source]
        listed += offers.offer_of[source] >= 0
    candidates, pivots = _find_candidates(simplex, programme, offers), _PIVOTS + rows
    for scan in range(_SCANS + 1):
        pivots = _optimise(simplex, programme, offers, listed, pivots)
        listed = _refill(simplex, programme, offers, candidates) if scan < _SCANS else 0
        if listed == 0:
            break
    _fit(simplex, programme, offers.beliefs)
    for state in programme.states:
        simplex.prices[state] = np.inf


@kernel(_nrt=False)
def _find_candidates(simplex: _Simplex, programme: _Programme, offers: Offers) -> int:
    """List the offers that may lie within the belief's states, and count them."""
    (_, size, width), mask, count = offers.corner_values.shape, 0, 0
    for state in programme.states:
        mask |= 1 << (state & 63)
    for state in programme.states:
        group = (programme.mode * width + programme.choice) * size + state
        for offer in range(np.uint64(offers.groups[group]), np.uint64(offers.groups[group + 1])):
            simplex.candidates[count] = offer
            count += (offers.masks[offer] & ~mask) == 0
    return count


@kernel(_nrt=False, fastmath={"contract", "reassoc"}, error_model="numpy")
def _refill(simplex: _Simplex, programme: _Programme, offers: Offers, candidates: int) -> int:
    """Shortlist the basis and some of the best candidates, and count them; 0 if none gains."""
    shortlist, scores, rows = simplex.shortlist, simplex.scores, len(programme.states)
    # Candidates are dealt to the places in turn, and each place keeps its best. That needs no sort.
    places, place, listed = rows + _LISTED, 0, 0
    for each in range(places):
        scores[each], shortlist[each] = 0.0, -1
    for offer in simplex.candidates[:candidates]:
        gain = _gain(simplex, offers, offer)
        if gain > programme.least_gain:
            score = gain * _likeness(simplex, programme, offers.beliefs, offer)
            if score > scores[place]:
                scores[place], shortlist[place] = score, offer
            place = place + 1 if place + 1 < places else 0
    for each in range(places):
        shortlist[listed] = shortlist[each]
        listed += shortlist[each] >= 0
    for slot in range(rows if listed else 0):
        shortlist[listed] = simplex.basis[slot]
        listed += simplex.basis[slot] >= 0
    return listed


@kernel(_nrt=False, fastmath={"contract", "reassoc"}, error_model="numpy")
def _optimise(
    simplex: _Simplex, programme: _Programme, offers: Offers, listed: int, pivots: int
) -> int:
    """Pivot until no shortlisted point or corner gains enough. Return the pivots that are left."""
    for place in range(listed):
        offer = simplex.shortlist[place]
        simplex.scores[place] = _likeness(simplex, programme, offers.beliefs, offer)
    while pivots > 0:
        entering, best, gained = 0, 0.0, 0.0
        for place in range(listed):
            gain = _gain(simplex, offers, simplex.shortlist[place])
            if gain > programme.least_gain and gain * simplex.scores[place] > best:
                entering, best, gained = (
                    simplex.shortlist[place],
                    gain * simplex.scores[place],
                    gain,
                )
        for row, state in enumerate(programme.states):
            gain = offers.corner_values[programme.mode, state, programme.choice]
            gain -= simplex.prices[state]
            if gain > programme.least_gain and gain * np.sqrt(programme.belief[row]) > best:
                entering, best, gained = -1 - row, gain * np.sqrt(programme.belief[row]), gain
        if best == 0.0 or not _pivot(simplex, programme.states, offers.beliefs, entering, gained):
            break
        pivots -= 1
    return pivots


@kernel(_nrt=False, forceinline=True, fastmath={"contract", "reassoc"}, error_model="numpy")
def _pivot(simplex: _Simplex, states: Ints, points: SparseRows, entering: int, gain: float) -> bool:
    """Bring a point into the basis, unless the ratio test finds none to leave."""
    direction, weights, inverse = simplex.direction, simplex.weights, simplex.inverse
    rows = len(states)
    for slot in range(rows):
        direction[slot] = inverse[(-1 - entering) * rows + slot] if entering < 0 else 0.0
    if entering >= 0:
        for entry in range(points.starts[entering], points.starts[entering + 1]):
            share, at = (
                points.values[entry],
                np.uint64(simplex.row_of[points.columns[entry]] * rows),
            )
            for column in range(np.uint64(rows)):
                direction[column] += share * inverse[at + column]
    leaving, step, largest = -1, np.inf, 0.0
    for slot in range(rows):
        largest = max(largest, abs(direction[slot]))
    for slot in range(rows):
        if direction[slot] > _SMALLEST_PIVOT * largest and weights[slot] < step * direction[slot]:
            leaving, step = slot, weights[slot] / direction[slot]
    if leaving < 0:
        return False
    for slot in range(rows):
        weights[slot] = max(weights[slot] - step * direction[slot], 0.0)
    weights[leaving], simplex.basis[leaving] = step, entering
    for row in range(rows):
        share, at = inverse[row * rows + leaving] / direction[leaving], np.uint64(row * rows)
        if share != 0.0:
            simplex.prices[states[row]] += gain * share
            for column in range(np.uint64(rows)):
                inverse[at + column] -= share * direction[column]
            inverse[row * rows + leaving] = share
    return True


@kernel(_nrt=False, error_model="numpy")
def _fit(simplex: _Simplex, programme: _Programme, points: SparseRows) -> None:
    """Scale the points' weights until they fit in the belief, and give the corners what is left."""
    mixed, belief, scale = simplex.direction, programme.belief, 1.0
    for row in range(len(belief)):
        mixed[row] = 0.0
    for slot in range(len(belief)):
        offer, weight = simplex.basis[slot], simplex.weights[slot]
        if offer >= 0:
            for entry in range(points.starts[offer], points.starts[offer + 1]):
                mixed[simplex.row_of[points.columns[entry]]] += weight * points.values[entry]
    for row in range(len(belief)):
        if mixed[row] > belief[row]:
            scale = min(scale, belief[row] / mixed[row])
    for slot in range(len(belief)):
        if simplex.basis[slot] >= 0:
            simplex.weights[slot] *= scale
        else:
            corner = -1 - simplex.basis[slot]
            simplex.weights[slot] = max(belief[corner] - scale * mixed[corner], 0.0)


@kernel(inline="always")
def _gain(simplex: _Simplex, offers: Offers, offer: int) -> float:
    """An offer's reduced cost: its value above the plane of the present prices."""
    (starts, states, shares), at = offers.beliefs, np.uint64(offer)
    gain = offers.values[at]
    for entry in range(np.uint64(starts[at]), np.uint64(starts[at + np.uint64(1)])):
        gain -= shares[entry] * simplex.prices[np.uint64(states[entry])]
    return gain


@kernel(inline="always")
def _likeness(simplex: _Simplex, programme: _Programme, points: SparseRows, offer: int) -> float:
    """From 0 to 1, by the χ² distance. A point that is more like the belief can get more weight."""
    (starts, states, shares), at, total = points, np.uint64(offer), 0.0
    for entry in range(np.uint64(starts[at]), np.uint64(starts[at + np.uint64(1)])):
        row = np.uint64(simplex.row_of[np.uint64(states[entry])])
        total += shares[entry] ** 2 / programme.belief[row]
    return 1 / np.sqrt(total)
