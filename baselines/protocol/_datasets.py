"""Offline data: a policy's episodes on a problem, as a Minari data set."""

import math
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from baselines import agents
from baselines._runs import check_reward, make_env
from baselines.protocol._rungs import load_protocol
from solvers._scoring import Walker, fleet_walker, walker_for
from twocomp_env import time_limit
from twocomp_env._base import require_extra, whole_number
from twocomp_env._model import check_choice, observation_size
from twocomp_env.fleet import Fleet

OPTIMUM = "optimum"
MAX_NUMBERS = 2**28
_DEFAULT_STEPS = 1_000_000
_REFERENCE_STEPS, _FEWEST_REFERENCE_EPISODES = 2_000_000, 64
_WRITER = "import minari, pickle, sys; minari.create_dataset_from_buffers(**pickle.load(sys.stdin.buffer))"  # noqa: E501


def write_dataset(
    rung: agents.ProblemOrFleetLike,
    policy: Any = OPTIMUM,
    *,
    track: str = "belief",
    reward: str = "expected",
    noise: float = 0.0,
    episodes: int | None = None,
    seed: int = 0,
    dataset_id: str | None = None,
    name: str | None = None,
) -> Any:
    """Run a policy on a problem, store what it did in Minari's folder, and return the data set.

    Each episode keeps its seed, so the data set's environment can replay it. A normalised score is
    0 for the mean return of never acting, and 1 for that of the solver's policy.

    Args:
        rung: A rung's name, anything that `load_problem` takes, or a `Fleet`.
        policy: "optimum" for the solver's policy, a baseline's name, or an agent.
        track: The observations that are stored. The policy sees its own kind all the same.
        reward: The rewards that are stored: "expected" or "realized".
        noise: The chance that a machine's action is replaced by any allowed one.
        episodes: By default enough for a million steps, unless they end early.
        seed: Of the episodes and the noise.
        dataset_id: By default one like "twocomp/base/belief-optimum-v0". It must be new.
        name: What that id calls the problem; by default its rung, built-in name or file.
    """
    require_extra("datasets", "writing a data set")
    known = load_protocol().rungs.get(rung) if isinstance(rung, str) else None
    if known and known.gauges:
        raise ValueError(f"a data set holds no gauges; {known.model} is {rung} without them")
    problem = known.problem if known else agents.load_problem_or_fleet(rung)
    model, baselines = agents.machine_of(problem), agents.baselines_for(problem)
    check_choice("track", track, known.tracks if known else ("belief", "raw"))
    check_reward(reward, has_entry=True)
    if not 0 <= noise <= 1:
        raise ValueError(f"noise is {noise}, expected a chance from 0 to 1")
    steps = time_limit(model) * getattr(problem, "machines", 1)
    most = MAX_NUMBERS // (steps * (observation_size(model, track) + model.to_momdp().actions))
    episodes = min(math.ceil(_DEFAULT_STEPS / steps), most) if episodes is None else episodes
    episodes = whole_number("episodes", episodes, least=1, most=most)
    random = np.random.default_rng(whole_number("seed", seed, least=0, most=2**128))
    named = isinstance(policy, str)
    label = check_choice("policy", policy, [OPTIMUM, *baselines]) if named else "agent"
    label += f"-noise{noise:g}".replace(".", "p") * bool(noise)
    name, paid = (
        agents.file_name(name or agents.name_of(rung)),
        "-realized" * (reward != "expected"),
    )
    dataset_id = _new_id(dataset_id or f"twocomp/{name}/{track}-{label}{paid}-v0")

    def add_noise(actions: Any, masks: Any) -> Any:
        any_allowed = (masks + random.random(masks.shape)).argmax(axis=-1)
        return np.where(random.random(actions.shape) < noise, any_allowed, actions)

    if named and policy != OPTIMUM:
        policy = baselines[policy](problem)
    best, idle = agents.solve_problem_or_fleet(problem).policy, agents.idle_action(model)
    walker_of: Any = fleet_walker if isinstance(problem, Fleet) else walker_for
    walker = walker_of(best if isinstance(policy, str) else policy, problem, seed=seed)
    seeds = random.integers(2**63, size=episodes).tolist()
    buffers = list(_buffers(walker, seeds, track, reward, add_noise if noise else None))

    count = max(_REFERENCE_STEPS // steps, _FEWEST_REFERENCE_EPISODES)
    never_acting, solved = (
        _mean_return(walker_of(reference, problem, observation="belief"), count)
        for reference in (lambda shown: np.full(shown.shape[:-1], idle), best)
    )
    spec = make_env(problem, observation=track, reward=reward).spec
    return _store(
        dataset_id=dataset_id,
        buffer=buffers,
        env=spec,
        eval_env=spec,
        algorithm_name=label,
        description=f"twocomp's {name}, with {track} observations and {reward} rewards.",
        ref_min_score=never_acting,
        ref_max_score=solved,
        num_episodes_average_score=count,
    )


def _new_id(dataset_id: str) -> str:
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage.datasets_root_dir import get_dataset_path

    try:
        parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        raise ValueError(f"the id is {dataset_id!r}, expected one like 'group/name-v0'") from None
    if get_dataset_path(dataset_id).exists():
        raise FileExistsError(f"Minari has a data set {dataset_id} already; choose another id")
    return dataset_id


def _buffers(
    walker: Walker, seeds: list[int], track: str, reward: str, alter: Any
) -> Iterator[Any]:
    from minari.data_collector import EpisodeBuffer

    momdp, limit = walker.problem.to_momdp(), time_limit(walker.problem)
    shape = (len(seeds), walker.machines) if walker.has_crews else (len(seeds),)

    def look(systems: Any) -> list[Any]:
        both = systems.observe(track), systems.action_masks().astype(np.int8)
        return [each.reshape(*shape, -1) for each in both]

    seen, done = [look(walker.systems(len(seeds), seeds))], []
    for step in walker.walk(len(seeds), limit, seeds, alter=alter):
        cost = momdp.cost[step.mode, step.action, step.hidden]
        if reward == "expected":
            averaged = (momdp.cost[step.mode, step.action] * step.belief).sum(axis=1)
            cost = averaged if walker.observation == "state" else step.cost
        rewards, ended = (each.reshape(len(seeds), -1) for each in (-cost, step.systems.ended))
        seen.append(look(step.systems))
        done.append([step.asked.reshape(shape), rewards.sum(axis=1), ended.all(axis=1)])
    observations, masks, actions, rewards, ends = (
        np.array(column).swapaxes(0, 1)
        for rows in (seen, done)
        for column in zip(*rows, strict=True)
    )
    for episode, seed in enumerate(seeds):
        length = min(int(np.count_nonzero(~ends[episode])) + 1, limit)
        yield EpisodeBuffer(
            seed=seed,
            observations=observations[episode, : length + 1],
            actions=actions[episode, :length],
            rewards=rewards[episode, :length],
            terminations=ends[episode, :length],
            truncations=np.arange(1, length + 1) == limit,
            infos={"action_mask": masks[episode, : length + 1]},
        )


def _mean_return(walker: Walker, episodes: int) -> float:
    """Undiscounted, as Minari's users sum an episode."""
    steps = walker.walk(episodes, time_limit(walker.problem))
    return -float(sum(step.cost.sum() for step in steps)) / episodes


def _store(dataset_id: str, **contents: Any) -> Any:
    """Write in a hidden folder, and move the whole into place."""
    import minari
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage.datasets_root_dir import get_dataset_path

    with tempfile.TemporaryDirectory(prefix=".twocomp-", dir=get_dataset_path()) as scratch:
        # HDF5 can crash the process that it writes from when the disk is full.
        writer = subprocess.run(
            [sys.executable, "-W", "ignore", "-c", _WRITER],
            input=pickle.dumps({"dataset_id": dataset_id, **contents}),
            env=os.environ
            | {"MINARI_DATASETS_PATH": scratch, "PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
        )
        if writer.returncode:
            said = [
                line
                for line in writer.stderr.decode(errors="replace").splitlines()
                if "Error" in line
            ]
            cause = said[0][:300] if said else f"status {writer.returncode}"
            raise OSError(f"cannot write {dataset_id}; is the disk full? Minari ended with {cause}")
        namespace = _new_id(dataset_id).rpartition("/")[0]
        if namespace and namespace not in list_local_namespaces():
            create_namespace(namespace)
        Path(scratch, dataset_id).rename(get_dataset_path(dataset_id))
    return minari.load_dataset(dataset_id)
