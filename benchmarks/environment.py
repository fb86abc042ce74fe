"""The environments' speed as a ratio to CartPole's: python benchmarks/environment.py

Everything comes from `gymnasium.make` or `make_vec` with its default wrappers, takes uniformly
random actions, and pays for its resets. The cases take turns, so that they share the machine's
moods, and each ratio is the median over the rounds.
"""

import argparse
import math
import statistics
import time
from collections.abc import Callable

import gymnasium
import numpy as np

from twocomp_cli._reports.output import print_json, print_table, progress
from twocomp_env import time_limit

PEER = "CartPole-v1"
OURS = {"base": "twocomp_env:TwoComp-v0", "turbine": "twocomp_env:TwoCompTurbine-v0"}
BATCHES = (1, 1024, 10_000, 100_000)
MUST_REACH = {("base", 1): 2.0, ("base", 1024): 5.0, ("turbine", 10_000): 1.0}
DISTINCT_ACTIONS = 50


def runner(env_id: str, batch: int, steps: int) -> Callable[[], float]:
    """A function that takes `steps` steps, and returns CPU nanoseconds for each system's step."""
    random = np.random.default_rng(0)
    if batch == 1:
        env = gymnasium.make(env_id)
        actions = list(random.integers(env.action_space.n, size=steps))

        def play() -> None:
            for action in actions:
                _, _, terminated, truncated, _ = env.step(action)
                if terminated or truncated:
                    env.reset()

    else:
        env = gymnasium.make_vec(env_id, num_envs=batch)
        actions = list(random.integers(env.single_action_space.n, size=(DISTINCT_ACTIONS, batch)))

        def play() -> None:
            for step in range(steps):
                env.step(actions[step % DISTINCT_ACTIONS])

    def run() -> float:
        start = time.process_time()
        play()
        return (time.process_time() - start) / (steps * batch) * 1e9

    env.reset(seed=0)
    env.step(actions[0])
    return run


def measure(batch: int, rounds: int, on_round: Callable[[], None]) -> list[dict]:
    """A row for each of our models at this batch size."""
    # Over the rounds, even the largest batch passes the end of an episode of `base`.
    steps = max(min(10_000, 400_000 // batch), math.ceil((time_limit("base") + 1) / rounds))
    runners = {name: runner(env_id, batch, steps) for name, env_id in {PEER: PEER, **OURS}.items()}
    times = {name: [] for name in runners}
    for _ in range(rounds):
        for name, run in runners.items():
            times[name].append(run())
        on_round()
    return [
        {
            "model": name,
            "environments": batch,
            "nanoseconds": statistics.median(times[name]),
            "peer_nanoseconds": statistics.median(times[PEER]),
            "ratio": statistics.median(np.divide(times[PEER], times[name])),
            "must_reach": MUST_REACH.get((name, batch)),
        }
        for name in OURS
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=15, help="turns that each case takes")
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be 1 or more")

    total = len(BATCHES) * arguments.rounds
    done = iter(range(1, total + 1))
    with progress("Timing") as update:
        rows = [
            row
            for batch in BATCHES
            for row in measure(batch, arguments.rounds, lambda: update(next(done), total))
        ]
    rows.sort(key=lambda row: row["model"])
    if arguments.json:
        print_json({"rows": rows})
    else:
        print_table(
            ["model", "envs", "steps/s", "ns/step", "CartPole ns", "ratio", "needs"],
            (
                [
                    row["model"],
                    f"{row['environments']:,}",
                    f"{1e3 / row['nanoseconds']:.2f}M",
                    f"{row['nanoseconds']:,.1f}",
                    f"{row['peer_nanoseconds']:,.1f}",
                    f"{row['ratio']:.1f}x",
                    f"{row['must_reach']:g}x" if row["must_reach"] else "",
                ]
                for row in rows
            ),
            align="lrrrrrr",
        )
    if any(row["ratio"] < (row["must_reach"] or 0) for row in rows):
        raise SystemExit("a ratio is below what it needs")


if __name__ == "__main__":
    main()
