"""What our own agents have in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers._solution.alpha_vectors import AlphaVectors, cheapest_vectors
from twocomp_env import Model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import observation_size


def split_observations(model: Model, mode: str, observations: ArrayLike) -> tuple[Floats, Ints]:
    """One observation or a batch, as rows of what is known of U2, and U1's states."""
    batch = np.asarray(observations)
    width = observation_size(model, mode)
    if batch.ndim not in (1, 2) or batch.shape[-1] != width:
        raise ValueError(
            f"observations have shape {batch.shape}, expected rows of {width} numbers: "
            f"this agent reads {mode!r} observations of {model!r}"
        )
    batch = batch.reshape(-1, width)
    known = np.ascontiguousarray(batch[:, : -model.u1_states], dtype=np.float64)
    return known, batch[:, -model.u1_states :].argmax(axis=1)


def allowed_actions(model: Model, actions: Ints, j: Ints, observations: ArrayLike) -> Any:
    """The actions with a failed U1 replaced: a batch, or one for a single observation."""
    actions = actions | (j == model.u1_states - 1)
    return actions if np.ndim(observations) == 2 else actions[0]


class Policy(ABC):
    """An agent without memory. Call it with an observation or a batch, or use `predict`."""

    observation = "belief"

    def __init__(self, model: Model) -> None:
        self.model = model

    def __call__(self, observations: ArrayLike) -> Any:
        known, j = split_observations(self.model, self.observation, observations)
        return allowed_actions(self.model, self._decide(known, j), j, observations)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """The actions, in the form that Stable-Baselines3's tools expect."""
        return self(observation), None

    @abstractmethod
    def _decide(self, known: Floats, j: Ints) -> Ints:
        """Actions for rows of U2's part of the observation, and U1's states."""


class VectorPolicy(Policy):
    """Takes the first action of the plan that is cheapest at the belief."""

    def __init__(self, model: Model, plans: AlphaVectors) -> None:
        super().__init__(model)
        self._vectors = plans

    def _decide(self, known: Floats, j: Ints) -> Ints:
        return self._vectors.actions[cheapest_vectors(self._vectors, known, j)]
