"""Frame stacking for a whole batch at once."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from twocomp_env._base import Bools, Floats, whole_number
from twocomp_env._model import check_choice

_MAX_STACK = 10_000


class BatchFrameStack(VectorWrapper):
    """Shows each environment's latest observations, oldest first, in any autoreset mode.

    The result is that of Gymnasium's `FrameStackObservation` around each single environment.

    Args:
        env: What `gymnasium.make_vec` returns.
        stack_size: How many observations are shown.
        padding_type: What stands for the time before an episode: its first observation
            ("reset"), or zeros ("zero").
    """

    def __init__(self, env: VectorEnv, stack_size: int, *, padding_type: str = "reset") -> None:
        if not isinstance(env, VectorEnv):
            raise ValueError(
                f"env is {env}, expected what gymnasium.make_vec returns; "
                "for one environment, use gymnasium.wrappers.FrameStackObservation"
            )
        super().__init__(env)
        one = env.single_observation_space
        if not isinstance(one, spaces.Box):
            raise ValueError(f"the observations are {one}, expected a Box")
        self.stack_size = whole_number("stack_size", stack_size, least=1, most=_MAX_STACK)
        self.padding_type = check_choice("padding_type", padding_type, ("reset", "zero"))
        self.single_observation_space = batch_space(one, self.stack_size)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._frames = np.zeros((self.num_envs, self.stack_size, *one.shape), one.dtype)
        self._ended = np.zeros(self.num_envs, dtype=bool)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Start new episodes, and forget the frames of the old ones."""
        # Gymnasium's own batches take the mask out of the options.
        mask = (options or {}).get("reset_mask")
        observations, info = self.env.reset(seed=seed, options=options)
        units = np.ones(self.num_envs, dtype=bool) if mask is None else np.asarray(mask)
        self._restart(units, observations)
        self._ended[units] = False
        return self._frames.copy(), info

    def step(self, actions: Any) -> tuple[Floats, Any, Bools, Bools, dict[str, Any]]:
        """Take the actions, and add a frame."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        ended = terminated | truncated
        self._frames = np.concatenate([self._frames[:, 1:], observations[:, np.newaxis]], axis=1)
        if self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
            for unit in np.flatnonzero(ended):
                self._frames[unit, -1] = info["final_obs"][unit]
                info["final_obs"][unit] = self._frames[unit].copy()
            self._restart(ended, observations)
        else:
            self._restart(self._ended, observations)
            self._ended = ended
        return self._frames.copy(), rewards, terminated, truncated, info

    def _restart(self, units: Bools, observations: Floats) -> None:
        if units.any():
            first = observations[units]
            self._frames[units] = first[:, np.newaxis] if self.padding_type == "reset" else 0
            self._frames[units, -1] = first
