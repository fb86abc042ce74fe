"""Doing one run. This is what a local process or a cluster's worker executes."""

import dataclasses
import shutil
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import baselines
from baselines import agents
from baselines.studies._plan import Task
from baselines.studies._results import Result, unscored
from solvers import Solution, score

# Runs in one process would draw on the same global random generators, and not be repeatable.
_ONE_AT_A_TIME = threading.Lock()


def perform(task: Task, solution: Solution, folder: Path) -> Result:
    """Train in `folder`, from a checkpoint if it has one, and score. A failure is a result."""
    try:
        with _ONE_AT_A_TIME:
            agent, effort = _train(task, solution, folder) if task.settings else _tune(task)
            scored = score(agent, task.model, solution=solution)
    except Exception as error:
        return unscored(task, error=f"{type(error).__name__}: {error}")
    return dataclasses.replace(
        unscored(task),
        observation=agent.observation,
        gap_percent=scored.gap_percent,
        gap_low=scored.gap_interval[0],
        gap_high=scored.gap_interval[1],
        cost=scored.cost,
        stderr=scored.stderr,
        lower=scored.lower,
        upper=scored.upper,
        **effort,
    )


def perform_elsewhere(task: Task, solution: Solution) -> tuple[Result, dict[str, bytes]]:
    """The same for a worker that shares no folder: the run's files come back with the result."""
    with tempfile.TemporaryDirectory(prefix="twocomp-") as scratch:
        folder = Path(scratch)
        result = perform(task, solution, folder)
        files = (path for path in folder.rglob("*") if path.is_file())
        return result, {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _train(task: Task, solution: Solution, folder: Path) -> tuple[Any, dict[str, Any]]:
    assert task.settings
    if not _holds(folder, task):
        shutil.rmtree(folder, ignore_errors=True)
        agents.new_run(task.model, task.settings, out=folder, model_name=task.model_name)
    run = agents.train(folder, solution=solution)
    effort = {"steps": run.steps, "seconds": run.seconds, "cpu_seconds": run.cpu_seconds}
    return agents.load_agent(folder), effort


def _holds(folder: Path, task: Task) -> bool:
    """Whether the folder holds this run, and not the remains of an unfinished other one."""
    try:
        run = agents.load_run(folder)
    except (OSError, ValueError):
        return False
    return (run.model, run.settings) == (task.model, task.settings)


def _tune(task: Task) -> tuple[Any, dict[str, Any]]:
    started, started_cpu = time.monotonic(), time.process_time()
    agent = baselines.BASELINES[task.agent](task.model)
    seconds, cpu_seconds = time.monotonic() - started, time.process_time() - started_cpu
    return agent, {"seconds": seconds, "cpu_seconds": cpu_seconds}
