"""How often a back-test's 95% intervals hold the true cost per period, over fresh logs.

    python benchmarks/backtest_coverage.py [--logs 25] [--hidden-states 5]

The truth is what each policy, made from the whole log, costs on 4,000 new lives that all run to
failure. That takes no estimator. The exit status is 1 if under nine intervals in ten hold it.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd

from solvers.advice import backtest
from solvers.advice._backtest import TIME_LIMIT, advised_rows
from solvers.advice._cycles import Prices
from solvers.advice._rivals import best_age, best_threshold
from twocomp_env.estimation import LogError, LogWarning, read_log
from twocomp_env.estimation._logs import Lives

COSTS = {"planned_cost": 1, "failure_cost": 10, "discount": 0.99}
POLICIES = ("advice", "age", "threshold", "run_to_failure")
LONGEST = 150
WEAR = np.array(
    [
        [0.75, 0.25, 0, 0, 0],
        [0, 0.75, 0.245, 0, 0.005],
        [0, 0, 0.75, 0.24, 0.01],
        [0, 0, 0, 0.7, 0.3],
        [0, 0, 0, 0, 1],
    ]
)
SENSOR = np.array(
    [
        [0.7, 0.2, 0.08, 0.02, 0],
        [0.25, 0.5, 0.2, 0.05, 0],
        [0.05, 0.25, 0.5, 0.2, 0],
        [0.02, 0.08, 0.25, 0.65, 0],
        [0, 0, 0, 0, 1],
    ]
)
FAILED = len(SENSOR) - 1
# For each kind of log: its units, the periods for which each is watched, the planned age, and the
# share of lives that are ended at their first high reading.
KINDS = {
    "run to failure": (60, None, None),
    "cut by the log's end": (40, (10, 70), None),
    "also replaced by age": (40, (10, 70), (8, 40)),
    "or on a reading": (40, (10, 70), None, 0.08),
}


def new_life(rng, count):
    """`[life, age]`: the signals of parts that are never replaced."""

    def draw(chances):
        return (chances.cumsum(axis=1)[:, :-1] < rng.random((count, 1))).sum(axis=1)

    state, signals = np.zeros(count, int), []
    for _ in range(LONGEST):
        signals.append(draw(SENSOR[state]))
        state = draw(WEAR[state])
    return np.transpose(signals)


def made_log(rng, units, watched=None, planned=None, on_reading=0):
    """Each unit's part is replaced at its failure, unless a plan or a reading comes first."""
    lives, rows = iter(new_life(rng, units * (watched[1] // 3 if watched else 1))), []
    for unit in range(units):
        history, periods = [], rng.integers(*watched) if watched else 1
        while len(history) < periods:
            life = next(lives)
            end = min((life == FAILED).argmax(), rng.integers(*planned) if planned else LONGEST)
            if rng.random() < on_reading:
                end = min(end, (life >= FAILED - 1).argmax())
            history += [(signal, int(age == end)) for age, signal in enumerate(life[: end + 1])]
        history = history[:periods] if watched else history
        rows += [(unit, period, *row) for period, row in enumerate(history)]
    frame = pd.DataFrame(rows, columns=["unit", "period", "signal", "action"])
    return read_log(frame, costs=COSTS, failure_signal=FAILED)


def true_cost(whole, replaces):
    """The cost over the length of all lives, each ended by the rule or by its failure."""
    ends = replaces | (whole.signal == FAILED)
    stops = np.minimum.reduceat(np.where(ends, np.arange(len(ends)), len(ends)), whole.offsets[:-1])
    costs = np.where(whole.signal[stops] == FAILED, COSTS["failure_cost"], COSTS["planned_cost"])
    return costs.sum() / (stops - whole.offsets[:-1] + 1).sum()


def trial(kind, whole, seed, hidden_states):
    """For each policy: the estimate, its interval and the truth. NaN where none is stated."""
    log = made_log(np.random.default_rng(seed), *KINDS[kind])
    try:
        tested = backtest(log, COSTS, hidden_states=hidden_states, seed=seed)
    except LogError:
        return np.full((len(POLICIES), 4), np.nan)
    prices = Prices(COSTS["planned_cost"], COSTS["failure_cost"], 0)
    replaces = [
        advised_rows(log, whole, COSTS, TIME_LIMIT, hidden_states=hidden_states, seed=seed),
        *(best(Lives(log), prices).replaces(Lives(whole)) for best in (best_age, best_threshold)),
        np.zeros(len(whole), bool),
    ]
    return [
        (each.cost_per_period or np.nan, *(each.interval or [np.nan] * 2), true_cost(whole, rows))
        for each, rows in zip(tested.policies, replaces, strict=True)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--logs", type=int, default=25, help="of each kind")
    parser.add_argument("--hidden-states", type=int, help="by default each fit chooses")
    given = parser.parse_args()
    warnings.simplefilter("ignore", LogWarning)
    whole = made_log(np.random.default_rng(2**32), 4000)
    print(f"{'log':<22}{'policy':<16}{'stated':>7}{'held':>6}{'estimate':>10}{'truth':>8}")
    held_in_all = []
    for number, kind in enumerate(KINDS):
        seeds = range(number * given.logs, (number + 1) * given.logs)
        trials = np.array([trial(kind, whole, seed, given.hidden_states) for seed in seeds])
        for name, results in zip(POLICIES, trials.swapaxes(0, 1), strict=True):
            cost, low, high, truth = results[~np.isnan(results[:, 0])].T
            held = (low <= truth) & (truth <= high)
            means = f"{cost.mean():>10.3f}{truth.mean():>8.3f}" if len(held) else ""
            print(f"{kind:<22}{name:<16}{len(held):>7}{held.sum():>6}{means}", flush=True)
            held_in_all += held.tolist()
    print(f"{sum(held_in_all)} of {len(held_in_all)} intervals held the truth.")
    return sum(held_in_all) < 0.9 * len(held_in_all)


if __name__ == "__main__":
    sys.exit(main())
