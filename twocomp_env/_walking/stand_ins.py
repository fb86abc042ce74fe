"""Environments that stand in for one episode of a batch, inside a user's wrappers."""

import functools
from typing import Any, Protocol

import gymnasium
import numpy as np

from twocomp_env._base import Bools, Floats, Ints, indices
from twocomp_env._gym import time_limit
from twocomp_env._model import Problem
from twocomp_env._simulation import Simulator


class Sampler(Protocol):
    """An importance sampler, which changes some of a simulator's draws and weighs its episodes."""

    @property
    def weights(self) -> Floats:
        """For each system."""

    def redraw(self, mode: Ints, hidden: Ints, belief: Floats, actions: Ints) -> None:
        """Follow a step that began in these states."""

    def for_copy(self, row: int, systems: Simulator) -> "Sampler | None":
        """The same for a lone copy of this row, unless its draws are never changed."""


class StandIn(gymnasium.Env):
    """Looks like `real`, runs a copy of an episode, and notes the actions. A reset changes nothing.

    Attributes:
        asked: The actions that have reached it.
        alter: If set, it changes each of them first.
        ended: Whether the episode is over. Wrappers are not told, and may go on stepping.
        sign: The rewards are multiplied by it.
    """

    def __init__(self, real: Any) -> None:
        self._real = real.unwrapped
        self.observation_space, self.action_space = real.observation_space, real.action_space
        self.spec, self.metadata = real.spec, real.metadata
        self.asked: list[Any] = []
        self.alter: Any = None
        self.ended, self.sign = False, 1.0

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._real, name)

    def become(self, systems: Any, row: int, sampler: Sampler | None) -> None:
        """Start as a copy of this episode, with its random numbers."""
        raise NotImplementedError

    def _note(self, action: Any) -> Any:
        if self.alter:
            action = self.alter(np.asarray(action)[None], self.action_masks()[None])[0]
        self.asked.append(action)
        return action


class MachineStandIn(StandIn):
    """For a lone machine."""

    def __init__(self, problem: Problem, observation: str, gauges: int | None) -> None:
        super().__init__(real_env(problem, observation, gauges))
        self._kind, self._system = observation, Simulator(problem, 1, seed=0, gauges=gauges)
        self._advance = self._system.single_stepper(observation, realized=observation == "state")
        self._masks = self._system.momdp.allowed.astype(np.int8)
        self._zeros = np.zeros(self.observation_space.shape or (), np.float32)
        self._ends = bool(self._system.momdp.terminal.any())
        self._sampler: Sampler | None = None

    def become(self, systems: Simulator, row: int, sampler: Sampler | None) -> None:
        copy_machines(systems, slice(row, row + 1), self._system)
        self.ended = False
        self._sampler = sampler.for_copy(row, self._system) if sampler else None

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Floats, Any]:
        super().reset(seed=seed)
        return self._system.observe(self._kind)[0], self._info()

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, Any]:
        system, choices = self._system, self._masks.shape[1]
        if not isinstance(action, int | np.integer) or not 0 <= action < choices:
            action = indices("the wrappers' action", action, below=choices).item()
        action, observation = int(self._note(action)), self._zeros.copy()
        if self._sampler:
            before = system.mode.copy(), system.hidden.copy(), system.belief.copy()
            reward = self._advance(action, observation)[0]
            self._sampler.redraw(*before, np.array([action]))
            observation = system.observe(self._kind)[0]
        else:
            reward = self._advance(action, observation)[0]
        self.ended = self._ends and system.ended[0]
        return observation, self.sign * reward, False, False, self._info()

    def action_masks(self) -> Bools:
        return self._masks[self._system.mode[0]] > 0

    def _info(self) -> dict[str, Any]:
        return {"action_mask": self._masks[self._system.mode[0]].copy()}


@functools.lru_cache(maxsize=1)
def real_env(problem: Problem, observation: str, gauges: int | None = None) -> Any:
    """The environment of one machine, which stand-ins share to answer wrappers' questions."""
    shown: Any = {"observation": observation, "gauges": gauges}
    return gymnasium.make("TwoComp-v0", time_limit(problem), model=problem, **shown)


def copy_machines(source: Simulator, rows: slice, target: Simulator) -> None:
    """Give `target` the state of these rows, and their random numbers."""
    for name in ("mode", "hidden", "signal", "streams", "belief"):
        getattr(target, name)[:] = getattr(source, name)[rows]
    target.gauges = source.gauges and source.gauges.of(rows)
