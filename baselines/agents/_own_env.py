"""What our own training environments have in common."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from twocomp_env._base import Ints


class OwnVecEnv(VecEnv):
    """A batch that is one object, with no environments or wrappers inside it."""

    render_mode = None

    def step_async(self, actions: Ints) -> None:
        self._actions = np.asarray(actions, dtype=np.int64)

    def env_method(self, method_name: str, *_: Any, **__: Any) -> Any:
        """Only for a method that answers for the whole batch, as sb3-contrib's `action_masks`."""
        return getattr(self, method_name)()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name)] * self.num_envs

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        pass
