"""Policies of one action: a first upper bound, and the proof of a zero optimum."""

import numpy as np

from solvers._solution import (
    AlphaVectors,
    Problem,
    backup_rounding,
    gather_vectors,
    largest_cost,
    observed_backup,
)
from twocomp_env._base import Bools


def fallback_plans(problem: Problem) -> AlphaVectors:
    """Replace both parts in every period."""
    costs = problem.fixed_cost[:, 3, None] + problem.u2_cost
    costs = costs + problem.discount * costs[0, 0] / (1 - problem.discount)
    costs *= 1 + backup_rounding(problem)
    states = np.arange(len(costs))
    return gather_vectors(costs, np.full(len(costs), 3), states, len(costs))


def costless_plans(problem: Problem) -> AlphaVectors | None:
    """Alpha vectors under which a new system never costs anything, if one action achieves that.

    An allowance for rounding would keep any other upper bound above such an optimum.
    """
    if problem.fixed_cost[0].min() + problem.u2_cost[0] > 0:
        return None
    states = np.arange(len(problem.u1_next))
    for action in range(4):
        actions = np.where(states == states[-1], action | 1, action)
        costly: Bools = np.zeros((len(states), len(problem.u2_cost)), bool)
        while not costly[0, 0]:
            reaching = observed_backup(problem, costly.astype(float))[states, :, actions] > 0
            if np.array_equal(reaching, costly):
                return gather_vectors(
                    costly * 2 * largest_cost(problem), actions, states, len(states)
                )
            costly = reaching
    return None
