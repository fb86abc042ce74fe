"""The solver: point-based value iteration (PBVI) with proved bounds. Begin at `outline`."""

from solvers._pbvi.actions import ActionBounds, action_bounds
from solvers._pbvi.certificate import check_problem
from solvers._pbvi.clock import Deadline
from solvers._pbvi.dense import dearest_mixtures
from solvers._pbvi.fully_observed import FullyObservedSolution, solve_fully_observed
from solvers._pbvi.outline import check_amount, solve
