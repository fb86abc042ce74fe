"""What a policy costs: the control variate, sampling, the cost split, and why it loses.

This is also the door to the walker, which lies lower so that simulated logs can use it too.
"""

from solvers._scoring.breakdown import CostBreakdown, cost_breakdown
from solvers._scoring.control import control_for
from solvers._scoring.diagnosis import Diagnosis, diagnose, diagnose_walker, renewals
from solvers._scoring.filtering import FilteringAgent
from solvers._scoring.losses import Optimum, action_values_in
from solvers._scoring.precision import sample_cost
from solvers._scoring.result import Score, ScoreRecord
from solvers._scoring.sampling import (
    MAX_DISCOUNT,
    affordable_episodes,
    schedule,
)
from solvers._scoring.scoring import optimum_for, read_episodes, score, score_walker
from solvers._scoring.tracing import Trace, trace
from solvers._scoring.visits import (
    Departures,
    by_likeliest_state,
    find_departures,
    regions_in,
    survey_policy,
    typical_regions,
)
from twocomp_env._walking import Step, Walker, check_fit, fleet_walker, walker_for
