"""Doing one run: training or tuning, and scoring."""

import contextlib
import dataclasses
import math
import random
import shutil
import sys
import time
import types
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from baselines import agents
from baselines._runs.counting import BudgetError, TrainingEnv
from baselines._runs.plan import Call, Task
from baselines._runs.record import Bounds, Outcome
from baselines._runs.scripts import Reads
from solvers import Score
from twocomp_env.fleet import Fleet

# The final score shares no luck with those on the way, which an entry may have steered by.
_FINAL_SEED, _INTERIM_SEED = 0, 1
# A score on the way has this share of the final score's episodes, but not fewer than this many.
_SHARE_OF_EPISODES, _FEWEST_EPISODES = 0.125, 32
_USUAL_EPISODES = 1024  # What that share is taken of where the plan names no number.
# More scores on the way place the steps to the target more finely. Each costs a horizon's periods.
_MOST_SCORES, _MOST_SLOW_SCORES, _SLOW_DISCOUNT = 20, 10, 0.999


class Curve(agents.Watcher):
    """Scores the first agent that it is shown, and then at steps that grow by an even ratio.

    The ratio spreads the scores that are left over the steps that are left, so there is no floor
    and their number is bounded. The plan's marks come on top.
    """

    def __init__(self, task: Task, solution: Any, bounds: Bounds) -> None:
        self._task, self._solution, self._bounds, rules = task, solution, bounds, task._rules
        self._budget = rules.steps or (task.settings["steps"] if task.settings else 0)
        self._planned = [0, *(math.ceil(share * self._budget) for share in rules.marks)]
        slow = agents.machine_of(task.model).discount > _SLOW_DISCOUNT
        self._most = _MOST_SLOW_SCORES if slow else _MOST_SCORES
        self.seconds = np.zeros(2)  # As `_clocks` gives them.
        enough = rules.target_percent if rules.stop_at_target else -math.inf
        super().__init__(self._interim, self._planned, enough=enough)

    def see(self, agent: Any, steps: int) -> bool:
        """Whether this agent was scored."""
        left, self._marks = self._most - len(self.curve), self._planned
        if self.curve and left > 0:
            last = self.curve[-1].steps
            due = last * (self._budget / max(last, 1)) ** (1 / (left + 1))
            self._marks = [*self._planned, max(math.ceil(due), last + 1)]
        started = _clocks()
        if scored := super().see(agent, steps):
            self.seconds += _clocks() - started
        return scored

    def score(self, agent: Any, episodes: int | None, seed: int) -> tuple[Any, Bounds]:
        """An agent's score, and the bounds that its gap is measured from."""
        track, gauges = self._task._blank.track, self._task._call and self._task._call.gauges
        in_view = track == "state"  # That has an optimum of its own.
        options = {"observation": track, "solution": None if in_view else self._solution}
        options |= {"gauges": gauges} if gauges else {}
        with warnings.catch_warnings():
            # A loose solution matters once, and only if the gap is measured from it.
            if seed != _FINAL_SEED or self._solution.lower != self._bounds.lower:
                warnings.filterwarnings("ignore", "the optimum is only proved")
            result = agents.score_on(
                self._task.model, agent, episodes=episodes, seed=seed, **options
            )
        own = Bounds(result.lower, None if isinstance(self._task.model, Fleet) else result.upper)
        return result, own if in_view else self._bounds

    def _interim(self, agent: Any, **_: Any) -> Score:
        usual = _USUAL_EPISODES // getattr(self._task.model, "machines", 1)
        fewer = math.ceil(_SHARE_OF_EPISODES * (self._task._rules.episodes or usual))
        result, bounds = self.score(agent, max(fewer, _FEWEST_EPISODES), _INTERIM_SEED)
        return bounds._score(result.cost, result.stderr)


def perform(task: Task, solution: Any, bounds: Bounds, folder: Path) -> Outcome:
    """Train or tune, and score. Our agents train in `folder`, from a checkpoint if it has one."""
    curve, reads = Curve(task, solution, bounds), task._call and Reads(task._call.script)
    with warnings.catch_warnings(record=True) as warned:
        if task._call:
            agent, seconds, facts = _train_theirs(task, task._call, curve)
        elif task.settings:
            agent, seconds, facts = _train_ours(task, task.settings, curve, folder)
        else:
            started = _clocks()
            agent = agents.baselines_for(task.model)[task.agent](task.model)
            seconds, facts = _clocks() - started, {"track": agent.observation}
        result, bounds = curve.score(agent, task._rules.episodes, _FINAL_SEED)
    wall, cpu = (seconds - curve.seconds).round(2).tolist()
    messages = dict.fromkeys(str(each.message) for each in warned if each.category is UserWarning)
    reads_belief = task._blank.track == "raw" and getattr(result, "reads_rewards", False)
    facts.setdefault("curve", tuple((point.steps, point.cost) for point in curve.curve))
    return dataclasses.replace(
        task._blank,
        cost=result.cost,
        stderr=result.stderr,
        cost_interval=result.cost_interval,
        bounds=bounds,
        seconds=wall,
        cpu_seconds=cpu,
        files=reads.files if reads else None,
        warning="; ".join(messages) or None,
        in_plan=task._rules.in_plan and not reads_belief,
        **facts,
    )


def _train_theirs(task: Task, call: Call, curve: Curve) -> tuple[Any, Any, dict[str, Any]]:
    train, rules = call.script.load(), task._rules
    random.seed(call.seed)
    np.random.seed(call.seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(call.seed)
    rung = types.SimpleNamespace(
        name=task.model_name, problem=task.model, steps=rules.steps, gauges=call.gauges
    )
    env = TrainingEnv(rung, call.observation, call.seed, rules.overrun, curve.see, call.reward)
    started = _clocks()
    agent = train(env, rung.steps, call.seed)
    if agent is None:
        raise ValueError(f"{call.script.function} returned None, expected the trained agent")
    paid, declared = " and ".join(sorted(env._meter.rewards)) or None, env._meter.declared
    facts: dict[str, Any] = {"steps": env.steps, "reward": paid, "declared": declared is not None}
    if declared == 0:  # Nothing tells how many steps lie behind any of its agents.
        facts |= {"steps": max(env.steps, rung.steps), "curve": ()}
    return agent, _clocks() - started, facts


def _train_ours(
    task: Task, settings: agents.Settings, curve: Curve, folder: Path
) -> tuple[Any, Any, dict[str, Any]]:
    run, rules = None, task._rules
    with contextlib.suppress(OSError, ValueError):
        run = agents.load_run(folder)
    if run is None or (run.subject, run.settings) != (task.model, settings):
        shutil.rmtree(folder, ignore_errors=True)  # The remains of another run, or of a kill.
        run = agents.new_run(task.model, settings, out=folder, model_name=task.model_name)
    if rules.steps:
        curve.head_start = agents.probe_steps(run.model, settings)
    run = agents.learn(run, curve)
    steps = curve.head_start + run.steps
    if rules.steps and steps > rules.steps * (1 + rules.overrun):
        raise BudgetError(f"the recipe took {steps:,} steps, and the budget is {rules.steps:,}")
    return agents.load_agent(folder), np.array([run.seconds, run.cpu_seconds]), {"steps": steps}


def _clocks() -> Any:
    """Wall and CPU seconds."""
    return np.array([time.monotonic(), time.process_time()])
