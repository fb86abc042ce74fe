"""Write a policy's episodes as a Minari data set: python examples/minari_dataset.py

It goes to Minari's folder, which MINARI_DATASETS_PATH can move. Needs the `datasets` extra.
"""

import argparse
import inspect
import warnings
from typing import Any

import gymnasium
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

from solvers import solve
from twocomp_env import ModelLike, time_limit


def write_dataset(
    dataset_id: str,
    agent: Any,
    model: ModelLike,
    *,
    episodes: int,
    observation: str | None = None,
    seed: int = 0,
    deterministic: bool = True,
) -> minari.MinariDataset:
    """Run `agent`, which is anything that `solvers.score` takes, and store what it did.

    Each episode is stored with its seed, so that the data set's environment can replay it.
    """
    settings = {
        "model": model,
        "observation": observation or getattr(agent, "observation", "belief"),
        "max_episode_steps": time_limit(model),
    }
    envs = gymnasium.make_vec("twocomp_env:TwoComp-v0", num_envs=episodes, **settings)
    seeds = np.random.default_rng(seed).integers(2**63, size=episodes).tolist()
    seen, info = envs.reset(seed=seeds)
    observations, masks, steps, memory = [seen], [info["action_mask"]], [], None
    for step in range(settings["max_episode_steps"]):
        if hasattr(agent, "predict"):
            options = {"deterministic": deterministic}
            if "action_masks" in inspect.signature(agent.predict).parameters:
                options["action_masks"] = envs.action_masks()
            actions, memory = agent.predict(seen, memory, np.full(episodes, step == 0), **options)
        else:
            actions = agent(seen)
        seen, rewards, terminated, truncated, info = envs.step(actions)
        observations.append(seen)
        masks.append(info["action_mask"])
        steps.append((np.array(actions, dtype=np.int64), rewards, terminated, truncated))

    actions, rewards, terminations, truncations = map(np.array, zip(*steps, strict=True))
    observations, masks = np.array(observations), np.array(masks)
    buffers = [
        EpisodeBuffer(
            seed=seeds[episode],
            observations=observations[:, episode],
            actions=actions[:, episode],
            rewards=rewards[:, episode],
            terminations=terminations[:, episode],
            truncations=truncations[:, episode],
            infos={"action_mask": masks[:, episode]},
        )
        for episode in range(episodes)
    ]
    env = gymnasium.make("twocomp_env:TwoComp-v0", **settings)
    with warnings.catch_warnings():
        # Minari asks for an author and a link to the code: add them before you publish.
        warnings.filterwarnings("ignore", "`(author|author_email|code_permalink)` is set to None")
        return minari.create_dataset_from_buffers(
            dataset_id,
            buffers,
            env=env,
            eval_env=env,
            algorithm_name=getattr(agent, "__name__", type(agent).__name__),
            description=f"Two-component maintenance, with {settings['observation']} observations.",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="base")
    parser.add_argument("--id", default="twocomp/optimal-v0")
    parser.add_argument("--episodes", type=int, default=100)
    arguments = parser.parse_args()
    policy = solve(arguments.model).policy
    try:
        write_dataset(arguments.id, policy, arguments.model, episodes=arguments.episodes)
    except ValueError as error:
        parser.error(str(error))
    dataset = minari.load_dataset(arguments.id)
    print(f"{dataset.total_episodes} episodes, {dataset.total_steps} steps in {dataset.id}")


if __name__ == "__main__":
    main()
