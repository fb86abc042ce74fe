"""The baselines of a fleet that shares crews, and their comparison with the proved bound."""

from baselines.fleet._comparison import (
    FLEET_BASELINES,
    FleetComparison,
    compare_fleet,
    sweep_crews,
)
from baselines.fleet._rules import (
    each_for_itself,
    fixed_rotation,
    lone_index,
    priced_index,
    worst_first,
)

__all__ = [
    "FLEET_BASELINES",
    "FleetComparison",
    "compare_fleet",
    "each_for_itself",
    "fixed_rotation",
    "lone_index",
    "priced_index",
    "sweep_crews",
    "worst_first",
]
