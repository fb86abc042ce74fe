"""Saving an algorithm in its run folder, and bringing it back without running any of the file."""

import json
import warnings
import zipfile

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file

from baselines.agents._agent import TrainedAgent
from baselines.agents._algorithms import build_algorithm
from baselines.agents._features import features_for
from baselines.agents._runs import AGENT_FILE, PROGRESS_MEMBER, Run, load_run, progress_of
from baselines.agents._stored import reading
from baselines.agents._wrappers import training_env
from twocomp_env._files import PathLike, atomic_path


def save_checkpoint(algorithm: BaseAlgorithm, run: Run) -> None:
    """Replace the run's agent file, in one step."""
    with atomic_path(run.folder / AGENT_FILE, overwrite=True) as scratch:
        algorithm.save(scratch)
        with zipfile.ZipFile(scratch, "a") as archive:
            archive.writestr(PROGRESS_MEMBER, json.dumps(progress_of(run)))


def restore_algorithm(run: Run, *, seed: int | None) -> BaseAlgorithm:
    """The algorithm of the run's settings, with its checkpoint's weights if there is one."""
    features = features_for(run.model, run.settings, run.normalization)
    env = training_env(run.model, run.settings, features)
    algorithm = build_algorithm(run.settings, env, discount=run.model.discount, seed=seed)
    path = run.folder / AGENT_FILE
    if path.exists():
        with reading(path):
            # The archive's "data" is pickled Python. The tensors are read with `weights_only`.
            _, parameters, _ = load_from_zip_file(path, load_data=False, device="cpu")
            algorithm.set_parameters(parameters, device="cpu")
        algorithm.num_timesteps = run.steps
    return algorithm


def load_agent(folder: PathLike) -> TrainedAgent:
    """The agent of a run folder, ready for `score`. An unfinished run gives its last checkpoint.

    The agent stacks frames, normalises, masks and remembers just as it did in training.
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
        policy = restore_algorithm(run, seed=None).policy
    return TrainedAgent(
        policy,
        [features_for(run.model, run.settings, run.normalization)],
        model=run.model,
        observation=run.settings.observation,
        name=run.name,
    )
