"""What the single and the batched environment share: arguments, spaces and reset options."""

import dataclasses
import enum
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import logger, spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from twocomp_env._base import Floats, Ints, distributions, whole_number
from twocomp_env._gym.slots import observation_blocks, observation_names
from twocomp_env._model import (
    Problem,
    ProblemLike,
    check_choice,
    check_gauges,
    check_mode,
    load_problem,
    mode_at,
    mode_factors,
    observation_size,
)

REWARDS = ("expected", "realized")
RENDER_FPS = 4
_MAX_STEPS = 2**62


class Settings:
    """A base of the environments, which checks their arguments and keeps their spec as JSON."""

    metadata: dict[str, Any]
    np_random: Any
    _spec: EnvSpec | None = None
    # A simulator of systems or of fleets, and a record of each of them if they are rendered.
    _simulator: Any
    _episodes: Sequence[Any] = ()
    # The generator that the simulator's random numbers were last drawn from.
    _seeded_by: np.random.Generator | None = None
    # Whether the problem has terminal states.
    _ends = False
    _gauges: int | None = None

    def _configure(
        self,
        model: ProblemLike,
        observation: str,
        reward: str,
        reveal_state: bool,
        render_mode: str | None,
        gauges: int | None = None,
    ) -> spaces.Box:
        """Keep the arguments, and return the space of one observation."""
        self._model = load_problem(model)
        self._ends = bool(self._model.to_momdp().terminal.any())
        self._observation = check_mode(observation)
        self._gauges = check_gauges(gauges, observation)
        check_choice("reward", reward, REWARDS)
        if not isinstance(reveal_state, bool | np.bool_):
            raise ValueError(f"reveal_state is {reveal_state!r}, expected True or False")
        self._reveal_state = reveal_state
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        # With the state in view, the belief is certain of it.
        self._charge_state = reward == "realized" or observation == "state"
        size = observation_size(self._model, observation, self._gauges)
        return spaces.Box(0.0, 1.0, (size,), np.float32)

    def _follow_generator(self) -> None:
        """Draw new streams if `np_random` has been set since they were last drawn."""
        if self._seeded_by is not self.np_random:
            self._seeded_by = self.np_random
            self._simulator.reseed(self.np_random)

    def _before_step(self) -> None:
        if self._seeded_by is None:
            raise ResetNeeded("call reset() before step()")
        self._follow_generator()

    def _branch(self, generator: np.random.Generator) -> None:
        if self._seeded_by is None:
            raise ResetNeeded("call reset() before branch()")
        self.np_random, self._seeded_by = generator, None
        self._follow_generator()
        if self._observation != "state":
            self._simulator.redraw_hidden()
        for unit, episode in enumerate(self._episodes):
            episode.refresh(self._simulator, unit)

    def _observe(self) -> tuple[Floats, dict[str, Any]]:
        """Observations and an info of fresh arrays, with a row for each system or fleet."""
        observations, masks = self._simulator.observe_with_masks(self._observation)
        info = {"action_mask": masks}
        if self._reveal_state:
            info["u2_state"] = self._simulator.hidden.copy()
        return observations, info

    def _frames(self) -> tuple[Any, ...] | None:
        if not self._episodes:
            logger.warn("render() needs a render_mode to be passed when the environment is made")
            return None
        return tuple(episode.render(self.render_mode) for episode in self._episodes)

    @property
    def _shows_state(self) -> bool:
        return self._reveal_state or self._observation == "state"

    @property
    def model(self) -> Problem:
        """The instance that is simulated."""
        return self._model

    @property
    def observation_mode(self) -> str:
        """The `observation` argument."""
        return self._observation

    @property
    def gauges(self) -> int | None:
        """The `gauges` argument."""
        return self._gauges

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each slot of an observation."""
        return observation_names(self._model, self._observation, gauges=self._gauges)

    @property
    def observation_blocks(self) -> dict[str, slice]:
        """Where each block of an observation lies."""
        return observation_blocks(self._model, self._observation, gauges=self._gauges)

    @property
    def spec(self) -> EnvSpec | None:
        """How the environment was made. A Model or a path in it becomes plain JSON."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            kwargs = {key: _plain(value) for key, value in spec.kwargs.items()}
            spec = dataclasses.replace(spec, kwargs=kwargs)
        self._spec = spec


def _plain(value: Any) -> Any:
    if isinstance(value, Problem | Mapping):
        return load_problem(value).to_dict()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, enum.Enum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value


def read_time_limit(steps: Any) -> int | None:
    """`max_episode_steps`, which None and -1 turn off."""
    if steps is None or steps == -1:
        return None
    return whole_number("max_episode_steps", steps, least=1, most=_MAX_STEPS)


def read_start(
    model: Problem,
    options: Mapping[str, Any] | None,
    *,
    batch: tuple[int, ...] = (),
    also: tuple[str, ...] = (),
) -> tuple[Ints, Floats | None]:
    """The mode and belief that reset's options ask for, one for each of the batch.

    The keys in `also` are left to the caller.
    """
    if options is None:
        return np.zeros(batch, dtype=np.int64), None
    if not isinstance(options, Mapping):
        raise ValueError(f"options is {options!r}, expected a dict")
    factors, size = mode_factors(model), model.to_momdp().hidden_states
    for key in options:
        check_choice("an option", key, (*factors, "belief", *also))
    parts = {key: options[key] for key in factors if key in options}
    for key, value in parts.items():
        _spread(key, np.asarray(value), (), batch)
    mode = np.broadcast_to(mode_at(model, parts), batch)
    if options.get("belief") is None:
        return mode, None
    belief = distributions("belief", options["belief"], size=size)
    if belief[..., model.to_momdp().terminal].any():
        raise ValueError("belief gives a chance to a terminal state, where no episode can start")
    return mode, _spread("belief", belief, (size,), batch)


def _spread(name: str, array: Any, one: tuple[int, ...], batch: tuple[int, ...]) -> Any:
    shapes = [batch[first:] + one for first in range(len(batch), -1, -1)]
    if array.shape not in shapes:
        expected = " or ".join(map(str, shapes))
        raise ValueError(f"{name} has shape {array.shape}, expected {expected}")
    return np.broadcast_to(array, batch + one)
