"""From settings to a Stable-Baselines3 algorithm."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from baselines.agents._lean_ppo import LeanMaskablePPO
from baselines.agents._settings import Settings
from baselines.agents._threads import one_thread
from baselines.agents._wrappers import EndChargingBuffer

_CLASSES: dict[str, Any] = {
    "ppo": PPO,
    "dqn": DQN,
    "a2c": A2C,
    "maskable-ppo": LeanMaskablePPO,
    "recurrent-ppo": RecurrentPPO,
}
# The other settings are arguments of the algorithm, under the same names.
_OURS = (
    "steps",
    "n_envs",
    "hold",
    "frame_stack",
    "averages",
    "shortest_span",
    "longest_span",
    "show_action",
    "clear_stack",
    "normalize",
    "reward_scale",
    "width",
    "layers",
    "relu",
    "lstm_hidden_size",
    "learning_rate",
    "final_ent_coef",
    "ent_power",
)


def build_algorithm(
    settings: Settings,
    env: VecEnv,
    *,
    discount: float,
    seed: int | None,
    classes: tuple[Any, Any] | None = None,
) -> BaseAlgorithm:
    """An untrained algorithm. This seeds the global generators, as Stable-Baselines3 does.

    `classes` are the algorithm's and the policy's, in place of the usual ones.
    """
    algorithm, policy = classes or (_CLASSES[settings.algo], _policy_name(settings))
    arguments = {name: value for name, value in settings.values.items() if name not in _OURS}
    if settings.algo == "a2c":
        arguments |= {"use_rms_prop": False, "normalize_advantage": True}
    if settings.algo == "dqn" and getattr(env.unwrapped, "can_end", False):
        arguments["replay_buffer_class"] = EndChargingBuffer
    return algorithm(
        policy,
        env,
        gamma=discount,
        learning_rate=LinearSchedule(settings["learning_rate"], 0.0, 1.0),
        policy_kwargs=_policy_arguments(settings),
        seed=seed,
        device="cpu",
        **arguments,
    )


@contextmanager
def lean_torch() -> Iterator[None]:
    """One thread and no argument checks: with networks this small, both only cost time."""
    distribution = torch.distributions.Distribution
    validates = distribution._validate_args
    distribution.set_default_validate_args(False)
    try:
        with one_thread():
            yield
    finally:
        distribution.set_default_validate_args(validates)


def _policy_name(settings: Settings) -> str:
    return "MlpLstmPolicy" if settings.algo == "recurrent-ppo" else "MlpPolicy"


def _policy_arguments(settings: Settings) -> dict[str, Any]:
    arguments = {
        "net_arch": [settings["width"]] * settings["layers"],
        "activation_fn": torch.nn.ReLU if settings["relu"] else torch.nn.Tanh,
        "optimizer_kwargs": {"eps": 1e-5, "fused": True},
    }
    if settings.algo == "recurrent-ppo":
        arguments["lstm_hidden_size"] = settings["lstm_hidden_size"]
    return arguments
