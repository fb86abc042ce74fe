"""All of section 6, in one call."""

import multiprocessing
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import dataclass

from baselines._paper import estimation, table3, values
from baselines._paper.estimation import Estimation
from baselines._paper.values import SensorThresholds, Value
from solvers import Score, Solution
from twocomp_env._base import follow_parent, usable_cores

_MOST_WORKERS = 8


@dataclass(frozen=True)
class Reproduction:
    """Everything that the report shows."""

    seed: int
    estimation: Estimation
    solutions: Mapping[str, Solution]
    values: tuple[Value, ...]
    estimated_policy: Score
    accuracy: SensorThresholds
    instances: tuple[table3.Instance, ...]


def reproduce_paper(seed: int, progress: Callable[[int, int, str], None]) -> Reproduction:
    """Run every experiment. `progress` gets the steps done, the steps in all and what is next."""
    first, *others = table3.instance_names()
    steps = len(others) + 2
    # One instance goes ahead, so that the workers find its kernels compiled.
    progress(0, steps, first)
    instances = [table3.score_instance(first, seed)]
    workers = min(usable_cores(), len(others), _MOST_WORKERS)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), follow_parent)
    try:
        futures = [pool.submit(table3.score_instance, name, seed) for name in others]
        progress(1, steps, "estimates, values and policies")
        estimated = estimation.estimate_drivetrain(seed)
        solutions = values.solve_examples()
        compared = values.compare_values(solutions)
        estimated_policy = values.score_estimated_policy(solutions, seed)
        for name, future in zip(others, futures, strict=True):
            progress(1 + len(instances), steps, name)
            instances.append(future.result())
    except BrokenExecutor:
        raise ChildProcessError("a worker process ended before its instance was scored") from None
    finally:
        pool.shutdown(cancel_futures=True)
    accuracy = values.compare_sensors(solutions)
    return Reproduction(
        seed, estimated, solutions, compared, estimated_policy, accuracy, tuple(instances)
    )
