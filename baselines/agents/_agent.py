"""A network together with everything that stood between it and the environment in training."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import BasePolicy

from twocomp_env import Model
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import NOTHING, REPLACE_U2, observation_size

# Takes its own output of the period before, a batch of inputs, and where episodes start.
Stage = Callable[[Floats | None, Floats, Bools], Floats]


class TrainedAgent:
    """An agent that takes the environment's own observations. `load_agent` makes one.

    Attributes:
        policy: The Stable-Baselines3 policy.
        model: The model it was trained on.
        observation: Its observation mode.
        name: What a table calls it.
    """

    def __init__(
        self,
        policy: BasePolicy,
        stages: Sequence[Stage],
        *,
        model: Model,
        observation: str,
        name: str,
    ) -> None:
        self.policy = policy
        self.model = model
        self.observation = observation
        self.name = name
        self._stages = stages

    def predict(
        self,
        observation: Floats,
        state: tuple[Any, ...] | None = None,
        episode_start: Bools | None = None,
        deterministic: bool = True,
        action_masks: Bools | None = None,
    ) -> tuple[Ints, tuple[Any, ...]]:
        """The actions for one observation or a batch, and the state to pass to the next call.

        The state holds the stacked frames and a recurrent network's memory. A maskable agent
        that is given no masks reads them from the observation.
        """
        observations = np.atleast_2d(np.asarray(observation, dtype=np.float32))
        width = observation_size(self.model, self.observation)
        if observations.shape[1:] != (width,):
            raise ValueError(
                f"{self.name} was trained on {self.observation} observations of {width} numbers, "
                f"and was given an array of shape {np.shape(observation)}"
            )
        starts = np.zeros(len(observations), dtype=bool)
        if episode_start is not None:
            starts[:] = episode_start
        *previous, memory = state or [None] * (len(self._stages) + 1)

        outputs, shown = [], observations
        for stage, before in zip(self._stages, previous, strict=True):
            shown = stage(before, shown, starts)
            outputs.append(shown)
        masks = {}
        if isinstance(self.policy, MaskableActorCriticPolicy):
            masks["action_masks"] = _masks(observations) if action_masks is None else action_masks
        actions, memory = self.policy.predict(shown, memory, starts, deterministic, **masks)
        return (actions if np.ndim(observation) == 2 else actions[0]), (*outputs, memory)

    def __repr__(self) -> str:
        return f"<TrainedAgent {self.name!r}, {self.observation} observations>"


def _masks(observations: Floats) -> Bools:
    """In every mode, the last slot says that U1 has failed."""
    masks = np.ones((len(observations), 4), dtype=bool)
    masks[:, [NOTHING, REPLACE_U2]] = observations[:, -1:] == 0
    return masks
