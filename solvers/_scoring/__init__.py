"""What a policy costs: adapting agents, the control variate, sampling and the cost split."""

from solvers._scoring.adapting import Actor, view_of
from solvers._scoring.breakdown import CostBreakdown, cost_breakdown
from solvers._scoring.control import control_for
from solvers._scoring.filtering import FilteringAgent
from solvers._scoring.precision import DERAILMENT, SLIP, sample_cost
from solvers._scoring.result import Score
from solvers._scoring.sampling import MAX_DISCOUNT, discounted_sums, episodes_within, schedule
from solvers._scoring.scoring import MAX_EPISODES, check_fit, score
from solvers._scoring.visits import (
    Departures,
    action_values_in,
    by_likeliest_state,
    find_departures,
    regions_in,
    survey_policy,
    typical_regions,
)

__all__ = [
    "DERAILMENT",
    "MAX_DISCOUNT",
    "MAX_EPISODES",
    "SLIP",
    "Actor",
    "CostBreakdown",
    "Departures",
    "FilteringAgent",
    "Score",
    "action_values_in",
    "by_likeliest_state",
    "check_fit",
    "control_for",
    "cost_breakdown",
    "discounted_sums",
    "episodes_within",
    "find_departures",
    "regions_in",
    "sample_cost",
    "schedule",
    "score",
    "survey_policy",
    "typical_regions",
    "view_of",
]
