"""What a policy costs: adapting agents, the control variate, sampling and the cost split."""

from solvers._scoring.breakdown import CostBreakdown, cost_breakdown
from solvers._scoring.control import control_for
from solvers._scoring.filtering import FilteringAgent
from solvers._scoring.sampling import MAX_DISCOUNT, schedule
from solvers._scoring.scoring import Score, check_fit, score
from solvers._scoring.visits import Departures, find_departures, survey_policy, typical_regions

__all__ = [
    "MAX_DISCOUNT",
    "CostBreakdown",
    "Departures",
    "FilteringAgent",
    "Score",
    "check_fit",
    "control_for",
    "cost_breakdown",
    "find_departures",
    "schedule",
    "score",
    "survey_policy",
    "typical_regions",
]
