"""Baum-Welch, its intervals, and the inference and simulation that go with it."""

from twocomp_env.estimation._fitting.fitting import check_options, fit
from twocomp_env.estimation._fitting.histories import Steps
from twocomp_env.estimation._fitting.inference import filtered, posteriors, signal_log_likelihood
from twocomp_env.estimation._fitting.resampling import Uncertainty, bootstrap, check_resamples
from twocomp_env.estimation._fitting.results import Fit, Matrices, Start, row_name
from twocomp_env.estimation._fitting.simulation import count_rows, simulate_log

__all__ = [
    "Fit",
    "Matrices",
    "Start",
    "Steps",
    "Uncertainty",
    "bootstrap",
    "check_options",
    "check_resamples",
    "count_rows",
    "filtered",
    "fit",
    "posteriors",
    "row_name",
    "signal_log_likelihood",
    "simulate_log",
]
