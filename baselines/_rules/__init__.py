"""The baselines that are rules, their tuning, and the table that compares them."""

from baselines._rules.age import fixed_age
from baselines._rules.comparison import BASELINES, Comparison, compare
from baselines._rules.simplified import coupling_blind, independent, qmdp
from baselines._rules.tables import memoryless, random_policy, run_to_failure
from baselines._rules.thresholds import double_threshold, single_threshold

__all__ = [
    "BASELINES",
    "Comparison",
    "compare",
    "coupling_blind",
    "double_threshold",
    "fixed_age",
    "independent",
    "memoryless",
    "qmdp",
    "random_policy",
    "run_to_failure",
    "single_threshold",
]
