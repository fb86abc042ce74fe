"""The structural theory of arXiv:2603.04280, section 4, as tests of a model and its solution."""

from solvers.theory._assumptions import check_assumptions
from solvers.theory._boundaries import (
    Boundaries,
    failure_line,
    switching_boundaries,
    u2_replacement_thresholds,
)
from solvers.theory._findings import Finding, Violation
from solvers.theory._orders import copositive_leq, first_order_leq, is_tp2, likelihood_ratio_leq
from solvers.theory._theorems import check_theorems

__all__ = [
    "Boundaries",
    "Finding",
    "Violation",
    "check_assumptions",
    "check_theorems",
    "copositive_leq",
    "first_order_leq",
    "is_tp2",
    "likelihood_ratio_leq",
    "switching_boundaries",
]
