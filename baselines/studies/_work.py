"""Doing one run of a study. This is what a local process or a cluster's worker executes."""

import contextlib
import dataclasses
import shutil
import time
import warnings
from pathlib import Path
from typing import Any

from baselines import agents
from baselines.agents._subjects import baselines_for, score_on
from baselines.studies._plan import Task
from baselines.studies._results import Result, unscored


def perform(task: Task, solution: Any, folder: Path) -> Result:
    """Train in `folder`, from a checkpoint if it has one, and score."""
    if task.settings and task.settings.observation == "state":
        solution = None  # That has an optimum of its own.
    with warnings.catch_warnings(record=True) as warned:
        agent, effort = _train(task, solution, folder) if task.settings else tune(task)
        scored = score_on(task.model, agent, solution=solution)
    return dataclasses.replace(
        unscored(task),
        observation=agent.observation,
        gap_percent=scored.gap_percent,
        gap_low=scored.gap_interval[0],
        gap_high=scored.gap_interval[1],
        cost=scored.cost,
        stderr=scored.stderr,
        lower=scored.lower,
        upper=getattr(scored, "upper", None),
        warning="; ".join(str(w.message) for w in warned if w.category is UserWarning) or None,
        **effort,
    )


def run_of(task: Task, folder: Path) -> agents.Run:
    """The task's run: the one in the folder, unless that is the remains of another."""
    assert task.settings
    with contextlib.suppress(OSError, ValueError):
        run = agents.load_run(folder)
        if (run.subject, run.settings) == (task.model, task.settings):
            return run
    shutil.rmtree(folder, ignore_errors=True)
    return agents.new_run(task.model, task.settings, out=folder, model_name=task.model_name)


def _train(task: Task, solution: Any, folder: Path) -> tuple[Any, dict[str, Any]]:
    run = agents.train(run_of(task, folder).folder, solution=solution)
    effort = {"steps": run.steps, "seconds": run.seconds, "cpu_seconds": run.cpu_seconds}
    return agents.load_agent(folder), effort


def tune(task: Task) -> tuple[Any, dict[str, Any]]:
    """The task's baseline, and the seconds that it took."""
    started, started_cpu = time.monotonic(), time.process_time()
    agent = baselines_for(task.model)[task.agent](task.model)
    seconds, cpu_seconds = time.monotonic() - started, time.process_time() - started_cpu
    return agent, {"seconds": seconds, "cpu_seconds": cpu_seconds}
