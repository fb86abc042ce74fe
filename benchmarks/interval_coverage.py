"""How often the 95% intervals hold the true value, over fresh logs of each kind.

    python benchmarks/interval_coverage.py [--samples 400] [KIND ...]

The paper's logs are of drivetrain: 200 units, 50 periods, no maintenance. The others are of a fan:
100 units, 30 periods, with replacements. The last column counts fits that wrongly raised a doubt.
"""

import argparse
import warnings

import numpy as np
from plant_logs import plant_log

from twocomp_env import load_model
from twocomp_env.estimation import LogWarning, bootstrap, fit, simulate_log

DRIVETRAIN = load_model("drivetrain")
FAN = DRIVETRAIN.replace(
    u1_transition=[[0.9, 0.09, 0.01], [0, 0.8, 0.2], [0, 0, 1]],
    u2_transition=[[[1 - wear, wear], [0, 1]] for wear in (0.03, 0.1, 0.2)],
    signal=[[0.7, 0.25, 0.05], [0.1, 0.25, 0.65]],
)
IN_SERVICE = FAN.replace(
    entry="in-service", entry_u1=[0.6, 0.3, 0.1], entry_belief=[[0.7, 0.3], [0.4, 0.6], [0.3, 0.7]]
)
BREAKING = FAN.replace(
    u2_transition=[[[1 - wear, wear, 0], [0, 0.85, 0.15], [0, 0, 1]] for wear in (0.03, 0.1, 0.2)],
    signal=[[0.7, 0.25, 0.05, 0], [0.1, 0.25, 0.65, 0], [0, 0, 0, 1]],
    u2_operating_cost=[5, 10, 1500],
    failure_signal="3",
)
KINDS = {
    "paper": (DRIVETRAIN, None),
    "missed": (FAN, {"missed": 1 / 3}),
    "blank": (FAN, {"blank": 1 / 3}),
    "in-service": (IN_SERVICE, {}),
    "breakdowns": (BREAKING, {}),
}


def free_entries(model):
    """Each entry that is neither 0 nor 1, less the first of each row, which is 1 less the rest."""
    for key in ("u1_transition", "u2_transition", "signal", "entry_belief"):
        if (matrix := getattr(model, key)) is not None:
            free = (matrix > 0) & (matrix < 1)
            yield from ((key, tuple(at)) for at in np.argwhere(free & (free.cumsum(axis=-1) > 1)))


def measure(kind, samples):
    model, options = KINDS[kind]
    entries = list(free_entries(model))

    def values(matrices):
        return np.array([getattr(matrices, key)[index] for key, index in entries])

    covered, doubts = [], 0
    for seed in range(samples):
        if options is None:
            log = simulate_log(model, units=200, periods=50, seed=seed)
        else:
            log = plant_log(model, 100, 30, seed, **options)
        result = fit(log, seed=seed)
        ends = bootstrap(result, seed=seed)
        covered.append(
            (values(ends.lower) <= values(model)) & (values(model) <= values(ends.upper))
        )
        doubts += bool(result.doubts)
    rates, error = np.mean(covered, axis=0), np.mean(covered, axis=1).std(ddof=1) / samples**0.5
    key, index = entries[rates.argmin()]
    worst = key + "".join(f"[{at}]" for at in index)
    print(
        f"{kind:<12}{rates.mean():>8.1%}{error:>7.1%}{rates.min():>8.1%} {worst:<24}{doubts:>6}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"of {', '.join(KINDS)}")
    parser.add_argument("--samples", type=int, default=400)
    arguments = parser.parse_args()
    if unknown := set(arguments.kinds) - KINDS.keys():
        parser.error(f"no such kind: {', '.join(unknown)}")
    warnings.simplefilter("ignore", LogWarning)
    print(f"{'log':<12}{'covered':>8}{'error':>7}{'worst':>8} {'entry':<24}{'doubts':>6}")
    for kind in arguments.kinds or KINDS:
        measure(kind, arguments.samples)


if __name__ == "__main__":
    main()
