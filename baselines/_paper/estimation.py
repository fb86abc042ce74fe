"""Figure 1 and Table 1: Baum-Welch on unmaintained histories of `drivetrain`."""

from dataclasses import dataclass

import numpy as np

from baselines._paper import published
from twocomp_env import load_model
from twocomp_env._base import Floats
from twocomp_env.estimation import fit, signal_log_likelihood, simulate_log

UNITS, PERIODS, STARTS, ITERATIONS = 200, 50, 30, 30
FRESH_LOGS = 100


@dataclass(frozen=True)
class Estimate:
    """One entry of Table 1."""

    parameter: str
    true: float
    published_mean: float
    published_sd: float | None
    mean: float
    sd_over_starts: float | None
    best_start: float
    sd_over_logs: float


@dataclass(frozen=True)
class Estimation:
    """The estimates, and each start's log-likelihood by iteration."""

    estimates: tuple[Estimate, ...]
    traces: tuple[Floats, ...]
    true_log_likelihood: float


def estimate_drivetrain(seed: int) -> Estimation:
    """Fit one log from many starts, as the paper does, and many logs, to show sampling error."""
    model = load_model("drivetrain")
    log = simulate_log(model, units=UNITS, periods=PERIODS, seed=seed)
    result = fit(log, starts=STARTS, max_iterations=ITERATIONS, seed=seed)
    others = [
        fit(simulate_log(model, units=UNITS, periods=PERIODS, seed=seed + 1 + number), starts=2)
        for number in range(FRESH_LOGS)
    ]
    estimates = []
    for (key, index), (mean, sd) in published.ESTIMATES.items():
        counted = key == "u1_transition"
        found = [getattr(each, key)[index] for each in ([result] if counted else result.starts)]
        estimates.append(
            Estimate(
                parameter=key + "".join(f"[{position}]" for position in index),
                true=float(getattr(model, key)[index]),
                published_mean=mean,
                published_sd=sd,
                mean=float(np.mean(found)),
                sd_over_starts=None if counted else float(np.std(found, ddof=1)),
                best_start=float(getattr(result, key)[index]),
                sd_over_logs=float(np.std([getattr(each, key)[index] for each in others], ddof=1)),
            )
        )
    traces = tuple(start.log_likelihoods for start in result.starts)
    return Estimation(tuple(estimates), traces, signal_log_likelihood(model, log))
