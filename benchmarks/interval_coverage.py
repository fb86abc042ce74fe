"""How often the 95% intervals hold the true value, over fresh logs of the paper's set-up.

    python benchmarks/interval_coverage.py [--samples 400]

Each log is of drivetrain: 200 units, 50 periods, no maintenance.
"""

import argparse

import numpy as np

from twocomp_env import load_model
from twocomp_env.estimation import bootstrap, fit, simulate_log

# The free parameters. Every other entry is fixed, or is 1 less one of these.
ENTRIES = [
    ("u1_transition", (0, 1)),
    ("u1_transition", (1, 2)),
    *(("u2_transition", (j, 0, 1)) for j in range(3)),
    ("signal", (0, 0)),
    ("signal", (1, 1)),
]


def entries(matrices):
    return np.array([getattr(matrices, key)[index] for key, index in ENTRIES])


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--samples", type=int, default=400)
    samples = parser.parse_args().samples
    model = load_model("drivetrain")
    ends = []
    for seed in range(samples):
        log = simulate_log(model, units=200, periods=50, seed=seed)
        uncertainty = bootstrap(fit(log, seed=seed), seed=seed)
        ends.append([entries(uncertainty.lower), entries(uncertainty.upper)])
    lower, upper = np.swapaxes(ends, 0, 1)
    covered = (lower <= entries(model)) & (entries(model) <= upper)
    print(f"{'entry':<24}{'covered':>8}{'mean width':>12}")
    for (key, index), rate, width in zip(
        ENTRIES, covered.mean(axis=0), (upper - lower).mean(axis=0), strict=True
    ):
        print(f"{key + ''.join(f'[{at}]' for at in index):<24}{rate:>8.1%}{width:>12.3f}")
    error = covered.mean(axis=1).std(ddof=1) / samples**0.5
    print(f"{'all':<24}{covered.mean():>8.1%} with standard error {error:.1%}, {samples} samples")


if __name__ == "__main__":
    main()
