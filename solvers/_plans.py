"""Alpha vectors, here called plans: a first action, and the cost from each hidden state on."""

from typing import NamedTuple

import numpy as np
from numba import njit

from solvers._problem import Problem
from twocomp_env._arrays import Floats, Ints
from twocomp_env._filter import condition, predict


class Plans(NamedTuple):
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
    plans: Plans
    value_error: float | None = None


def gather_plans(vectors: Floats, actions: Ints, states: Ints, u1_states: int) -> Plans:
    """Sort plans, given as rows, into the set of their U1 state."""
    order = np.argsort(states, kind="stable")
    offsets = np.searchsorted(states[order], np.arange(u1_states + 1))
    return Plans(np.ascontiguousarray(vectors[order].T), actions[order].astype(np.int64), offsets)


def start_cost(plans: Plans) -> float:
    """The cost of the cheapest plan for a new system."""
    return float(plans.costs[0, : plans.offsets[1]].min())


def merge_plans(first: Plans, second: Plans) -> Plans:
    """Both collections in one. Where two plans cost the same, the first collection's is taken."""
    u1_states = len(first.offsets) - 1
    states = [np.repeat(np.arange(u1_states), np.diff(plans.offsets)) for plans in (first, second)]
    return gather_plans(
        np.hstack([first.costs, second.costs]).T,
        np.concatenate([first.actions, second.actions]),
        np.concatenate(states),
        u1_states,
    )


@njit(cache=True, fastmath={"contract"}, inline="always")
def _price(plans: Plans, j: int, beliefs: Floats, row: int, prices: Floats) -> int:
    """Write the cost of each of `j`'s plans at a belief, and return how many there are."""
    first = np.uint64(plans.offsets[j])  # Unsigned indices let the loops be vectorised.
    count = np.uint64(plans.offsets[j + 1]) - first
    for plan in range(count):
        prices[plan] = 0.0
    for i in range(beliefs.shape[1]):
        weight = beliefs[row, i]
        for plan in range(count):
            prices[plan] += weight * plans.costs[i, first + plan]
    return int(count)


@njit(cache=True, nogil=True, fastmath={"contract"})
def cheapest_plans(plans: Plans, beliefs: Floats, states: Ints) -> Ints:
    """The first cheapest plan at each `(belief, j)`."""
    chosen = np.empty(len(states), np.int64)
    prices = np.empty(plans.costs.shape[1])
    for row in range(len(states)):
        count = _price(plans, states[row], beliefs, row, prices)
        best, least = 0, prices[0]
        for plan in range(1, count):
            if prices[plan] < least:
                best, least = plan, prices[plan]
        chosen[row] = plans.offsets[states[row]] + best
    return chosen


def plan_values(plans: Plans, beliefs: Floats, states: Ints) -> Floats:
    """The cost of the cheapest plan at each `(belief, j)`."""
    return np.einsum("ir,ri->r", plans.costs[:, cheapest_plans(plans, beliefs, states)], beliefs)


@njit(cache=True, nogil=True, fastmath={"contract"})
def look_ahead(
    problem: Problem, plans: Plans, beliefs: Floats, states: Ints, actions: Ints
) -> Floats:
    """The cost of an action followed by the cheapest plan, with the expectation taken exactly."""
    u1_states, (size, signals) = len(problem.u1_next), problem.signal.shape
    values = np.empty(len(states))
    prices = np.empty(plans.costs.shape[1])
    work = np.empty((2, size))
    renewed = np.empty(u1_states)
    for k in range(u1_states):
        renewed[k] = plans.costs[0, plans.offsets[k] : plans.offsets[k + 1]].min()
    for row in range(len(states)):
        j, action = states[row], actions[row]
        u1_row = u1_states - 1 if action & 1 else j
        future = 0.0
        if action & 2:
            for k in range(u1_states):
                future += problem.u1_next[u1_row, k] * renewed[k]
        else:
            predict(size, beliefs, row, problem.u2_transition, j, work, 0)
            for z in range(signals):
                chance = condition(size, work, 0, problem.signal, z, work, 1)
                for k in range(u1_states):
                    weight = chance * problem.u1_next[u1_row, k]
                    if weight > 0.0:
                        least = np.inf
                        for plan in range(_price(plans, k, work, 1, prices)):
                            least = min(least, prices[plan])
                        future += weight * least
        values[row] = problem.fixed_cost[j, action] + problem.discount * future
        for i in range(size):
            values[row] += beliefs[row, i] * problem.u2_cost[i]
    return values
