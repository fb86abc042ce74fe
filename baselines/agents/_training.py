"""Training a run folder's agent, from the start or from its last checkpoint."""

import dataclasses
import math
import time
from collections.abc import Callable

import numpy as np
from stable_baselines3 import DQN
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from baselines.agents._algorithms import lean_torch
from baselines.agents._callback import GapCallback
from baselines.agents._checkpoints import restore_algorithm, save_checkpoint
from baselines.agents._curve import draw_curve, write_curve
from baselines.agents._runs import CURVE_FILE, FIGURE_FILE, TENSORBOARD_FOLDER, Run, load_run
from solvers import Solution
from twocomp_env._base import PathLike

Progress = Callable[[float, float, str], None]

_MOST_SCORES = 10
_EPISODES_PER_SCORE = 128
_LOG_ENTRIES = 100
_SECONDS_BETWEEN_CHECKPOINTS = 10.0


def train(
    folder: PathLike, *, solution: Solution | None = None, progress: Progress | None = None
) -> Run:
    """Take the steps that a run folder still lacks, and return the finished run.

    The agent that is kept is the last one. The solution serves only to draw the learning curve.

    Args:
        folder: A folder from `new_run`, or one whose training was interrupted.
        solution: The model's solution, if it is at hand.
        progress: Called with the steps done, the steps in all, and the latest gap as text.
    """
    run = load_run(folder)
    if not run.finished:
        with lean_torch():
            _learn(run, solution, progress)
        run = load_run(folder)
    write_curve(run.curve, run.folder / CURVE_FILE)
    draw_curve(run.curve, run.folder / FIGURE_FILE, title=f"{run.name} on {run.model_name}")
    return run


def _learn(run: Run, solution: Solution | None, progress: Progress | None) -> None:
    settings = run.settings
    # A score takes as long as the horizon, so a discount very near 1 gets fewer.
    scores = min(math.ceil(2500 * (1 - run.model.discount)), _MOST_SCORES)
    gaps = GapCallback(
        run.model,
        observation=settings.observation,
        every=math.ceil(settings["steps"] / scores),
        episodes=_EPISODES_PER_SCORE,
        solution=solution,
    )
    gaps.history = list(run.curve)
    # A resumed run must not live through the same histories again.
    seed = np.random.SeedSequence([settings.seed, run.steps]).generate_state(1)[0]
    algorithm = restore_algorithm(run, seed=int(seed))
    if isinstance(algorithm, DQN):
        algorithm.learning_starts += run.steps  # A checkpoint has no replay buffer.
    logs = str(run.folder / TENSORBOARD_FOLDER)
    algorithm.set_logger(Logger(logs, [TensorBoardOutputFormat(logs)]))
    try:
        algorithm.learn(
            settings["steps"] - run.steps,
            callback=[gaps, _Supervisor(run, gaps, progress)],
            log_interval=None,  # type: ignore[arg-type]
            reset_num_timesteps=False,
        )
    except RuntimeError as error:
        if "probability tensor" not in str(error):
            raise
        raise _diverged(algorithm) from error
    finally:
        algorithm.logger.close()


def _diverged(algorithm: BaseAlgorithm) -> ValueError:
    return ValueError(
        f"training diverged within {algorithm.num_timesteps:,} steps: the network's numbers are "
        "no longer finite; try a lower learning_rate"
    )


class _Supervisor(BaseCallback):
    """Between updates: lowers the entropy bonus, logs, saves checkpoints and reports progress."""

    def __init__(self, run: Run, gaps: GapCallback, progress: Progress | None) -> None:
        super().__init__()
        self._run = run
        self._gaps = gaps
        self._progress = progress
        self._started = self._saved = time.monotonic()
        self._started_cpu = time.process_time()
        self._saved_points = len(run.curve)
        self._log_entry = 0

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        settings, history = self._run.settings, self._gaps.history
        share = self.model.num_timesteps / settings["steps"]
        if isinstance(self.model, OnPolicyAlgorithm):
            first, last = settings["ent_coef"], settings["final_ent_coef"]
            self.model.ent_coef = last + (first - last) * (1 - share) ** settings["ent_power"]
        if int(share * _LOG_ENTRIES) > self._log_entry:
            self._log_entry = int(share * _LOG_ENTRIES)
            self.logger.dump(self.model.num_timesteps)
        overdue = time.monotonic() - self._saved > _SECONDS_BETWEEN_CHECKPOINTS
        if overdue or len(history) > self._saved_points:
            self._save()
        if self._progress:
            detail = f"gap {history[-1].gap_percent:.2f}%"
            self._progress(self.model.num_timesteps, settings["steps"], detail)

    def _on_training_end(self) -> None:
        self._save()

    def _save(self) -> None:
        if not all(weights.isfinite().all() for weights in self.model.policy.parameters()):
            raise _diverged(self.model)
        self._saved, self._saved_points = time.monotonic(), len(self._gaps.history)
        run = dataclasses.replace(
            self._run,
            steps=self.model.num_timesteps,
            seconds=self._run.seconds + self._saved - self._started,
            cpu_seconds=self._run.cpu_seconds + time.process_time() - self._started_cpu,
            curve=tuple(self._gaps.history),
        )
        save_checkpoint(self.model, run)
