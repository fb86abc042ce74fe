"""The environment that an entry is handed: every step of it, and of its batches, is counted."""

from collections.abc import Callable
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from baselines.agents._subjects import machine_of
from baselines.protocol._rungs import Rung

_BATCH_ARGUMENTS = ("max_episode_steps", "autoreset_mode", "reward_scope")


class BudgetError(RuntimeError):
    """An entry asked for more steps than the protocol allows."""


class _Meter:
    """What all the environments of one run share, copies included."""

    def __init__(self, budget: int, overrun: float, watch: Callable[[Any, int], Any]) -> None:
        self.steps = 0
        self.budget = budget
        self.watch = watch
        self._most = budget * (1 + overrun)

    def check(self, steps: int) -> None:
        if self.steps + steps > self._most:
            raise BudgetError(
                f"the entry has taken {self.steps:,} steps and asks for {steps:,} more, "
                f"and its budget is {self.budget:,}"
            )

    def __deepcopy__(self, _: Any) -> "_Meter":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("steps in another process could not be counted; use env.batch(n)")


class TrainingEnv(gymnasium.Wrapper[Any, Any, Any, Any]):
    """A rung's Gymnasium environment, already seeded. Past the budget it raises `BudgetError`.

    Attributes:
        rung: The rung's name.
        track: "belief" or "raw".
        discount: The `γ` at which the agent is scored.
    """

    def __init__(
        self, rung: Rung, track: str, seed: int, overrun: float, watch: Callable[[Any, int], Any]
    ) -> None:
        super().__init__(rung.make(track))
        self.rung, self.track = rung.name, track
        self.discount = machine_of(rung.problem).discount
        self._rung = rung
        self._meter = _Meter(rung.steps, overrun, watch)
        self._seeds = np.random.default_rng(seed)
        self.env.reset(seed=self._next_seed())

    @property
    def steps(self) -> int:
        """The steps that it and its batches have taken. In a fleet, each machine's count."""
        return self._meter.steps

    def batch(self, num_envs: int, **arguments: Any) -> VectorEnv[Any, Any, Any]:
        """The native batch, seeded, and on the same budget.

        `arguments` may be `max_episode_steps`, `autoreset_mode` and a fleet's `reward_scope`.
        """
        for name in arguments.keys() - _BATCH_ARGUMENTS:
            raise ValueError(
                f"the protocol fixes {name}; batch takes {', '.join(_BATCH_ARGUMENTS)}"
            )
        envs = self._rung.make(self.track, num_envs, **arguments)
        envs.reset(seed=self._next_seed())
        return _CountedBatch(envs, self._meter, num_envs * self._rung.machines)

    def report(self, agent: Any) -> None:
        """Show the agent as it stands. It is scored only when a mark is due, so call this often."""
        self._meter.watch(agent, self.steps)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode, with a new system."""
        return self.env.reset(seed=seed, options=_from_the_start(options))

    def step(self, action: Any) -> Any:
        """Take a step, and count it."""
        return _counted(self.env.step, action, self._meter, self._rung.machines)

    def _next_seed(self) -> int:
        return int(self._seeds.integers(2**63))


class _CountedBatch(VectorWrapper):
    def __init__(self, envs: Any, meter: _Meter, size: int) -> None:
        super().__init__(envs)
        self._meter = meter
        self._size = size

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        return self.env.reset(seed=seed, options=_from_the_start(options))

    def step(self, actions: Any) -> Any:
        return _counted(self.env.step, actions, self._meter, self._size)


def _counted(step: Callable[[Any], Any], actions: Any, meter: _Meter, size: int) -> Any:
    meter.check(size)
    result = step(actions)
    meter.steps += size
    return result


def _from_the_start(options: dict[str, Any] | None) -> dict[str, Any] | None:
    for name in (options or {}).keys() - {"reset_mask"}:
        raise ValueError(f"under the protocol an episode starts new, so reset takes no {name!r}")
    return options
