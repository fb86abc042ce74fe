"""Policies of one action: a first upper bound, and the proof of a zero optimum."""

import numpy as np

from solvers._pbvi.settling import macqueen
from solvers._solution import (
    AlphaVectors,
    ProblemArrays,
    gather_vectors,
    largest_cost,
    observed_backup,
)
from twocomp_env._base import Floats, Ints

_SWEEPS = 3
_MOST_TRIED = 16


def fallback_vectors(problem: ProblemArrays, acts_as: Ints) -> AlphaVectors:
    """The action whose few sweeps prove the least cost. That is exact for one that renews all."""
    candidates = []
    for actions in acts_as.T[np.argsort(problem.cost.max(axis=(0, 2)))[:_MOST_TRIED]]:
        costs: Floats = np.zeros(problem.cost.shape[::2])
        for _ in range(_SWEEPS):
            before, costs = costs, _backup(problem, actions, costs)
        change = costs - before
        costs += macqueen(problem, (change.min(), change.max(), costs.max()))[1]
        candidates.append((costs[0] @ problem.start_belief, costs, actions))
    _, costs, actions = min(candidates, key=lambda candidate: candidate[0])
    return gather_vectors(costs, actions, np.arange(len(costs)), len(costs))


def costless_vectors(problem: ProblemArrays, acts_as: Ints) -> AlphaVectors | None:
    """Vectors under which the start never leads to any cost, if one action achieves that.

    An allowance for rounding would keep any other upper bound above such an optimum.
    """
    start = problem.start_belief > 0
    free = np.flatnonzero(~problem.cost[0][:, start].any(axis=1))
    if not len(free):
        return None
    # Only what is possible counts: a product of small chances could underflow to zero.
    rows = problem.transition_rows
    possible = problem._replace(
        cost=_ones_where(problem.cost),
        transition_rows=rows._replace(values=_ones_where(rows.values)),
        move_chances=_ones_where(problem.move_chances),
        discount=1.0,
    )
    for actions in acts_as.T[free]:
        costly = np.zeros(problem.cost.shape[::2], bool)
        while not costly[0, start].any():
            reaching = _backup(possible, actions, costly.astype(float)) > 0
            if np.array_equal(reaching, costly):
                costs = costly * 2 * largest_cost(problem)
                return gather_vectors(costs, actions, np.arange(len(costs)), len(costs))
            costly = reaching
    return None


def _backup(problem: ProblemArrays, actions: Ints, values: Floats) -> Floats:
    only = problem._replace(choices=np.array(actions[:, None]))
    return observed_backup(only, values)[np.arange(len(actions)), :, actions]


def _ones_where(array: Floats) -> Floats:
    ones = (array > 0).astype(float)
    ones.flags.writeable = False  # As the tables are, so that one kernel serves both.
    return ones
