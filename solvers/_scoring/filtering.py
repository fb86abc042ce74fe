"""An agent that keeps its own belief, by a model that may be wrong."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers._solution import allowed_actions, split_observations
from twocomp_env import ModelLike, load_model, update_belief
from twocomp_env._base import Floats


class FilteringAgent:
    """Reads raw observations, filters them by `model`, and hands the belief to `policy`.

    Scored on another model, it shows what believing `model` costs. A signal that `model` calls
    impossible is treated as unread.

    Args:
        policy: A function from a batch of belief observations to actions.
        model: What the agent believes. It needs the true system's U1 states and signals.
    """

    observation = "raw"

    def __init__(self, policy: Callable[[Floats], ArrayLike], model: ModelLike) -> None:
        self.policy = policy
        self.model = load_model(model)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The actions, and the state to pass to the next call."""
        model = self.model
        slots, j = split_observations(model, self.observation, observation)
        signals = slots.argmax(axis=1)
        # An episode's first observation says that U2 is new, so `episode_start` adds nothing.
        new = signals == model.signals
        if state is None:
            state = np.eye(model.u2_states)[np.zeros_like(j)], np.zeros_like(j)
        beliefs = update_belief(model, state[0], state[1], np.where(new, -1, signals))
        beliefs[new] = np.eye(model.u2_states)[0]
        filtered = np.zeros((len(j), model.u2_states + model.u1_states), np.float32)
        filtered[:, : model.u2_states] = beliefs
        filtered[np.arange(len(j)), model.u2_states + j] = 1.0
        actions = np.asarray(self.policy(filtered))
        return allowed_actions(model, actions, j, observation), (beliefs, j)
