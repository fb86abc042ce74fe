"""The solver: point-based value iteration (PBVI) with proved bounds. Begin at `outline`."""

from solvers._pbvi.actions import ActionBounds, action_bounds
from solvers._pbvi.clock import Deadline
from solvers._pbvi.fully_observed import FullyObservedSolution, solve_fully_observed
from solvers._pbvi.outline import check_amount, solve
from solvers._pbvi.search.simplex import dearest_mixtures

__all__ = [
    "ActionBounds",
    "Deadline",
    "FullyObservedSolution",
    "action_bounds",
    "check_amount",
    "dearest_mixtures",
    "solve",
    "solve_fully_observed",
]
