"""Alpha vectors: a first action, and the cost from each hidden state on."""

from typing import Any, NamedTuple

import numpy as np

from solvers._solution.lanes import LANES, weighted_sums
from solvers._solution.problem import ProblemArrays
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._base.vectors import WIDTH, load, repeat, store, where_greater
from twocomp_env._simulation import predict_sparse


class AlphaVectors(NamedTuple):
    """One set for each mode: the columns `offsets[mode]:offsets[mode + 1]`.

    Each vector costs at least as much as its action followed by vectors of these sets. So taking
    the action of the cheapest vector in every period costs at most what that vector says.

    With two hidden states a set is a lower envelope of lines in `p = belief[1]`, left to right.
    """

    costs: Floats  # [hidden state, vector]
    actions: Ints
    offsets: Ints


class Bounds(NamedTuple):
    """What a method has proved so far."""

    lower: float
    upper: float
    vectors: AlphaVectors
    value_error: float | None = None
    evidence: Any = None  # For a certificate


def gather_vectors(
    vectors: Floats, actions: Ints, modes: Ints, mode_count: int, *, in_order: bool = False
) -> AlphaVectors:
    """Sort vectors, given as rows, into the set of their mode, unless they are `in_order`."""
    if vectors.shape[1] == 2:
        order = np.arange(len(modes)) if in_order else np.lexsort((*vectors.T[::-1], modes))
        order = order[
            _on_envelope(np.asarray(vectors[order], float), modes[order].astype(np.int64))
        ]
    else:
        order = np.argsort(modes, kind="stable")
    offsets = np.searchsorted(modes[order], np.arange(mode_count + 1))
    return AlphaVectors(
        np.array(vectors[order].T, order="C"), actions[order].astype(np.int64), offsets
    )


def modes_of(vectors: AlphaVectors) -> Ints:
    """The mode of each vector."""
    return np.repeat(np.arange(len(vectors.offsets) - 1), np.diff(vectors.offsets))


def tidied(vectors: AlphaVectors) -> AlphaVectors:
    """Sets from outside, whose lines may be in any order."""
    return gather_vectors(
        vectors.costs.T, vectors.actions, modes_of(vectors), len(vectors.offsets) - 1
    )


def start_cost(problem: ProblemArrays, vectors: AlphaVectors) -> float:
    """The cost of the cheapest vector, averaged over the starts and rounded up."""
    beliefs, first = problem.start_beliefs, vectors.costs[:, : vectors.offsets[1]]
    if np.count_nonzero(beliefs) == beliefs.max() == 1 == problem.start_chances[0]:
        return float(first[beliefs.argmax()].min())
    costs = beliefs @ first
    cheapest = costs.argmin(axis=1)
    cost = problem.start_chances @ costs[np.arange(len(costs)), cheapest]
    # Terms of both signs cancel, but their errors do not.
    size = problem.start_chances @ np.einsum("si,is->s", beliefs, np.abs(first[:, cheapest]))
    return float(cost + problem.rounding * size)


def merge_vectors(first: AlphaVectors, second: AlphaVectors) -> AlphaVectors:
    """Both collections in one. Of two equal vectors, the first collection's is taken."""
    return gather_vectors(
        np.hstack([first.costs, second.costs]).T,
        np.concatenate([first.actions, second.actions]),
        np.concatenate([modes_of(first), modes_of(second)]),
        len(first.offsets) - 1,
    )


def cheapest_vectors(vectors: AlphaVectors, beliefs: Floats, modes: Ints) -> Ints:
    """The first cheapest vector at each `(belief, mode)`."""
    return _cheapest(vectors, beliefs, np.arange(len(modes)), modes)[0]


def envelope_values(vectors: AlphaVectors, beliefs: Floats, modes: Ints) -> Floats:
    """The cost of the cheapest vector at each `(belief, mode)`."""
    return _cheapest(vectors, beliefs, np.arange(len(modes)), modes)[1]


def look_ahead(
    problem: ProblemArrays, vectors: AlphaVectors, beliefs: Floats, modes: Ints, actions: Ints
) -> Floats:
    """The cost of an action followed by the cheapest vector; infinite if it is not allowed."""
    values = np.einsum("ri,ri->r", beliefs, problem.cost[modes, actions])
    allowed = (problem.choices[modes] == actions[:, None]).any(axis=1)
    values[~allowed] = np.inf
    rows = np.flatnonzero(allowed)
    effects = problem.effect_of[modes, actions][rows]
    fan = np.diff(problem.sensor_starts).max() * np.diff(problem.move_starts).max()
    # Short batches stay in the cache and let Ctrl-C through, but each mode's lanes should fill.
    length = 1 + max(16_384, 4 * LANES * len(problem.choices)) // fan
    for first in range(0, len(rows), length):
        part = slice(first, first + length)
        future = _expected_future(problem, vectors, beliefs[rows[part]], effects[part], fan)
        values[rows[part]] += problem.discount * future
    return values


@kernel(nogil=True)
def _on_envelope(lines: Floats, modes: Ints) -> Ints:
    """Which lines, sorted by mode and then by their cost at `p = 0`, are the lowest somewhere."""
    kept, count, first = np.empty(len(lines), np.int64), 0, 0
    for line in range(len(lines)):
        if line and modes[line] != modes[line - 1]:
            first = count
        if count > first and lines[line, 1] >= lines[kept[count - 1], 1]:
            continue
        while count > first + 1:
            left, middle = kept[count - 2], kept[count - 1]
            # The odds `p / (1 - p)` at which each line takes over must rise.
            before = (lines[middle, 0] - lines[left, 0]) / (lines[left, 1] - lines[middle, 1])
            if before < (lines[line, 0] - lines[middle, 0]) / (lines[middle, 1] - lines[line, 1]):
                break
            count -= 1
        kept[count] = line
        count += 1
    return kept[:count]


@kernel(nogil=True)
def _cheapest(
    vectors: AlphaVectors, beliefs: Floats, rows: Ints, modes: Ints
) -> tuple[Ints, Floats]:
    """For each query, a row of `beliefs` and a mode: the cheapest vector and its cost."""
    chosen, costs = np.empty(len(modes), np.int64), np.empty(len(modes))
    table, offsets, mode_count = vectors.costs, vectors.offsets, len(vectors.offsets) - 1
    if beliefs.shape[1] == 2:
        for query in range(len(modes)):
            good, bad = beliefs[rows[query], 0], beliefs[rows[query], 1]
            low, high = offsets[modes[query]], offsets[modes[query] + 1] - 1
            while low < high:
                at = (low + high) >> 1
                rise, fall = table[0, at + 1] - table[0, at], table[1, at] - table[1, at + 1]
                low, high = (at + 1, high) if good * rise < bad * fall else (low, at)
            chosen[query], costs[query] = low, good * table[0, low] + bad * table[1, low]
        return chosen, costs

    # Queries wait with others of their mode until they fill the lanes.
    waiting, counts = np.empty((mode_count, LANES), np.int64), np.zeros(mode_count, np.int64)
    lanes, best = np.zeros((beliefs.shape[1], LANES)), np.empty((2, LANES))
    for query in range(len(modes) + mode_count):
        mode = query - len(modes)
        if mode < 0:
            mode = modes[query]
            waiting[mode, counts[mode]] = query
            counts[mode] += 1
        if counts[mode] == LANES or (query >= len(modes) and counts[mode] > 0):
            for lane in range(counts[mode]):
                for i in range(len(lanes)):
                    lanes[i, lane] = beliefs[rows[waiting[mode, lane]], i]
            _price(table, offsets[mode], offsets[mode + 1], lanes, best)
            for lane in range(counts[mode]):
                costs[waiting[mode, lane]] = best[0, lane]
                chosen[waiting[mode, lane]] = int(best[1, lane])
            counts[mode] = 0
    return chosen, costs


@kernel(nogil=True)
def _expected_future(
    problem: ProblemArrays, vectors: AlphaVectors, beliefs: Floats, effects: Ints, fan: int
) -> Floats:
    """Costs are linear in a belief, so successors are left weighted by their signal's chance."""
    size, room = beliefs.shape[1], len(effects) * fan
    successors, predicted = np.empty((room, size)), np.empty((1, size))
    rows, modes = np.empty(room, np.int64), np.empty(room, np.int64)
    owners, chances = np.empty(room, np.int64), np.empty(room)
    count = queries = 0
    for row, effect in enumerate(effects):
        sensor, move = problem.effect_sensor[effect], problem.effect_move[effect]
        transition = problem.effect_transition[effect]
        predict_sparse(problem.transition_rows, beliefs, row, transition, predicted, 0)
        for z in range(problem.sensor_starts[sensor], problem.sensor_starts[sensor + 1]):
            for i in range(size):
                successors[count, i] = predicted[0, i] * problem.likelihoods[z, i]
            for entry in range(problem.move_starts[move], problem.move_starts[move + 1]):
                rows[queries], modes[queries] = count, problem.move_modes[entry]
                owners[queries], chances[queries] = row, problem.move_chances[entry]
                queries += 1
            count += 1
    costs = _cheapest(vectors, successors, rows[:queries], modes[:queries])[1]
    future = np.zeros(len(effects))
    for query in range(queries):
        future[owners[query]] += chances[query] * costs[query]
    return future


@kernel(_nrt=False)
def _price(costs: Floats, first: int, last: int, lanes: Floats, best: Floats) -> None:
    """For the belief in each lane, write these vectors' least cost, and below it the vector."""
    zero = repeat(0.0)
    for lane in range(0, LANES, WIDTH):
        store(best, lane, repeat(np.inf))
        store(best, LANES + lane, repeat(first))
    for vector in range(first, last):
        prices = weighted_sums(lanes, 0, costs[:, vector], (zero, zero, zero, zero))
        for pack in range(len(prices)):
            lane = pack * WIDTH
            least, price = load(best, lane), prices[pack]
            store(best, lane, where_greater(least, price, price, least))
            held = load(best, LANES + lane)
            store(best, LANES + lane, where_greater(least, price, repeat(vector), held))
