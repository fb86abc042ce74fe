"""How often the cost of uncertainty holds, over fresh logs of ten units.

    python benchmarks/uncertainty_coverage.py [--logs 50]

It holds if the fitted policy's true gap is within `high_percent`, which claims nine times in ten.
Half of the logs are kept under the optimal policy. In the others U1 is replaced when it fails, and
U2 at random, in one period of twenty.
"""

import argparse
import warnings

import numpy as np

from solvers import FilteringAgent, score, solve
from solvers.advice import cost_of_uncertainty
from twocomp_env import Model, load_model
from twocomp_env.estimation import LogWarning, bootstrap, fit, simulate_log

PUMP = Model(
    u1_transition=[[0.9, 0.09, 0.01], [0, 0.8, 0.2], [0, 0, 1]],
    u2_transition=[[[1 - wear, wear], [0, 1]] for wear in (0.03, 0.1, 0.2)],
    signal=[[0.7, 0.25, 0.05], [0.1, 0.25, 0.65]],
    u1_operating_cost=[10, 20, 60],
    u2_operating_cost=[5, 70],
    setup_cost=60,
    u1_replacement_cost=50,
    u2_replacement_cost=120,
    discount=0.98,
)
TRUTHS = {
    "pump": PUMP,
    "pump, weak sensor": PUMP.replace(signal=[[0.5, 0.3, 0.2], [0.2, 0.3, 0.5]]),
    "drivetrain": load_model("drivetrain"),
    "base": load_model("base"),
}


def trial(truth, periods, seed):
    """The figure that `twocomp fit` states, infinite if it states none, and the true gap."""
    rng = np.random.default_rng(seed)
    policy = solve(truth).policy if seed % 2 else lambda seen: 2 * (rng.random(len(seen)) < 0.05)
    log = simulate_log(truth, units=10, periods=periods, policy=policy, seed=seed)
    result = fit(log, seed=seed)
    model = result.to_model(truth)
    solution = solve(model, tolerance=1e-5, cache=False)
    uncertainty = bootstrap(result, resamples=20, seed=seed)
    loss = cost_of_uncertainty(model, uncertainty, seed=seed, solution=solution)
    if loss.withheld:
        return np.inf, np.nan
    agent = FilteringAgent(solution.policy, model)
    return loss.high_percent, score(agent, truth, episodes=1024, seed=seed).gap_percent


def report(name, periods, trials):
    stated, true = np.array([each for each in trials if np.isfinite(each[0])]).reshape(-1, 2).T
    line = f"{name:<20}{periods:>8}{len(trials):>6}{len(stated):>8}{np.sum(true <= stated):>6}"
    if len(stated):
        line += f"{np.median(stated):>14.2f}%{np.median(true):>12.2f}%"
    print(line, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--logs", type=int, default=50, help="for each model and length")
    logs = parser.parse_args().logs
    warnings.simplefilter("ignore", LogWarning)
    print(f"{'model':<20} periods  logs  stated  held  median stated  median true")
    everything = []
    for name, truth in TRUTHS.items():
        for periods in (30, 120):
            trials = [trial(truth, periods, len(everything) + seed) for seed in range(logs)]
            report(name, periods, trials)
            everything += trials
    report("all", "", everything)


if __name__ == "__main__":
    main()
