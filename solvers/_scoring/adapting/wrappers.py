"""Scoring through Gymnasium wrappers, which serve one environment at a time.

Each episode is first played alone, on a copy of its system with the same random numbers, inside the
wrappers. The batch then repeats the actions that reached the copies, so it has the same histories,
whether the wrappers changed, repeated or delayed what the agent chose.
"""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector.utils import concatenate, create_empty_array
from gymnasium.wrappers import NormalizeObservation, NormalizeReward

from solvers._scoring.adapting.memory import Act
from solvers._scoring.rare import WeightedSystems
from twocomp_env import time_limit
from twocomp_env._base import Bools, Floats, Ints, indices
from twocomp_env._model import Problem

Wrap = Callable[[gymnasium.Env], gymnasium.Env]

# These only watch an episode or end it, and no time limit applies in scoring.
WATCHING = (
    "Autoreset",
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "PatchedTimeLimit",  # Importing rl_zoo3 puts this in the place of TimeLimit.
    "RecordEpisodeStatistics",
    "RecordVideo",
    "TimeLimit",
)
_TRIAL_PERIODS = 16


def wrap_like(env: gymnasium.Env) -> Wrap | None:
    """A function that copies an environment's wrappers, unless none can matter to an agent."""
    layers = _layers(env)
    if all(isinstance(layer, gymnasium.RewardWrapper | NormalizeReward) for layer in layers):
        return None

    def wrap(inner: gymnasium.Env) -> gymnasium.Env:
        base = inner.unwrapped
        for layer in reversed(layers):
            try:
                inner = copy.deepcopy(layer, {id(env.unwrapped): base, id(layer.env): inner})
            except TypeError as error:
                raise ValueError(
                    f"cannot copy the wrapper {type(layer).__name__} ({error}); pass it with wrap="
                ) from error
        return inner

    return wrap


class Wrapped:
    """Episodes of one problem, played inside a user's wrappers."""

    def __init__(self, wrap: Wrap, problem: Problem, observation: str) -> None:
        if not callable(wrap) or isinstance(wrap, gymnasium.Env):
            raise ValueError(
                f"wrap is a {type(wrap).__name__}, expected a function that wraps an environment"
            )
        self._wrap = wrap
        self._real = gymnasium.make(
            "TwoComp-v0",
            model=problem,
            observation=observation,
            max_episode_steps=time_limit(problem),
        )
        self._envs = [self._new_env()]
        self.action_space = self._envs[0].action_space

    @cached_property
    def reads_rewards(self) -> bool:
        """Whether other rewards would give other observations."""
        space = copy.deepcopy(self.action_space)
        space.seed(0)
        actions = [space.sample() for _ in range(_TRIAL_PERIODS)]

        def seen(sign: float) -> list[Any]:
            env = self._new_env()
            env.unwrapped.sign = sign
            env.reset(seed=0)
            return [copy.deepcopy(env.step(action)[0]) for action in actions]

        first = seen(1.0)
        return data_equivalence(first, seen(1.0)) and not data_equivalence(first, seen(-1.0))

    def play(
        self, act: Act, systems: WeightedSystems, rows: range, periods: int, *, masked: bool
    ) -> Ints:
        """`[period, row]`: the actions that reach copies of these systems."""
        self._envs += [self._new_env() for _ in range(len(rows) - len(self._envs))]
        envs, space = self._envs[: len(rows)], self._envs[0].observation_space
        copies = [env.unwrapped for env in envs]
        seen = []
        for env, row in zip(envs, rows, strict=True):
            env.unwrapped.become(systems, row)
            # Wrappers draw from the environment's generator.
            seen.append(env.reset(seed=int(systems.streams[row]) % 2**64)[0])
        askers = [env.get_wrapper_attr("action_masks") for env in envs]
        for _ in range(periods):
            if all(len(each.taken) >= periods for each in copies):
                break
            masks = np.array([ask() for ask in askers]) if masked else None
            actions = act(_batch(space, seen), masks)
            seen = [env.step(action)[0] for env, action in zip(envs, actions, strict=True)]
        if any(len(each.taken) < periods for each in copies):
            raise ValueError("wrap's environment does not step the system each time it is stepped")
        return np.array([each.taken[:periods] for each in copies]).T

    def _new_env(self) -> Any:
        base = _Copy(self._real)
        env = self._wrap(base)
        if not isinstance(env, gymnasium.Env) or env.unwrapped is not base:
            raise ValueError(
                f"wrap returned a {type(env).__name__}, expected the environment that it was "
                "given, inside Gymnasium wrappers"
            )
        layers, env = _layers(env), base
        for layer in reversed(layers):
            layer.env, env = env, layer
            if isinstance(layer, NormalizeObservation):
                _freeze(layer)
        return env


class _Copy(gymnasium.Env):
    """Stands in for the environment, and notes the actions. A reset changes nothing."""

    def __init__(self, real: Any) -> None:
        self._real = real.unwrapped
        self.observation_space, self.action_space = real.observation_space, real.action_space
        self.spec, self.metadata = real.spec, real.metadata
        self._kind = self._real.observation_mode
        self._system = WeightedSystems(self._real.model, 1, seed=np.random.SeedSequence(0))
        self._advance = self._system.single_stepper(self._kind, realized=self._kind == "state")
        self._masks = self._system.momdp.allowed.astype(np.int8)
        self._zeros = np.zeros(real.observation_space.shape, np.float32)
        self._pushed = False
        self.sign = 1.0
        self.taken: list[int] = []

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._real, name)

    def become(self, systems: WeightedSystems, row: int) -> None:
        self._pushed = self._system.copy_from(systems, row)
        self.taken = []

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Floats, Any]:
        super().reset(seed=seed)
        return self._system.observe(self._kind)[0], self._info()

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, Any]:
        if not isinstance(action, int | np.integer) or not 0 <= action < self._masks.shape[1]:
            action = indices("the wrappers' action", action, below=self._masks.shape[1]).item()
        self.taken.append(action := int(action))
        observation = self._zeros.copy()
        reward, _ = self._advance(action, observation)
        if self._pushed:
            self._system.push(np.array([action]))
            observation = self._system.observe(self._kind)[0]
        return observation, self.sign * reward, False, False, self._info()

    def action_masks(self) -> Bools:
        return self._masks[self._system.mode[0]] > 0

    def _info(self) -> dict[str, Any]:
        return {"action_mask": self._masks[self._system.mode[0]].copy()}


def _batch(space: gymnasium.Space[Any], observations: list[Any]) -> Any:
    if isinstance(space, gymnasium.spaces.Box):
        return np.array(observations, dtype=space.dtype)
    empty: Any = create_empty_array(space, len(observations))
    return concatenate(space, observations, empty)


def _layers(env: Any) -> list[Any]:
    """The wrappers that do more than watch, outermost first."""
    layers = []
    while isinstance(env, gymnasium.Wrapper):
        layers += [] if type(env).__name__ in WATCHING else [env]
        env = env.env
    return layers


def _freeze(layer: NormalizeObservation) -> None:
    if not layer.obs_rms.mean.any():
        raise ValueError(
            "wrap makes a NormalizeObservation without the statistics from training. "
            "Set its obs_rms to that of the wrapper that the agent was trained behind"
        )
    layer.update_running_mean = False
