"""Bounds on each action's value at any beliefs, by searching from them."""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._pbvi.dense import can_search, search
from solvers._pbvi.fully_observed import OBSERVED_SHARE, observed_bounds
from solvers._pbvi.shifting import shift_error, shifted
from solvers._solution import AlphaVectors, ProblemArrays, Solution, look_ahead, problem_of
from twocomp_env._base import Bools, Floats, Ints

# Looking ahead at more than a few beliefs can outlast a round, so it waits for this much news.
_NEWS, _FEW_BELIEFS = 0.3, 100
# Actions that may both be the best are bounded this many times as closely as the tolerance asks.
_CLOSER = 100


class ActionBounds(NamedTuple):
    """`[row, action]`: the optimal cost after that first action; infinite if it is not allowed."""

    lower: Floats
    upper: Floats


def action_bounds(
    solution: Solution, beliefs: Floats, modes: Ints, *, time_limit: float, tolerance: float = 1e-4
) -> ActionBounds:
    """Search until the bounds meet the relative `tolerance`, and name each row's best action.

    A solution above two hidden states is tight only where the optimal policy goes from the start.
    """
    problem, deadline = shifted(problem_of(solution.model)), Deadline(time_limit)
    vectors = solution._vectors._replace(costs=solution._vectors.costs + problem.offset)
    queries, rows = np.unique(np.column_stack([modes, beliefs]), axis=0, return_inverse=True)
    beliefs, modes = np.ascontiguousarray(queries[:, 1:]), queries[:, 0].astype(np.int64)
    bounds = ActionBounds(
        np.zeros((len(modes), problem.cost.shape[1])),
        _upper(problem, vectors, beliefs, modes),
    )
    error = np.inf if solution.value_error is None else solution.value_error
    allowed = np.isfinite(bounds.upper)
    bounds.lower[:] = np.inf
    bounds.lower[allowed] = np.maximum(
        bounds.upper[allowed] * (1 - 3 * problem.rounding) - error, 0.0
    )
    if error > tolerance * abs(solution.upper) and len(modes):
        _search_at(problem, beliefs, modes, bounds, tolerance, deadline)
    lower, upper = (each[rows.ravel()] - problem.offset for each in bounds)
    margin = 2 * shift_error(problem, vectors.costs) + shift_error(problem, problem.cost)
    return ActionBounds(lower - margin, upper + margin)


def _search_at(
    problem: ProblemArrays,
    beliefs: Floats,
    modes: Ints,
    bounds: ActionBounds,
    tolerance: float,
    deadline: Deadline,
) -> None:
    observed = observed_bounds(problem, Deadline(OBSERVED_SHARE * deadline.left()))
    if not can_search(problem, deadline.left()):
        return
    root, choice = np.nonzero(problem.choices[modes] >= 0)
    action = problem.choices[modes[root], choice]
    wanted, looked_at = problem.choices[modes] >= 0, np.inf
    with closing(search(problem, observed.values, beliefs, modes, wanted, deadline)) as rounds:
        for lower, vectors, _ in rounds:
            np.maximum.at(bounds.lower, (root, action), lower[root, choice])
            width = (bounds.upper[root, action] - bounds.lower[root, action]).sum()
            if len(modes) <= _FEW_BELIEFS or width < (1 - _NEWS) * looked_at:
                np.minimum(bounds.upper, _upper(problem, vectors, beliefs, modes), out=bounds.upper)
                looked_at = width
            wanted[root, choice] = _open(bounds, tolerance, problem.offset)[root, action]
            if not wanted.any():
                return
    np.minimum(bounds.upper, _upper(problem, vectors, beliefs, modes), out=bounds.upper)


def _upper(problem: ProblemArrays, vectors: AlphaVectors, beliefs: Floats, modes: Ints) -> Floats:
    values = [
        look_ahead(problem, vectors, beliefs, modes, np.full(len(modes), action))
        for action in range(problem.cost.shape[1])
    ]
    return np.column_stack(values) * (1 + problem.rounding)


def _open(bounds: ActionBounds, tolerance: float, offset: float) -> Bools:
    """Which bounds are too wide. Those of actions that may both be the best must be closer."""
    best = bounds.upper.min(axis=1, keepdims=True)
    rivals = bounds.lower < best
    close = rivals & (rivals.sum(axis=1, keepdims=True) > 1)
    enough = np.where(close, tolerance / _CLOSER, tolerance) * np.abs(best - offset)
    return bounds.lower + enough < bounds.upper
