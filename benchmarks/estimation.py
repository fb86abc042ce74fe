"""The speed of Baum-Welch beside hmmlearn's, and how time and memory grow with the log.

    python benchmarks/estimation.py [--max-rows 10000000]

Times are CPU seconds on one core. The exit status is 1 if an iteration is not 15 times as fast.
"""

import argparse
import dataclasses
import logging
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from memory import peak_megabytes

from twocomp_env import load_model
from twocomp_env.estimation import bootstrap, fit, read_log, simulate_log

UNITS, PERIODS = 20_000, 50
MUST_REACH = 15


def timed(function, *arguments, **options):
    start = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - start, result


def our_iteration(log, states):
    """A whole fit over its iterations, so that preparing the log is charged to us."""
    seconds, result = timed(fit, log, hidden_states=states, starts=1, max_iterations=30)
    return seconds / result.iterations


def their_iteration(log, states):
    from hmmlearn.hmm import CategoricalHMM

    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    peer = CategoricalHMM(states, n_iter=3, tol=-1, implementation="scaling", random_state=0)
    seconds, _ = timed(peer.fit, log.signal[log.signal >= 0, None].astype(int), [PERIODS] * UNITS)
    return seconds / peer.monitor_.iter


def compare(name):
    """Print one row, and return how many times as fast we are."""
    states = load_model(name).u2_states
    log = simulate_log(name, units=UNITS, periods=PERIODS)
    ours = min(our_iteration(log, states) for _ in range(3))
    theirs = min(their_iteration(log, states) for _ in range(2))
    print(f"{name:<12}{states:>7}{1000 * ours:>12.1f}{1000 * theirs:>13.0f}{theirs / ours:>7.0f}x")
    return theirs / ours


def write(path, rows, missed=0.0):
    log = simulate_log(
        "drivetrain", units=rows // PERIODS, periods=round(PERIODS / (1 - missed)) - 1
    )
    kept = (np.random.default_rng(0).random(len(log)) >= missed) | (log.period == 0)
    columns = {
        name: getattr(log, name)[kept] for name in ("period", "u1", "signal", "action", "row")
    }
    offsets = np.append(0, kept.cumsum())[log.offsets]
    dataclasses.replace(log, offsets=offsets, **columns).save(path)


def whole_job(path, warm_up):
    bootstrap(fit(read_log(warm_up)), resamples=20)
    reading, log = timed(read_log, path)
    fitting, result = timed(fit, log)
    resampling, _ = timed(bootstrap, result)
    return reading, fitting, resampling, peak_megabytes()


def in_own_process(function, *arguments):
    """So that each size's peak memory is its own."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def growth(max_rows, missed):
    print(f"{'rows':>12}{'read s':>9}{'fit s':>9}{'intervals s':>13}{'peak MB':>10}")
    with tempfile.TemporaryDirectory() as folder:
        warm_up = Path(folder, "small.csv")
        write(warm_up, 5000, missed)
        for rows in (max_rows // 100, max_rows // 10, max_rows):
            path = Path(folder, f"{rows}.csv")
            in_own_process(write, path, rows, missed)
            reading, fitting, resampling, peak = in_own_process(whole_job, path, warm_up)
            print(f"{rows:>12,}{reading:>9.2f}{fitting:>9.2f}{resampling:>13.2f}{peak:>10.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--max-rows", type=int, default=10_000_000, help="0 skips the growth")
    max_rows = parser.parse_args().max_rows
    # For the processes that measure: idle BLAS threads spin, which would count as work.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for missed in (0, 1 / 3) if max_rows else ():
        print(f"A CSV file of drivetrain's, {missed:.0%} missed, with 8 starts and 200 resamples")
        growth(max_rows, missed)
    print(f"\nOne iteration on {UNITS:,} x {PERIODS} signals")
    print(
        f"{'model':<12}{'states':>7}{'twocomp ms':>12}{'hmmlearn ms':>13}{'ratio':>8}", flush=True
    )
    ratios = [in_own_process(compare, name) for name in ("drivetrain", "gearbox")]
    return min(ratios) < MUST_REACH


if __name__ == "__main__":
    sys.exit(main())
