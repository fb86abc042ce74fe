"""What is optimal, and how far from it a policy is."""

from solvers._breakdown import CostBreakdown, cost_breakdown
from solvers._filtering import FilteringAgent
from solvers._fully_observed import FullyObservedSolution, solve_fully_observed
from solvers._regions import Region
from solvers._score import Score, score
from solvers._solution import Solution, load_solution
from solvers._solve import solve

__all__ = [
    "CostBreakdown",
    "FilteringAgent",
    "FullyObservedSolution",
    "Region",
    "Score",
    "Solution",
    "cost_breakdown",
    "load_solution",
    "score",
    "solve",
    "solve_fully_observed",
]
