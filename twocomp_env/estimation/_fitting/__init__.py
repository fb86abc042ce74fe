"""Baum-Welch, its intervals, and the inference and simulation that go with it."""

from twocomp_env.estimation._fitting.fitting import check_options, expected_counts, fit
from twocomp_env.estimation._fitting.inference import (
    advance,
    filtered,
    posteriors,
    signal_log_likelihood,
    stand_ins_at,
)
from twocomp_env.estimation._fitting.lifetimes import LIFE_LEVELS
from twocomp_env.estimation._fitting.resampling import Uncertainty, bootstrap, check_resamples
from twocomp_env.estimation._fitting.results import (
    Fit,
    Matrices,
    Start,
    Survival,
    arrays_of,
    check_priced,
    row_name,
)
from twocomp_env.estimation._fitting.simulation import check_can_be_logged, count_rows, simulate_log
from twocomp_env.estimation._fitting.steps import joint_move
