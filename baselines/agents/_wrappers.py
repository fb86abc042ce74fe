"""Rewards of a fixed size."""

from typing import Any

import numpy as np
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.vec_env import VecEnv, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from twocomp_env._base import Floats

_REWARD_MEMORY_STEPS = 50_000


class CenteredRewards(VecNormalize):
    """Rewards less their recent mean, over their recent standard deviation, times `scale`.

    That makes a recipe independent of the currency, and keeps values near zero at any discount.
    Being a `VecNormalize` makes a replay buffer keep the original rewards, and convert them with
    the statistics of the day.

    Taking the same off every period's reward leaves the best policy as it is only if nothing ends.
    So where `env.terminated` says that an episode has, the periods that it will not have are
    charged at once, at the `discount` of one step.
    """

    def __init__(self, env: VecEnv, *, scale: float, discount: float = 0.0) -> None:
        super().__init__(env, norm_obs=False, norm_reward=False)
        self._scale = scale
        self._periods_forgone = discount / (1 - discount)
        self._steps = 0
        self._mean = 0.0
        self._variance = 0.0
        self._share_ending = 0.0

    def step_wait(self) -> VecEnvStepReturn:
        shown, rewards, dones, infos = super().step_wait()
        return shown, (rewards - self.end_charge * self._ended).astype(np.float32), dones, infos

    def normalize_reward(self, reward: Floats) -> Floats:
        return ((reward - self._rent) * self._factor).astype(np.float32)

    @property
    def end_charge(self) -> float:
        """What an episode's last reward loses, beyond what `normalize_reward` takes."""
        return self._rent * self._periods_forgone * self._factor

    @property
    def _ended(self) -> Any:
        return getattr(self.venv, "terminated", False)

    @property
    def _rent(self) -> float:
        """The charge for a period, at which the rewards come to 0 on average."""
        return self._mean / (1 + self._share_ending * self._periods_forgone)

    @property
    def _factor(self) -> float:
        return self._scale / (np.sqrt(self._variance) or 1.0)

    def _update_reward(self, reward: Floats) -> None:
        self._steps += reward.size
        weight = min(1.0, reward.size / min(self._steps, _REWARD_MEMORY_STEPS))
        reward = reward.astype(float)
        self._mean += weight * (reward.mean() - self._mean)
        self._share_ending += weight * (np.mean(self._ended) - self._share_ending)
        centered = reward - self._rent * (1 + self._periods_forgone * self._ended)
        self._variance += weight * (np.square(centered).mean() - self._variance)


class EndChargingBuffer(ReplayBuffer):
    """Takes `CenteredRewards.end_charge` off the last rewards of the episodes that it replays."""

    def _get_samples(self, batch_inds: np.ndarray, env: Any = None) -> Any:
        samples = super()._get_samples(batch_inds, env)
        return samples._replace(rewards=samples.rewards - env.end_charge * samples.dones)
