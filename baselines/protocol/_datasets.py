"""Offline data: a policy's episodes on a rung, as a Minari data set."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.agents._subjects import baselines_for, machine_of, solve_subject
from baselines.agents._time_scales import idle_action
from baselines.protocol._rungs import Rung, load_protocol
from solvers._scoring import Actor
from twocomp_env import time_limit
from twocomp_env._base import require_extra, whole_number
from twocomp_env._model import check_choice, observation_size

OPTIMUM = "optimum"
MAX_NUMBERS = 2**28
_DEFAULT_STEPS = 1_000_000
_REFERENCE_STEPS, _FEWEST_REFERENCE_EPISODES = 2_000_000, 64


def write_dataset(
    rung: str,
    policy: Any = OPTIMUM,
    *,
    track: str = "belief",
    noise: float = 0.0,
    episodes: int | None = None,
    seed: int = 0,
    dataset_id: str | None = None,
) -> Any:
    """Run a policy on a rung, store what it did in Minari's folder, and return the data set.

    Each episode keeps its seed, so the data set's environment can replay it. A normalised score is
    0 for the mean return of never acting, and 1 for that of the solver's policy.

    Args:
        rung: Its name in the protocol.
        policy: "optimum" for the solver's policy, a baseline's name, or an agent with batches.
        track: The observations that are stored. The policy sees its own kind all the same.
        noise: The chance that a machine's action is replaced by any allowed one.
        episodes: By default enough for a million steps.
        seed: Of the episodes and the noise.
        dataset_id: By default one like "twocomp/base/belief-optimum-v0". It must be new.
    """
    require_extra("datasets", "writing a data set")
    import minari

    (chosen,) = load_protocol().pick([rung])
    model, baselines = machine_of(chosen.problem), baselines_for(chosen.problem)
    check_choice("track", track, chosen.tracks)
    if not 0 <= noise <= 1:
        raise ValueError(f"noise is {noise}, expected a chance from 0 to 1")
    steps = time_limit(model) * chosen.machines
    most = MAX_NUMBERS // (steps * (observation_size(model, track) + model.to_momdp().actions))
    episodes = math.ceil(_DEFAULT_STEPS / steps) if episodes is None else episodes
    episodes = whole_number("episodes", episodes, least=1, most=most)
    random = np.random.default_rng(whole_number("seed", seed, least=0, most=2**128))
    name = "agent"
    if isinstance(policy, str):
        name = check_choice("policy", policy, [OPTIMUM, *baselines])
    label = name + (f"-noise{noise:g}".replace(".", "p") if noise else "")
    dataset_id = _new_id(dataset_id or f"twocomp/{rung}/{track}-{label}-v0")

    if isinstance(policy, str) and policy != OPTIMUM:
        policy = baselines[policy](chosen.problem)
    best = solve_subject(chosen.problem).policy
    agent = best if isinstance(policy, str) else policy
    seeds = random.integers(2**63, size=episodes).tolist()
    periods = _play(chosen, agent, track, seeds, noise, random)
    buffers = list(_buffers(periods, seeds))

    idle, count = idle_action(model), max(_REFERENCE_STEPS // steps, _FEWEST_REFERENCE_EPISODES)
    never_acting, solved = (
        _mean_return(chosen, reference, count)
        for reference in (lambda shown: np.full(shown.shape[:-1], idle), best)
    )
    env = chosen.make(track)
    with warnings.catch_warnings():
        # Minari asks for an author and a link to the code, which are the publisher's to add.
        warnings.filterwarnings("ignore", "`(author|author_email|code_permalink)` is set to None")
        return minari.create_dataset_from_buffers(
            dataset_id,
            buffers,
            env=env,
            eval_env=env,
            algorithm_name=label,
            description=f"twocomp's rung {rung}, with {track} observations.",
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


def _play(
    rung: Rung, agent: Any, track: str, seeds: list[int], noise: float = 0.0, random: Any = None
) -> Iterator[tuple[Any, ...]]:
    """The observations and masks at the start, then after each period with its actions and rewards.

    A batch for each kind of observation lives the same histories, since they share seeds.
    """
    own, model = getattr(agent, "observation", "belief"), machine_of(rung.problem)
    batches = {kind: rung.make(kind, len(seeds)) for kind in (track, own)}
    act = Actor(agent, batches[own].single_action_space, discount=model.discount).start()
    results = {kind: envs.reset(seed=seeds) for kind, envs in batches.items()}
    masks = results[track][-1]["action_mask"]
    yield results[track][0], masks, None, None
    for _ in range(time_limit(model)):
        actions = np.array(act(results[own][0], masks > 0), dtype=np.int64)
        if noise:
            any_allowed = (masks + random.random(masks.shape)).argmax(axis=-1)
            actions = np.where(random.random(actions.shape) < noise, any_allowed, actions)
        results = {kind: envs.step(actions) for kind, envs in batches.items()}
        masks = results[track][-1]["action_mask"]
        yield results[track][0], masks, actions, results[track][1]


def _buffers(periods: Iterator[tuple[Any, ...]], seeds: list[int]) -> Iterator[Any]:
    from minari.data_collector import EpisodeBuffer

    columns = list(zip(*periods, strict=True))
    observations, masks = map(np.array, columns[:2])
    actions, rewards = (np.array(column[1:]) for column in columns[2:])
    last = np.arange(len(actions)) == len(actions) - 1
    for episode, seed in enumerate(seeds):
        yield EpisodeBuffer(
            seed=seed,
            observations=observations[:, episode],
            actions=actions[:, episode],
            rewards=rewards[:, episode],
            terminations=np.zeros_like(last),
            truncations=last,
            infos={"action_mask": masks[:, episode]},
        )


def _mean_return(rung: Rung, agent: Any, episodes: int) -> float:
    """Undiscounted, as Minari's users sum an episode."""
    periods = _play(rung, agent, "belief", list(range(episodes)))
    return float(sum(rewards.mean() for *_, rewards in periods if rewards is not None))
