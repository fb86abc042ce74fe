"""The environment that an entry is handed. Steps are counted under all wrappers, and in copies."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium.envs.registration import load_env_creator
from gymnasium.vector import VectorEnv

from baselines.agents import ProblemOrFleet, machine_of
from twocomp_env import time_limit
from twocomp_env._base import whole_number
from twocomp_env.fleet import Fleet

_BATCH_ARGUMENTS = ("max_episode_steps", "autoreset_mode", "reward", "reward_scope")
_JAX_ARGUMENTS = ("max_episode_steps", "reward", "six_values")
_ELSEWHERE = "steps in another process could not be counted; use env.batch(n)"


class BudgetError(RuntimeError):
    """An entry asked for more steps than the protocol allows."""


class _Meter:
    """What all the environments of one run share, copies included."""

    def __init__(self, budget: int, overrun: float, watch: Callable[[Any, int], Any]) -> None:
        self.steps, self.budget, self.watch = 0, budget, watch
        self.rewards: set[str] = set()
        self.declared: int | None = None  # None while every step can be counted.
        self._most, self._process = budget * (1 + overrun), os.getpid()

    def make(self, entry_point: str, **arguments: Any) -> Any:
        """A bare environment, whose own methods count and check."""
        env: Any = load_env_creator(entry_point)(**arguments)
        size, reward = math.prod(env.action_space.shape), arguments.get("reward", "expected")
        env.step = functools.partial(_Meter.step, self, env, size, reward)
        env.reset = functools.partial(_reset, env)
        return env

    def step(self, env: Any, size: int, reward: str, action: Any) -> Any:
        self.check(size)
        result = type(env).step(env, action)
        self.steps += size
        self.rewards.add(reward)
        return result

    def check(self, size: int) -> None:
        """Refuse these many more steps, unless they can be counted and are within the budget."""
        if os.getpid() != self._process:
            raise TypeError(_ELSEWHERE)
        if self.steps + size > self._most:
            raise BudgetError(
                f"the entry has taken {self.steps:,} steps and asks for {size:,} more, "
                f"and its budget is {self.budget:,}"
            )

    def __deepcopy__(self, _: Any) -> "_Meter":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError(_ELSEWHERE)


def _reset(env: Any, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
    for name in (options or {}).keys() - {"reset_mask"}:
        raise ValueError(f"under the protocol an episode starts new, so reset takes no {name!r}")
    return type(env).reset(env, seed=seed, options=options)


def make_env(
    problem: ProblemOrFleet,
    num_envs: int | None = None,
    meter: _Meter | None = None,
    **arguments: Any,
) -> Any:
    """A problem's or a fleet's environment, or with `num_envs` its native batch."""
    spec, model = gymnasium.spec("TwoComp-v0"), machine_of(problem)
    if isinstance(problem, Fleet):
        spec = gymnasium.spec("TwoCompFleet-v0")
        arguments |= {"machines": problem.machines, "crews": problem.crews}
    if meter:
        # So what is made anew from an environment's spec is counted too.
        spec = dataclasses.replace(
            spec,
            entry_point=functools.partial(_Meter.make, meter, str(spec.entry_point)),
            vector_entry_point=functools.partial(_Meter.make, meter, str(spec.vector_entry_point)),
        )
    arguments = {"model": model, "max_episode_steps": time_limit(model)} | arguments
    if arguments.get("gauges") is None:
        arguments.pop("gauges", None)  # A fleet has no such argument.
    if num_envs is None:
        return gymnasium.make(spec, **arguments)
    return gymnasium.make_vec(spec, num_envs, **arguments)


class TrainingEnv(gymnasium.Wrapper[Any, Any, Any, Any]):
    """A rung's Gymnasium environment, already seeded. Past the budget it raises `BudgetError`.

    It is made from a `Rung`, or from anything with its `name`, `problem`, `steps` and `gauges`.

    Attributes:
        rung: The rung's name.
        track: The observation mode.
        discount: The `γ` at which the agent is scored.
    """

    def __init__(
        self,
        rung: Any,
        track: str,
        seed: int,
        overrun: float,
        watch: Callable[[Any, int], Any],
        reward: str = "expected",
    ) -> None:
        self._meter, self._seeds = _Meter(rung.steps, overrun, watch), np.random.default_rng(seed)
        self._problem, gauges = rung.problem, getattr(rung, "gauges", None)
        self._arguments: dict[str, Any] = {"observation": track, "reward": reward, "gauges": gauges}
        super().__init__(self._seeded())
        self.rung, self.track = rung.name, track
        self.discount = machine_of(rung.problem).discount

    @property
    def steps(self) -> int:
        """Those of it and its batches, and those declared. In a fleet, each machine's count."""
        return self._meter.steps

    def batch(self, num_envs: int, **arguments: Any) -> VectorEnv[Any, Any, Any]:
        """The native batch, seeded, and on the same budget.

        It takes `max_episode_steps`, `autoreset_mode`, `reward` and a fleet's `reward_scope`.
        """
        _check_arguments("batch", arguments, _BATCH_ARGUMENTS)
        return self._seeded(num_envs=num_envs, **arguments)

    def jax(self, **arguments: Any) -> tuple[Any, Any]:
        """The same problem in JAX, with its parameters. Its steps are yours to `declare`.

        It takes `max_episode_steps`, `reward` and `six_values`, as `twocomp_env.jax.make` does.
        """
        _check_arguments("jax", arguments, _JAX_ARGUMENTS)
        if isinstance(self._problem, Fleet):
            raise ValueError("a fleet has no environment in JAX; use env.batch(n)")
        from twocomp_env.jax import make

        arguments = self._arguments | arguments
        made = make(self._problem, **arguments)
        self._meter.declared = self._meter.declared or 0
        self._meter.rewards.add(arguments["reward"])
        return made

    def declare(self, steps: int) -> None:
        """Add steps that were taken where they cannot be counted, such as in JAX, to the budget."""
        number = np.asarray(steps).tolist()  # JAX's integers are arrays.
        self._meter.check(steps := whole_number("the number of steps", number, least=0))
        self._meter.steps += steps
        self._meter.declared = (self._meter.declared or 0) + steps

    def report(self, agent: Any) -> None:
        """Show the agent as it stands. It is scored only now and then, so call this often."""
        self._meter.watch(agent, self.steps)

    def _seeded(self, **arguments: Any) -> Any:
        env = make_env(self._problem, meter=self._meter, **self._arguments | arguments)
        env.reset(seed=int(self._seeds.integers(2**63)))
        return env


def _check_arguments(method: str, given: dict[str, Any], allowed: tuple[str, ...]) -> None:
    for name in given.keys() - allowed:
        raise ValueError(f"the protocol fixes {name}; {method} takes {', '.join(allowed)}")
