"""Doing one run of the protocol, in a local process or on a cluster's worker."""

import contextlib
import dataclasses
import math
import random
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from baselines import agents
from baselines.agents._curve import Watcher
from baselines.agents._inputs import probe_steps
from baselines.agents._subjects import score_on
from baselines.protocol._bounds import best_bounds
from baselines.protocol._counting import BudgetError, TrainingEnv
from baselines.protocol._outcomes import Outcome
from baselines.protocol._trials import Trial
from baselines.studies import Task
from baselines.studies._work import run_of, tune

# A score on the way has this share of the final score's episodes, but not fewer than this many.
_SHARE_OF_EPISODES, _FEWEST_EPISODES = 0.125, 32


class _Scorer:
    """Scores agents on a trial's rung, against the shipped bounds, and keeps its own time."""

    def __init__(self, trial: Trial, solution: Any) -> None:
        self.cpu_seconds = 0.0
        self._trial = trial
        self._solution = solution
        self._bounds = best_bounds()[trial.model_name]

    def __call__(self, agent: Any, *, final: bool = False) -> Any:
        rung, started = self._trial.rung, time.process_time()
        fewer = max(math.ceil(_SHARE_OF_EPISODES * rung.episodes), _FEWEST_EPISODES)
        result = score_on(
            rung.problem,
            agent,
            observation=self._trial.track,
            episodes=rung.episodes if final else fewer,
            # The final score shares no luck with those that an entry has caused.
            seed=int(not final),
            solution=self._solution,
        )
        self.cpu_seconds += time.process_time() - started
        gap = self._bounds.gap_percent(result.cost)
        return agents.GapPoint(0, result.cost, result.stderr, gap)


def perform(trial: Trial, solution: Any, folder: Path) -> Outcome:
    """Train or tune, and score."""
    rung, protocol, scorer = trial.rung, trial.protocol, _Scorer(trial, solution)
    marks = [math.ceil(share * rung.steps) for share in protocol.marks]
    watcher = Watcher(scorer, marks, enough=protocol.target_percent)
    task, steps = Task(rung.name, rung.problem, trial.entry, trial.settings), None
    if trial.script:
        agent, steps, cpu_seconds = _train_theirs(trial, watcher)
    elif trial.settings:
        agent, steps, cpu_seconds = _train_ours(task, watcher, folder)
        if steps > rung.steps * (1 + protocol.overrun):
            raise BudgetError(f"the recipe took {steps:,} steps, and the budget is {rung.steps:,}")
    else:
        agent, effort = tune(task)
        cpu_seconds = effort["cpu_seconds"]
    cpu_seconds = round(cpu_seconds - scorer.cpu_seconds, 1)
    result = scorer(agent, final=True)
    return dataclasses.replace(
        trial.blank,
        track=trial.track or agent.observation,
        cost=result.cost,
        stderr=result.stderr,
        steps=steps,
        cpu_seconds=cpu_seconds,
        curve=tuple((point.steps, point.cost) for point in watcher.curve),
    )


def _train_theirs(trial: Trial, watcher: Watcher) -> tuple[Any, int, float]:
    assert trial.script and trial.track and trial.seed is not None
    # What an entry prints is no part of the command's result.
    with contextlib.redirect_stdout(sys.stderr):
        train = trial.script.load()
        random.seed(trial.seed)
        np.random.seed(trial.seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            torch.manual_seed(trial.seed)
        env = TrainingEnv(trial.rung, trial.track, trial.seed, trial.protocol.overrun, watcher.see)
        started = time.process_time()
        agent = train(env, trial.rung.steps, trial.seed)
    if agent is None:
        raise ValueError(f"{trial.script.function} returned None, expected the trained agent")
    return agent, env.steps, time.process_time() - started


def _train_ours(task: Task, watcher: Watcher, folder: Path) -> tuple[Any, int, float]:
    run = run_of(task, folder)
    from baselines.agents._training import learn  # Needs torch, which an entry may not.

    watcher.head_start = probe_steps(run.model, run.settings)
    run = learn(run, watcher)
    return agents.load_agent(folder), watcher.head_start + run.steps, run.cpu_seconds
