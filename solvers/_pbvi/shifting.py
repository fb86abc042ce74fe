"""Costs of any sign, for methods whose proofs need costs of 0 or more.

Adding `s` to every cost adds `s / (1 - γ)` to every policy's value. That holds with terminal states
too, since the solver's problem never ends: they go on paying `s` for ever.
"""

import numpy as np

from solvers._solution import (
    EPSILON,
    AlphaVectors,
    Bounds,
    ProblemArrays,
    gather_vectors,
    modes_of,
    start_cost,
)
from twocomp_env._base import Floats
from twocomp_env._model import frozen

# The costs, the offset and the subtraction are each rounded, by an epsilon or two in all.
_ROUNDING = 4 * EPSILON


def shifted(problem: ProblemArrays) -> ProblemArrays:
    """The problem with no cost below 0. Its values are the user's plus its `offset`."""
    shift = -float(problem.cost.min())
    if shift <= 0:
        return problem
    return problem._replace(
        cost=frozen(problem.cost + shift), offset=shift / (1 - problem.discount)
    )


def shift_error(problem: ProblemArrays, values: float | Floats) -> float:
    """How far rounding can move these values of a shifted problem on their way to the user's."""
    if not problem.offset:
        return 0.0
    return _ROUNDING * (problem.offset + float(np.abs(values).max()))


def unshifted(problem: ProblemArrays, bounds: Bounds) -> Bounds:
    """What was proved of a shifted problem, in the user's own costs."""
    if not problem.offset and not problem.terminal.any():
        return bounds
    # Each vector must still cost as much as its action and the vectors after it. One margin for
    # all keeps that, if what the discount takes off it covers the rounding.
    margin = 2 * shift_error(problem, bounds.vectors.costs) / (1 - problem.discount)
    vectors = _moved(problem, bounds.vectors, margin - problem.offset)
    lower = bounds.lower - problem.offset - shift_error(problem, bounds.lower)
    error = None if bounds.value_error is None else bounds.value_error + 2 * margin
    return Bounds(lower, start_cost(problem, vectors), vectors, error)


def _moved(problem: ProblemArrays, vectors: AlphaVectors, change: float) -> AlphaVectors:
    """Nothing is paid after the end, so the bound there can be exact."""
    costs = np.where(problem.terminal, 0.0, vectors.costs.T + change)
    return gather_vectors(costs, vectors.actions, modes_of(vectors), len(vectors.offsets) - 1)
