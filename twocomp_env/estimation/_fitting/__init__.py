"""Baum-Welch, its intervals, and the inference and simulation that go with it."""

from twocomp_env.estimation._fitting.fitting import check_options, expected_counts, fit
from twocomp_env.estimation._fitting.inference import (
    Filtered,
    advance,
    filtered,
    posteriors,
    signal_log_likelihood,
    stand_ins_at,
)
from twocomp_env.estimation._fitting.resampling import Uncertainty, bootstrap, check_resamples
from twocomp_env.estimation._fitting.results import Fit, Matrices, Start, arrays_of, row_name
from twocomp_env.estimation._fitting.simulation import check_can_be_logged, count_rows, simulate_log

__all__ = [
    "Filtered",
    "Fit",
    "Matrices",
    "Start",
    "Uncertainty",
    "advance",
    "arrays_of",
    "bootstrap",
    "check_can_be_logged",
    "check_options",
    "check_resamples",
    "count_rows",
    "expected_counts",
    "filtered",
    "fit",
    "posteriors",
    "row_name",
    "signal_log_likelihood",
    "simulate_log",
    "stand_ins_at",
]
