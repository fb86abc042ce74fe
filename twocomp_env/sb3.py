"""The batched environment as a Stable-Baselines3 `VecEnv`. Needs the `rl` extra."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from twocomp_env._base import require_extra
from twocomp_env._gym import time_limit
from twocomp_env._model import ProblemLike, load_problem

require_extra("rl", "twocomp_env.sb3")

from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices  # noqa: E402

__all__ = ["BatchedVecEnv", "make_sb3_env"]


def make_sb3_env(
    model: ProblemLike = "base", num_envs: int = 1, *, seed: int | None = None, **arguments: Any
) -> "BatchedVecEnv":
    """`num_envs` systems for Stable-Baselines3, with a time limit to suit the model.

    `arguments` go to `TwoCompVectorEnv`: `observation`, `reward`, `max_episode_steps` and so on.
    Wrap the result in `VecMonitor` to log episode returns.
    """
    model = load_problem(model)
    arguments.setdefault("max_episode_steps", time_limit(model))
    envs = BatchedVecEnv(gymnasium.make_vec("TwoComp-v0", num_envs, model=model, **arguments))
    if seed is not None:
        envs.seed(seed)
    return envs


class BatchedVecEnv(VecEnv):
    """Adapts what `gymnasium.make_vec` returns for one of our ids, in any autoreset mode.

    As Stable-Baselines3 expects, an episode's last step returns the next one's first observation,
    and puts its own last one in `info["terminal_observation"]`.

    `seed` seeds the batch as a whole. `get_attr`, `set_attr` and `env_method` act on the batch too,
    so setting or calling for only some indices raises, except for `action_masks` and `render`.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(envs, VectorEnv):
            raise ValueError(f"envs is {envs}, expected what gymnasium.make_vec returns")
        self.envs = envs
        self._seed: int | None = None
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = envs.metadata | self.metadata

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Seed the batch as a whole at the next reset, so that no two seeds share a history."""
        self._seed = super().seed(seed)[0]
        return [self._seed] * self.num_envs

    def reset(self) -> np.ndarray:
        """Start every episode, with the seed and the options that were set since the last reset."""
        alike = all(_same(options, self._options[0]) for options in self._options)
        shared = self._options[0] if alike else {}
        observations, info = self.envs.reset(seed=self._seed, options=shared or None)
        self.reset_infos = _split(info, self.num_envs)
        for unit, options in enumerate([] if alike else self._options):
            if options:
                observations = self._reset_some(np.arange(self.num_envs) == unit, options)
        self._seed = None
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        """Take the actions, and start a new episode wherever one ends."""
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        dones = terminated | truncated
        infos = _split(info | {"TimeLimit.truncated": truncated & ~terminated}, self.num_envs)
        if dones.any():
            last, finals = observations, infos
            if self.envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
                last, finals = info["final_obs"], _split(info["final_info"], self.num_envs)
                self._keep_reset_infos(info, dones)
            else:
                observations = self._reset_some(dones, {})
            for unit in np.flatnonzero(dones):
                infos[unit].update(finals[unit], terminal_observation=last[unit])
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Close the batch."""
        self.envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """A picture of each environment, if `render_mode` is "rgb_array"."""
        return (
            self.env_method("render") if self.render_mode == "rgb_array" else [None] * self.num_envs
        )

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The batch's attribute, once for each index."""
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        batch = self.envs.unwrapped
        if hasattr(batch, "get_attr"):
            return self._pick(batch.get_attr(attr_name), indices)
        return self._pick([getattr(batch, attr_name)] * self.num_envs, indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set the batch's attribute. Its environments cannot be given different ones."""
        self._require_all(f"set {attr_name}", indices)
        batch = self.envs.unwrapped
        if hasattr(batch, "set_attr"):
            batch.set_attr(attr_name, [value] * self.num_envs)
        else:
            setattr(batch, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call the batch's method once. `action_masks` and `render` give each index its own."""
        batch = self.envs.unwrapped
        if hasattr(batch, "call"):
            return self._pick(batch.call(method_name, *args, **kwargs), indices)
        method = getattr(batch, method_name)
        if method_name in ("action_masks", "render"):
            results = method(*args, **kwargs)
            return self._pick([None] * self.num_envs if results is None else results, indices)
        self._require_all(f"call {method_name}", indices)
        return [method(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """False: a batch has no wrappers around its single environments."""
        return self._pick([False] * self.num_envs, indices)

    def _reset_some(self, units: np.ndarray, options: dict[str, Any]) -> np.ndarray:
        observations, info = self.envs.reset(options=options | {"reset_mask": units})
        self._keep_reset_infos(info, units)
        return observations

    def _keep_reset_infos(self, info: dict[str, Any], units: np.ndarray) -> None:
        infos = _split(info, self.num_envs)
        for unit in np.flatnonzero(units):
            self.reset_infos[unit] = infos[unit]

    def _pick(self, values: Any, indices: VecEnvIndices) -> list[Any]:
        if indices is None:
            return list(values)
        return [values[unit] for unit in self._get_indices(indices)]

    def _require_all(self, what: str, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(f"cannot {what} for only some environments: they are one batch")


def _same(first: dict[str, Any], second: dict[str, Any]) -> bool:
    return first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)


def _split(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Gymnasium's dict of arrays as a dict for each environment."""
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, values in info.items():
        if key.startswith(("_", "final_")):
            continue
        if isinstance(values, dict):
            values = _split(values, count)
        elif values.ndim == 1:
            values = values.tolist()
        holds = info[f"_{key}"].tolist() if f"_{key}" in info else [True] * count
        for own, value, present in zip(infos, values, holds, strict=True):
            if present:
                own[key] = value
    return infos
