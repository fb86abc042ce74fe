"""What competes with the optimum. Trained agents are in `baselines.agents`."""

from baselines._comparison import BASELINES, Comparison, compare
from baselines._fixed_age import fixed_age
from baselines._simplified import coupling_blind, independent, qmdp
from baselines._tables import memoryless, random_policy, run_to_failure
from baselines._thresholds import double_threshold, single_threshold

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
