"""What is optimal, and how far from it a policy is."""

from solvers._pbvi import FullyObservedSolution, solve, solve_fully_observed
from solvers._scoring import (
    CostBreakdown,
    Diagnosis,
    FilteringAgent,
    Score,
    Trace,
    cost_breakdown,
    diagnose,
    score,
    trace,
)
from solvers._solution import Region, Solution, load_solution
from twocomp_env._base import keep_loadable as _keep_loadable

_keep_loadable(
    {
        "solvers._plans:Plans": "solvers._solution:AlphaVectors",
        "solvers._policies:PlanPolicy": "solvers._solution:VectorPolicy",
        "solvers._problem:Problem": "solvers._solution.solution:_Discarded",
    }
)

__all__ = [
    "CostBreakdown",
    "Diagnosis",
    "FilteringAgent",
    "FullyObservedSolution",
    "Region",
    "Score",
    "Solution",
    "Trace",
    "cost_breakdown",
    "diagnose",
    "load_solution",
    "score",
    "solve",
    "solve_fully_observed",
    "trace",
]
