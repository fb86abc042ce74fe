"""Doing the tasks that a folder holds no score for."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from baselines._runs.folder import (
    RESULTS_FOLDER,
    RUNS_FOLDER,
    Heading,
    Terms,
    claimed,
    stored_outcomes,
    write_outcomes,
)
from baselines._runs.local import run_locally
from baselines._runs.plan import Task
from baselines._runs.record import Bounds, Outcome
from baselines._runs.work import perform
from twocomp_env._base import require_extra, usable_cores, whole_number


class Done(NamedTuple):
    """How many runs were kept from before, and those that failed now."""

    kept: int
    failures: list[Outcome]


@contextmanager
def completed(
    tasks: Sequence[Task],
    folder: Path,
    heading: Heading,
    solver: Callable[[Task], tuple[Any, Bounds]],
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[float, float, str], None] | None,
) -> Iterator[Done]:
    """Do what is left. The folder stays locked for the block, which writes the reports."""
    report = progress or (lambda *_: None)
    with ExitStack() as stack:
        new = [t for t in tasks if not (folder / RESULTS_FOLDER / f"{t.key}.json").exists()]
        run = _executor(new, jobs, scheduler, stack)
        stack.enter_context(claimed(folder, heading))
        finished = {each._key: each for each in stored_outcomes(folder) if each.error is None}
        terms = _checked_terms(tasks, list(finished.values()), folder)
        pending = [task for task in tasks if task.key not in finished]
        kept, failures, solved = len(tasks) - len(pending), [], {}
        # Solving here, once, measures every run of a model against the same solution.
        for digest, task in {task._blank.model_digest: task for task in pending}.items():
            report(kept, len(tasks), f"solving {task.model_name}")
            solved[digest] = solver(task)
        work = [(t, *solved[t._blank.model_digest], folder / RUNS_FOLDER / t.key) for t in pending]
        report(kept, len(tasks), f"{kept} of {len(tasks)} runs")
        with closing(run(perform, work)) as ending:
            for done, (task, outcome) in enumerate(ending, kept + 1):
                # An entry's files may have been edited while the command ran.
                if not isinstance(outcome, str) and (clash := terms.add(outcome)):
                    outcome = f"the folder holds {clash}"
                if isinstance(outcome, str):
                    failures.append(outcome := dataclasses.replace(task._blank, error=outcome))
                write_outcomes(folder / RESULTS_FOLDER / f"{task.key}.json", heading, [outcome])
                report(done, len(tasks), f"{done} of {len(tasks)} runs")
        yield Done(kept, failures)


def _executor(
    tasks: Sequence[Task], jobs: int | None, scheduler: str | None, stack: ExitStack
) -> Callable[..., Any]:
    """What will do the runs. All that it would refuse is refused before anything is written."""
    if scheduler is not None:
        require_extra("cluster", "running on a cluster")
        if jobs is not None:
            raise ValueError("jobs counts local processes, so it cannot go with a scheduler")
        from baselines._runs.cluster import connect, run_on_cluster

        return functools.partial(run_on_cluster, client=stack.enter_context(connect(scheduler)))
    jobs = usable_cores() if jobs is None else whole_number("jobs", jobs, least=1)
    if any(task.settings for task in tasks):
        require_extra("rl", "training our agents")
    entries = {task.agent: (task,) for task in tasks if task._call}
    for task, fault in list(run_locally(_load, list(entries.values()), jobs=jobs)):
        if fault:
            raise ValueError(f"cannot load the entry {task.agent}: {fault}")
    return functools.partial(run_locally, jobs=jobs)


def _load(task: Any) -> None:
    task._call.script.load()


def _checked_terms(tasks: Sequence[Task], finished: Sequence[Outcome], folder: Path) -> Terms:
    """Refuse a task that would be averaged with, or answered by, a run of something else."""
    terms, asked = Terms(), [task._blank for task in tasks]
    for name, task in {task.agent: task for task in tasks}.items():
        if task._call:
            earlier = [run.files for run in finished if run.entry == name]
            read = {file for files in earlier for file in files or ()}
            asked.append(dataclasses.replace(task._blank, files=task._call.script.digests(read)))
            if None in earlier:
                warnings.warn(
                    f"an earlier release did not note which files {name} imports; if one of them "
                    f"has changed since, its runs in {folder} are stale",
                    stacklevel=2,
                )
    if clash := terms.add(*finished, *asked):
        raise ValueError(f"{folder} holds {clash}; choose another folder")
    return terms
