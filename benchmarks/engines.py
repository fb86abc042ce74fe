"""The advice on engines that it was not fitted to: NASA's C-MAPSS FD001 (Saxena and others, 2008).

    python benchmarks/engines.py train_FD001.txt [--sensors 11 4 12] [--only lives]

A failure costs ten planned replacements, and nothing is tuned. For each sensor this runs the
back-test. It also fits to each half of the engines, and counts how often the 80% interval of the
remaining life holds at the inspections of the other half. The exit status is 1 if the advice costs
more than the threshold's interval allows, or the intervals hold under 70 or over 90 times in 100.
"""

import argparse
import sys
import time

import numpy as np
import pandas as pd

from solvers.advice import backtest
from solvers.advice._failure import remaining_lives
from twocomp_env.estimation import fit, read_log
from twocomp_env.estimation._fitting import filtered
from twocomp_env.estimation._logs import Lives, in_terms_of, some_units

COSTS = {"planned_cost": 1, "failure_cost": 10, "discount": 0.999}
# The unit, the cycle and three settings come before the sensors.
BEFORE_SENSORS = 5


def engines(path, sensor):
    cells = pd.read_csv(path, sep=r"\s+", header=None, dtype=str)
    frame = cells[cells[0].str.isdecimal()][[0, 1, BEFORE_SENSORS + sensor - 1]]
    frame.columns = ["unit", "period", "signal"]
    return read_log(frame, costs=COSTS, bins="auto", ends_in_failure=True)


def costs(log):
    start, result = time.process_time(), backtest(log, COSTS)
    for each in result.policies:
        cost, low, high = 1000 * np.array([each.cost_per_period, *each.interval])
        print(f"  {each.name:<16}{cost:>6.2f} for 1,000 cycles ({low:.2f} to {high:.2f}), ", end="")
        print(f"{each.failures} failures")
    print(f"  {result.verdict} ({time.process_time() - start:.0f} s)")
    advice, _, threshold, _ = result.policies
    return advice.cost_per_period <= threshold.interval[1]


def lives(log):
    found, halves = [], np.arange(len(log.units)) % 2 == 0
    for half in (halves, ~halves):
        model, held_out = fit(some_units(log, half)).to_model(COSTS), some_units(log, ~half)
        ages = Lives(held_out)
        rows = np.flatnonzero(ages.running)
        joints = filtered(model, in_terms_of(held_out, model), rows).joint
        ends = [(each.low, each.median, each.high) for each in remaining_lives(model, joints)]
        found.append(np.column_stack([ages.last[ages.life[rows]] - rows, ends]))
    left, low, median, high = np.vstack(found).T
    held = (low <= left) & (left <= high)
    print(
        f"  The remaining life's interval held at {held.mean():.0%} of the inspections, and at "
        f"{held[left <= 50].mean():.0%} of the last 50. The median was typically "
        f"{np.median(np.abs(median - left)):.0f} cycles off."
    )
    return 0.7 <= held.mean() <= 0.9


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("path", help="the engines that ran to failure")
    parser.add_argument("--sensors", type=int, nargs="+", default=[11, 4, 12])
    parser.add_argument("--only", choices=["costs", "lives"])
    given = parser.parse_args()
    passed = []
    for sensor in given.sensors:
        print(f"Sensor {sensor}", flush=True)
        log = engines(given.path, sensor)
        passed += [check(log) for check in (costs, lives) if given.only in (None, check.__name__)]
    return not all(passed)


if __name__ == "__main__":
    sys.exit(main())
