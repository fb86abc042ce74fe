"""The solver: point-based value iteration (PBVI) with proved bounds. Begin at `outline`."""

from solvers._pbvi.fully_observed import FullyObservedSolution, solve_fully_observed
from solvers._pbvi.outline import solve
from solvers._pbvi.search.simplex import dearest_mixtures

__all__ = ["FullyObservedSolution", "dearest_mixtures", "solve", "solve_fully_observed"]
