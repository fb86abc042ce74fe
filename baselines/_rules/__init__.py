"""The baselines that are rules, their tuning, and the table that compares them."""

from baselines._rules.age import fixed_age
from baselines._rules.comparison import (
    BASELINES,
    Comparison,
    Entrant,
    as_entrants,
    check_serves,
    compare,
    serving,
)
from baselines._rules.plant import plant_rule
from baselines._rules.signal_worth import blind, signal_share, solve_blind
from baselines._rules.simplified import coupling_blind, independent, qmdp
from baselines._rules.table_search import memoryless
from baselines._rules.tables import random_policy, run_to_failure
from baselines._rules.thresholds import double_threshold, single_threshold
