"""Rewards of a fixed size."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from twocomp_env._base import Floats

_REWARD_MEMORY_STEPS = 50_000


class CenteredRewards(VecNormalize):
    """Rewards less their recent mean, over their recent standard deviation, times `scale`.

    Nothing terminates, so neither step changes the best policy. They make a recipe independent
    of the currency, and keep values near zero at any discount. Being a `VecNormalize` makes a
    replay buffer keep the original rewards, and convert them with the statistics of the day.
    """

    def __init__(self, env: VecEnv, *, scale: float) -> None:
        super().__init__(env, norm_obs=False, norm_reward=False)
        self._scale = scale
        self._steps = 0
        self._mean = 0.0
        self._variance = 0.0

    def _update_reward(self, reward: Floats) -> None:
        self._steps += reward.size
        weight = min(1.0, reward.size / min(self._steps, _REWARD_MEMORY_STEPS))
        reward = reward.astype(float)
        self._mean += weight * (reward.mean() - self._mean)
        self._variance += weight * (np.square(reward - self._mean).mean() - self._variance)

    def normalize_reward(self, reward: Floats) -> Floats:
        deviation = np.sqrt(self._variance) or 1.0
        return ((reward - self._mean) * (self._scale / deviation)).astype(np.float32)
