"""The training environment: the batched one, with features and with rewards of a fixed size."""

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from baselines.agents._features import Features
from baselines.agents._settings import Settings
from twocomp_env import Model
from twocomp_env._base import Floats
from twocomp_env._model import COST_KEYS
from twocomp_env.sb3 import make_sb3_env

_REWARD_MEMORY_STEPS = 50_000


def training_env(model: Model, settings: Settings, features: Features) -> VecEnv:
    """The environment that an agent with these settings learns in."""
    env = make_sb3_env(
        _with_costs_near_one(model), settings["n_envs"], observation=settings.observation
    )
    return CenteredRewards(FeatureEnv(env, features), scale=settings["reward_scale"])


def _with_costs_near_one(model: Model) -> Model:
    """Stable-Baselines3's rewards are float32, which holds less than a model's costs may span."""
    costs = {key: getattr(model, key) for key in COST_KEYS if key != "discount"}
    _, exponent = np.frexp(max(np.max(cost) for cost in costs.values()))
    return model.replace(**{key: np.ldexp(cost, -exponent) for key, cost in costs.items()})


class FeatureEnv(VecEnvWrapper):
    """Shows features in place of observations, the last one of an episode included."""

    def __init__(self, env: VecEnv, features: Features) -> None:
        (width,) = env.observation_space.shape or ()
        space = Box(-np.inf, np.inf, (features.frames * width,), np.float32)
        super().__init__(env, observation_space=space)
        self.features = features

    def reset(self) -> Floats:
        starts = np.ones(self.num_envs, dtype=bool)
        self._shown = self.features(None, np.asarray(self.venv.reset()), starts)
        return self._shown

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        ended = np.flatnonzero(dones)
        if ended.size:
            last = np.stack([infos[index]["terminal_observation"] for index in ended])
            last = self.features(self._shown[ended], last, np.zeros(ended.size, dtype=bool))
            for index, row in zip(ended, last, strict=True):
                infos[index]["terminal_observation"] = row
        self._shown = self.features(self._shown, np.asarray(observations), dones)
        return self._shown, rewards, dones, infos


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
