"""A fleet's speed and memory, beside a plain batch's: python benchmarks/fleet_environment.py

The plain batch has as many environments as the fleet has machines. Actions are uniformly random, so
crews are short in nearly every period, which is the slower case. The cases take turns, and each
figure is the median over the rounds.
"""

import argparse
import statistics
import time
import tracemalloc
from collections.abc import Callable

import gymnasium
import numpy as np

from twocomp_cli._reports.output import print_json, print_table
from twocomp_env.fleet import TwoCompFleetEnv, parallel_env

SIZES = (10, 100, 1000, 10_000)
MUST_REACH = {100: 0.5}
FLEETS_IN_A_BATCH = 32
DISTINCT_ACTIONS = 10
MODEL = TwoCompFleetEnv().model
CASES = {
    "plain": lambda size: gymnasium.make_vec("TwoComp-v0", size, model=MODEL),
    "fleet": lambda size: gymnasium.make("TwoCompFleet-v0", machines=size),
    "batch": lambda size: gymnasium.make_vec("TwoCompFleet-v0", FLEETS_IN_A_BATCH, machines=size),
    "pettingzoo": lambda size: parallel_env(machines=size, max_episode_steps=None),
}


def runner(case: str, size: int) -> Callable[[], float]:
    """A function that takes some steps, and returns CPU nanoseconds for each machine's step."""
    env = CASES[case](size)
    env.reset(seed=0)
    shape = (size,) if case == "pettingzoo" else env.action_space.shape
    actions = list(np.random.default_rng(0).integers(4, size=(DISTINCT_ACTIONS, *shape)))
    machines = actions[0].size
    steps = min(3000, 3_000_000 // machines)
    if case == "pettingzoo":
        actions = [dict(zip(env.agents, each.tolist(), strict=True)) for each in actions]
        steps = max(20_000 // size, 2)
    env.step(actions[0])

    def run() -> float:
        start = time.process_time()
        for step in range(steps):
            truncated = env.step(actions[step % DISTINCT_ACTIONS])[3]
            if truncated is True:  # Batches reset themselves.
                env.reset()
        return (time.process_time() - start) / (steps * machines) * 1e9

    return run


def peak_bytes(case: str, size: int) -> int:
    """The most memory held while an environment is made, reset and stepped, less the libraries'."""
    tracemalloc.start()
    env = CASES[case](size)
    env.reset(seed=0)
    env.step(dict.fromkeys(env.agents, 1) if case == "pettingzoo" else env.action_space.sample())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure(size: int, rounds: int) -> dict:
    """One row of the table."""
    runners = {case: runner(case, size) for case in CASES}
    times = [{case: run() for case, run in runners.items()} for _ in range(rounds)]
    return {
        "machines": size,
        "nanoseconds": {case: statistics.median(turn[case] for turn in times) for case in CASES},
        "ratio": statistics.median(turn["plain"] / turn["fleet"] for turn in times),
        "must_reach": MUST_REACH.get(size),
        "bytes": {case: peak_bytes(case, size) for case in ("fleet", "pettingzoo")},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9, help="turns that each case takes")
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be 1 or more")

    rows = [measure(size, arguments.rounds) for size in SIZES]
    if arguments.json:
        print_json({"rows": rows})
    else:
        headers = ["plain ns", "fleet ns", "batch ns", "PZ ns", "ratio", "fleet MB", "PZ MB"]
        print_table(
            ["machines", *headers],
            (
                [
                    f"{row['machines']:,}",
                    *(f"{each:,.1f}" for each in row["nanoseconds"].values()),
                    f"{row['ratio']:.2f}x",
                    *(f"{each / 1e6:.2f}" for each in row["bytes"].values()),
                ]
                for row in rows
            ),
            align="r" * 8,
        )
    if any(row["ratio"] < (row["must_reach"] or 0) for row in rows):
        raise SystemExit("a ratio is below what it needs")


if __name__ == "__main__":
    main()
