"""Training a run folder's agent, from the start or from its last checkpoint."""

import dataclasses
import functools
import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3 import DQN
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from baselines.agents._algorithms import lean_torch
from baselines.agents._checkpoints import agent_of, restore_algorithm, save_checkpoint
from baselines.agents._curve import Watcher, draw_curve, gap_in_words, log_gap, write_curve
from baselines.agents._problems import score_on, solve_problem_or_fleet
from baselines.agents._runs import CURVE_FILE, FIGURE_FILE, TENSORBOARD_FOLDER, Run, load_run
from baselines.agents._time_scales import idle_action
from twocomp_env._base import PathLike

Progress = Callable[[float, float, str], None]

_MOST_SCORES = 10
_EPISODES_PER_SCORE, _FLEETS_PER_SCORE = 128, 16
# A run is warned of if it keeps this share of the gap of never acting, unless its gap is small.
_SHARE_OF_IDLING, _SMALL_GAP_PERCENT = 0.8, 1.0
_LOG_ENTRIES = 100
_SECONDS_BETWEEN_CHECKPOINTS = 10.0
# The horizons of all scores together. More draw a finer curve, and take time from training.
_SCORED_PERIODS = 2500


def train(folder: PathLike, *, solution: Any = None, progress: Progress | None = None) -> Run:
    """Take the steps that a run folder still lacks, and return the finished run.

    The agent that is kept is the last one. The solution serves only to draw the learning curve.
    A run that ends no better than never acting gets a warning.

    Args:
        folder: A folder from `new_run`, or one whose training was interrupted.
        solution: The model's or the fleet's solution, if it is at hand.
        progress: Called with the steps done, the steps in all, and the latest gap as text.
    """
    run = load_run(folder)
    if solution is None and run.settings.observation != "state":
        solution = solve_problem_or_fleet(run.subject)
    scorer = functools.partial(
        score_on,
        run.subject,
        episodes=_FLEETS_PER_SCORE if run.fleet else _EPISODES_PER_SCORE,
        solution=solution,
    )
    # A score takes as long as the horizon, so a discount very near 1 gets fewer.
    scores = min(math.ceil(_SCORED_PERIODS * (1 - run.model.discount)), _MOST_SCORES)
    marks = [run.settings["steps"] * share // scores for share in range(scores + 1)]
    return learn(run, Watcher(scorer, marks), progress)


def learn(run: Run, watcher: Watcher, progress: Progress | None = None) -> Run:
    """Take the steps that are left. The watcher's scores become the run's curve."""
    watcher.curve = list(run.curve)
    if not run.finished:
        with lean_torch():
            _learn(run, watcher, progress)
    run = load_run(run.folder)
    write_curve(run.curve, run.folder / CURVE_FILE)
    draw_curve(run.curve, run.folder / FIGURE_FILE, title=f"{run.name} on {run.model_name}")
    _warn_if_no_better_than_idling(run, watcher.scorer)
    return run


def _warn_if_no_better_than_idling(run: Run, scorer: Callable[..., Any]) -> None:
    # Without a percentage nothing says what a small gap is, and never acting may well be best.
    if not run.curve or not run.curve[-1].gap_percent >= _SMALL_GAP_PERCENT:
        return
    idle, gap = idle_action(run.model), run.curve[-1].gap_percent
    idling = scorer(
        lambda shown: np.full(shown.shape[:-1], idle), observation=run.settings.observation
    )
    if gap >= _SHARE_OF_IDLING * idling.gap_percent:
        warnings.warn(
            f"{run.name} ended {gap:.3g}% over the optimum, which is little or no better than "
            f"never acting ({idling.gap_percent:.3g}%). Try more steps, or a larger hold or "
            "gae_lambda",
            stacklevel=4,
        )


def _learn(run: Run, watcher: Watcher, progress: Progress | None) -> None:
    hold = run.settings["hold"]  # The algorithm counts decisions, each of which is this many steps.
    # A resumed run must not live through the same histories again.
    seed = np.random.SeedSequence([run.settings.seed, run.steps]).generate_state(1)[0]
    algorithm = restore_algorithm(run, seed=int(seed))
    if isinstance(algorithm, DQN):
        algorithm.learning_starts += run.steps // hold  # A checkpoint has no replay buffer.
    logs = str(run.folder / TENSORBOARD_FOLDER)
    algorithm.set_logger(Logger(logs, [TensorBoardOutputFormat(logs)]))
    try:
        algorithm.learn(
            math.ceil((run.settings["steps"] - run.steps) / hold),
            callback=_Supervisor(run, watcher, progress),
            log_interval=None,  # type: ignore[arg-type]
            reset_num_timesteps=False,
        )
    except RuntimeError as error:
        if "probability tensor" not in str(error):
            raise
        raise _diverged(algorithm.num_timesteps * hold) from error
    finally:
        algorithm.logger.close()


def _diverged(steps: int) -> ValueError:
    return ValueError(
        f"training diverged within {steps:,} steps: the network's numbers are "
        "no longer finite; try a lower learning_rate"
    )


class _Supervisor(BaseCallback):
    """Between updates: scores, lowers the entropy bonus, logs, saves and reports progress."""

    def __init__(self, run: Run, watcher: Watcher, progress: Progress | None) -> None:
        super().__init__()
        self._run = run
        self._watcher = watcher
        self._progress = progress
        self._started = self._saved = time.monotonic()
        self._started_cpu = time.process_time()
        self._log_entry = 0

    @property
    def _steps(self) -> int:
        return self.model.num_timesteps * self._run.settings["hold"]

    def _on_training_start(self) -> None:
        self._agent = agent_of(self._run, self.model.policy)

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        settings, curve, scored = self._run.settings, self._watcher.curve, self._score()
        share = self._steps / settings["steps"]
        if isinstance(self.model, OnPolicyAlgorithm):
            first, last = settings["ent_coef"], settings["final_ent_coef"]
            self.model.ent_coef = last + (first - last) * (1 - share) ** settings["ent_power"]
        if int(share * _LOG_ENTRIES) > self._log_entry:
            self._log_entry = int(share * _LOG_ENTRIES)
            self.logger.dump(self._steps)
        if scored or time.monotonic() - self._saved > _SECONDS_BETWEEN_CHECKPOINTS:
            self._save()
        if self._progress:
            detail = gap_in_words(curve[-1]) if curve else ""
            self._progress(self._steps, settings["steps"], detail)

    def _on_training_end(self) -> None:
        self._score()
        self._save()

    def _score(self) -> bool:
        scored = self._watcher.see(self._agent, self._steps)
        if scored:
            log_gap(self.logger, self._watcher.curve[-1])
        return scored

    def _save(self) -> None:
        if not all(weights.isfinite().all() for weights in self.model.policy.parameters()):
            raise _diverged(self._steps)
        self._saved = time.monotonic()
        run = dataclasses.replace(
            self._run,
            steps=self._steps,
            seconds=self._run.seconds + self._saved - self._started,
            cpu_seconds=self._run.cpu_seconds + time.process_time() - self._started_cpu,
            curve=tuple(self._watcher.curve),
        )
        save_checkpoint(self.model, run)
