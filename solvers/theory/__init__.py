"""The structural theory of arXiv:2603.04280, section 4, as tests of a model and its solution."""

from solvers.theory._assumptions import check_assumptions
from solvers.theory._boundaries import Boundaries, switching_boundaries
from solvers.theory._findings import Finding, Violation
from solvers.theory._orders import copositive_leq, first_order_leq, is_tp2, likelihood_ratio_leq
from solvers.theory._theorems import check_theorems

# For our own commands, and not public.
from solvers.theory._boundaries import failure_line as failure_line  # isort: skip
from solvers.theory._boundaries import u2_replacement_thresholds as u2_replacement_thresholds  # isort: skip
from solvers.theory._theorems import SHORT_NAMES as SHORT_NAMES  # isort: skip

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
