"""The solver: point-based value iteration (PBVI) with proved bounds. Begin at `outline`."""

from solvers._pbvi.fully_observed import FullyObservedSolution, solve_fully_observed
from solvers._pbvi.outline import solve

__all__ = ["FullyObservedSolution", "solve", "solve_fully_observed"]
