"""From an inspection log to a model: reading, simulating and fitting logs."""

from twocomp_env.estimation._fitting import (
    Fit,
    Matrices,
    Start,
    Uncertainty,
    bootstrap,
    fit,
    posteriors,
    signal_log_likelihood,
    simulate_log,
)
from twocomp_env.estimation._logs import Log, LogError, LogWarning, read_costs, read_log

__all__ = [
    "Fit",
    "Log",
    "LogError",
    "LogWarning",
    "Matrices",
    "Start",
    "Uncertainty",
    "bootstrap",
    "fit",
    "posteriors",
    "read_costs",
    "read_log",
    "signal_log_likelihood",
    "simulate_log",
]
