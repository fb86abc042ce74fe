"""Doing many tasks, here or on a cluster."""

import functools
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from baselines.studies._jobs import Job, Perform
from baselines.studies._local import run_locally
from twocomp_env._base import require_extra, usable_cores, whole_number


def check_workers(jobs: int | None, scheduler: str | None) -> int:
    """How many local processes to use, if there is no scheduler."""
    if scheduler is not None:
        require_extra("cluster", "running on a cluster")
        if jobs is not None:
            raise ValueError("jobs counts local processes, so it cannot go with a scheduler")
    return usable_cores() if jobs is None else whole_number("jobs", jobs, least=1)


def execute(
    perform: Perform,
    pending: Sequence[Job],
    runs: Path,
    *,
    solver: Callable[[Any], Any],
    keep: Callable[[Any, Any], None],
    jobs: int,
    scheduler: str | None,
    total: int,
    progress: Callable[[float, float, str], None] | None,
) -> None:
    """Give `keep` each task and its `attempt` as it ends. `total` counts earlier tasks too."""
    report = progress or (lambda *_: None)
    with ExitStack() as stack:
        run = functools.partial(run_locally, jobs=jobs)
        if scheduler is not None:
            from baselines.studies._cluster import connect, run_on_cluster

            run = functools.partial(run_on_cluster, client=stack.enter_context(connect(scheduler)))
        done = total - len(pending)
        # Solving here, once, measures every run of a model against the same solution.
        solutions = {}
        for name, task in {task.model_name: task for task in pending}.items():
            report(done, total, f"solving {name}")
            solutions[name] = solver(task)
        work = [(task, solutions[task.model_name]) for task in pending]
        report(done, total, f"{done} of {total} runs")
        for task, result in stack.enter_context(closing(run(perform, work, runs))):
            keep(task, result)
            done += 1
            report(done, total, f"{done} of {total} runs")
