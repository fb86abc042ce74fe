"""Alpha vectors, here called plans: a first action, and the cost from each hidden state on."""

from typing import NamedTuple

import numpy as np

from solvers._solution.problem import Problem
from solvers._solution.simd import LANES, WIDTH, load, repeat, store, weighted_sums, where_greater
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._simulation import condition, predict


class AlphaVectors(NamedTuple):
    """One set of plans for each `j`: the columns `offsets[j]:offsets[j + 1]`.

    Each plan costs at least as much as its action followed by some plan of these sets. So taking
    the action of the cheapest plan in every period costs at most what that plan says.
    """

    costs: Floats  # [hidden state, plan]
    actions: Ints
    offsets: Ints


class Bounds(NamedTuple):
    """What a method has proved so far."""

    lower: float
    upper: float
    plans: AlphaVectors
    value_error: float | None = None


def gather_vectors(vectors: Floats, actions: Ints, states: Ints, u1_states: int) -> AlphaVectors:
    """Sort plans, given as rows, into the set of their U1 state."""
    order = np.argsort(states, kind="stable")
    offsets = np.searchsorted(states[order], np.arange(u1_states + 1))
    return AlphaVectors(
        np.ascontiguousarray(vectors[order].T), actions[order].astype(np.int64), offsets
    )


def start_cost(plans: AlphaVectors) -> float:
    """The cost of the cheapest plan for a new system."""
    return float(plans.costs[0, : plans.offsets[1]].min())


def merge_vectors(first: AlphaVectors, second: AlphaVectors) -> AlphaVectors:
    """Both collections in one. Where two plans cost the same, the first collection's is taken."""
    u1_states = len(first.offsets) - 1
    states = [np.repeat(np.arange(u1_states), np.diff(plans.offsets)) for plans in (first, second)]
    return gather_vectors(
        np.hstack([first.costs, second.costs]).T,
        np.concatenate([first.actions, second.actions]),
        np.concatenate(states),
        u1_states,
    )


def cheapest_vectors(plans: AlphaVectors, beliefs: Floats, states: Ints) -> Ints:
    """The first cheapest plan at each `(belief, j)`."""
    return _cheapest(plans, beliefs, states)[0]


def envelope_values(plans: AlphaVectors, beliefs: Floats, states: Ints) -> Floats:
    """The cost of the cheapest plan at each `(belief, j)`."""
    return _cheapest(plans, beliefs, states)[1]


def look_ahead(
    problem: Problem, plans: AlphaVectors, beliefs: Floats, states: Ints, actions: Ints
) -> Floats:
    """The cost of an action followed by the cheapest plan, with the expectation taken exactly."""
    values = problem.fixed_cost[states, actions] + np.einsum("ri,i->r", beliefs, problem.u2_cost)
    # Batches of a few thousand successors stay in the cache, and let Ctrl-C through.
    length = 1 + 4096 // problem.signal.shape[1]
    for first in range(0, len(states), length):
        part = slice(first, first + length)
        future = _expected_future(problem, plans, beliefs[part], states[part], actions[part])
        values[part] += problem.discount * future
    return values


@kernel(nogil=True)
def _cheapest(plans: AlphaVectors, beliefs: Floats, states: Ints) -> tuple[Ints, Floats]:
    u1_states = len(plans.offsets) - 1
    chosen, costs = np.empty(len(states), np.int64), np.empty(len(states))
    # Rows wait with others of their state until they fill the lanes.
    waiting, counts = np.empty((u1_states, LANES), np.int64), np.zeros(u1_states, np.int64)
    lanes, best = np.zeros((beliefs.shape[1], LANES)), np.empty((2, LANES))
    for row in range(len(states) + u1_states):
        j = row - len(states)
        if j < 0:
            j = states[row]
            waiting[j, counts[j]] = row
            counts[j] += 1
        if counts[j] == LANES or (row >= len(states) and counts[j] > 0):
            for lane in range(counts[j]):
                for i in range(len(lanes)):
                    lanes[i, lane] = beliefs[waiting[j, lane], i]
            _price(plans.costs, plans.offsets[j], plans.offsets[j + 1], lanes, best)
            for lane in range(counts[j]):
                costs[waiting[j, lane]], chosen[waiting[j, lane]] = (
                    best[0, lane],
                    int(best[1, lane]),
                )
            counts[j] = 0
    return chosen, costs


@kernel(nogil=True)
def _expected_future(
    problem: Problem, plans: AlphaVectors, beliefs: Floats, states: Ints, actions: Ints
) -> Floats:
    u1_states, (size, signals) = len(problem.u1_next), problem.signal.shape
    successors = np.zeros((len(states) * signals, size))
    chances, predicted = np.zeros(len(successors)), np.empty((1, size))
    for row in range(len(states)):
        first = row * signals
        if actions[row] & 2:
            successors[first, 0] = chances[first] = 1.0
            continue
        predict(size, beliefs, row, problem.u2_transition, states[row], predicted, 0)
        for z in range(signals):
            chances[first + z] = condition(
                size, predicted, 0, problem.signal, z, successors, first + z
            )

    future = np.zeros(len(states))
    lanes, best = np.zeros((size, LANES)), np.empty((2, LANES))
    rows, weights = np.empty(LANES, np.int64), np.empty(LANES)
    for k in range(u1_states):
        count = 0
        for row in range(len(states)):
            moving = problem.u1_next[u1_states - 1 if actions[row] & 1 else states[row], k]
            for successor in range(row * signals, (row + 1) * signals):
                if moving * chances[successor] > 0.0:
                    rows[count], weights[count] = row, moving * chances[successor]
                    for i in range(size):
                        lanes[i, count] = successors[successor, i]
                    count += 1
                if count == LANES or (count > 0 and successor == len(chances) - 1):
                    _price(plans.costs, plans.offsets[k], plans.offsets[k + 1], lanes, best)
                    for lane in range(count):
                        future[rows[lane]] += weights[lane] * best[0, lane]
                    count = 0
    return future


@kernel(_nrt=False)
def _price(costs: Floats, first: int, last: int, lanes: Floats, best: Floats) -> None:
    """For the belief in each lane, write the least cost of these plans, and below it the plan."""
    zero = repeat(0.0)
    for lane in range(0, LANES, WIDTH):
        store(best, lane, repeat(np.inf))
        store(best, LANES + lane, repeat(first))
    for plan in range(first, last):
        prices = weighted_sums(lanes, 0, costs[:, plan], (zero, zero, zero, zero))
        for pack in range(len(prices)):
            lane = pack * WIDTH
            least, price = load(best, lane), prices[pack]
            store(best, lane, where_greater(least, price, price, least))
            store(
                best,
                LANES + lane,
                where_greater(least, price, repeat(plan), load(best, LANES + lane)),
            )
