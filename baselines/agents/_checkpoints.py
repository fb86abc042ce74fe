"""Saving an algorithm in its run folder, and bringing it back without running any of the file."""

import io
import json
import warnings
import zipfile
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy

from baselines.agents._agent import TrainedAgent
from baselines.agents._algorithms import build_algorithm
from baselines.agents._holding import HoldingEnv
from baselines.agents._inputs import features_for
from baselines.agents._runs import AGENT_FILE, PROGRESS_MEMBER, Run, load_run, progress_of
from baselines.agents._stored import reading
from baselines.agents._wrappers import CenteredRewards
from twocomp_env._base import PathLike, atomic_path


def save_checkpoint(algorithm: BaseAlgorithm, run: Run) -> None:
    """Replace the run's agent file, in one step."""
    with atomic_path(run.folder / AGENT_FILE, overwrite=True) as scratch:
        algorithm.save(scratch)
        with zipfile.ZipFile(scratch, "a") as archive:
            archive.writestr(PROGRESS_MEMBER, json.dumps(progress_of(run)))


def restore_algorithm(run: Run, *, seed: int | None) -> BaseAlgorithm:
    """The algorithm of the run's settings, with its checkpoint's weights if there is one."""
    settings, hold = run.settings, run.settings["hold"]
    features = features_for(run.model, settings, run.normalization)
    if run.fleet:
        from baselines.agents._fleet import fleet_algorithm

        algorithm = fleet_algorithm(run.fleet, settings, features, seed=seed)
    else:
        env = HoldingEnv(
            run.model,
            features,
            count=settings["n_envs"],
            observation=settings.observation,
            hold=hold,
        )
        discount = run.model.discount**hold
        centered = CenteredRewards(env, scale=settings["reward_scale"], discount=discount)
        algorithm = build_algorithm(settings, centered, discount=discount, seed=seed)
    path = run.folder / AGENT_FILE
    if path.exists():
        with reading(path):
            algorithm.set_parameters(_read_tensors(path), device="cpu")
        algorithm.num_timesteps = run.steps // hold
    return algorithm


def agent_of(run: Run, policy: BasePolicy) -> Any:
    """The run's network, behind the features that it was trained with."""
    features = features_for(run.model, run.settings, run.normalization)
    named = {"observation": run.settings.observation, "name": run.name}
    if run.fleet:
        from baselines.agents._fleet import FleetAgent

        return FleetAgent(policy, features, fleet=run.fleet, **named)
    return TrainedAgent(policy, [], model=run.model, features=features, **named)


def load_agent(folder: PathLike) -> TrainedAgent:
    """The agent of a run folder, ready for `score`. An unfinished run gives its last checkpoint.

    The agent stacks frames, normalises, masks and remembers just as it did in training.
    A fleet's agent is for `score_fleet`.
    """
    run = load_run(folder)
    if not (run.folder / AGENT_FILE).exists():
        raise FileNotFoundError(f"{run.folder} has no {AGENT_FILE}: nothing has been trained yet")
    if not run.finished:
        warnings.warn(
            f"{run.folder} stopped after {run.steps:,} of {run.settings['steps']:,} steps; "
            "train.py --resume continues it",
            stacklevel=2,
        )
    with torch.random.fork_rng(devices=[]):
        return agent_of(run, restore_algorithm(run, seed=None).policy)


def _read_tensors(path: Path) -> dict[str, Any]:
    """Some releases of Stable-Baselines3 would unpickle these members without restriction."""
    with zipfile.ZipFile(path) as archive:
        return {
            name: torch.load(io.BytesIO(archive.read(f"{name}.pth")), "cpu", weights_only=True)
            for name in ("policy", "policy.optimizer")
        }
