"""What competes with the optimum. Trained agents are in `baselines.agents`."""

from baselines._rules import (
    BASELINES,
    Comparison,
    blind,
    compare,
    coupling_blind,
    double_threshold,
    fixed_age,
    independent,
    memoryless,
    plant_rule,
    qmdp,
    random_policy,
    run_to_failure,
    single_threshold,
)

__all__ = [
    "BASELINES",
    "Comparison",
    "blind",
    "compare",
    "coupling_blind",
    "double_threshold",
    "fixed_age",
    "independent",
    "memoryless",
    "plant_rule",
    "qmdp",
    "random_policy",
    "run_to_failure",
    "single_threshold",
]
