"""From an inspection log to a model: reading, simulating and fitting logs."""

from twocomp_env._logs.costs import read_costs
from twocomp_env._logs.log import Log, LogError, LogWarning
from twocomp_env._logs.reading import read_log
from twocomp_env.estimation._bootstrap import Uncertainty, bootstrap
from twocomp_env.estimation._fit import fit
from twocomp_env.estimation._inference import posteriors, signal_log_likelihood
from twocomp_env.estimation._results import Fit, Matrices, Start
from twocomp_env.estimation._simulation import simulate_log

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
