"""What the single and the batched environment share: arguments, spaces and reset options."""

import dataclasses
import enum
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec

from twocomp_env._base import Floats, Ints, distributions, indices
from twocomp_env._model import (
    Model,
    ModelLike,
    check_choice,
    check_mode,
    load_model,
    observation_size,
)

REWARDS = ("expected", "realized")
RENDER_FPS = 4


class Settings:
    """A base of both environments, which checks their arguments and keeps their spec as JSON."""

    metadata: dict[str, Any]
    _spec: EnvSpec | None = None

    def _configure(
        self,
        model: ModelLike,
        observation: str,
        reward: str,
        reveal_state: bool,
        render_mode: str | None,
    ) -> spaces.Box:
        """Keep the arguments, and return the space of one observation."""
        self._model = load_model(model)
        self._observation = check_mode(observation)
        check_choice("reward", reward, REWARDS)
        if not isinstance(reveal_state, bool | np.bool_):
            raise ValueError(f"reveal_state is {reveal_state!r}, expected True or False")
        self._reveal_state = reveal_state
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        # With the state in view, the belief is certain of it.
        self._charge_state = reward == "realized" or observation == "state"
        return spaces.Box(0.0, 1.0, (observation_size(self._model, observation),), np.float32)

    @property
    def model(self) -> Model:
        """The instance that is simulated."""
        return self._model

    @property
    def observation_mode(self) -> str:
        """The `observation` argument."""
        return self._observation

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
    if isinstance(value, Model | Mapping):
        return load_model(value).to_dict()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, enum.Enum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value


def read_start(
    model: Model, options: Mapping[str, Any] | None, *, batch: tuple[int, ...] = ()
) -> tuple[Ints, Floats | None]:
    """The `j` and belief that reset's options ask for, one for each of the batch."""
    if options is None:
        return np.zeros(batch, dtype=np.int64), None
    if not isinstance(options, Mapping):
        raise ValueError(f"options is {options!r}, expected a dict")
    for key in options:
        check_choice("an option", key, ("j", "belief", "reset_mask") if batch else ("j", "belief"))
    j = _spread("j", indices("j", options.get("j", 0), below=model.u1_states), (), batch)
    if options.get("belief") is None:
        return j, None
    belief = distributions("belief", options["belief"], size=model.u2_states)
    return j, _spread("belief", belief, (model.u2_states,), batch)


def _spread(name: str, array: Any, one: tuple[int, ...], batch: tuple[int, ...]) -> Any:
    if array.shape not in (one, batch + one):
        expected = f"{one} or {batch + one}" if batch else one
        raise ValueError(f"{name} has shape {array.shape}, expected {expected}")
    return np.broadcast_to(array, batch + one)
