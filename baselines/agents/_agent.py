"""A network together with everything that stood between it and the environment in training."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.dqn.policies import DQNPolicy

from baselines.agents._features import Features
from baselines.agents._threads import one_thread
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import Problem, modes_shown, observation_size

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

    _dice_in_view = True  # It draws only from the global generators.

    def __init__(
        self,
        policy: BasePolicy,
        stages: Sequence[Stage],
        *,
        model: Problem,
        observation: str,
        name: str,
        features: Features | None = None,
    ) -> None:
        self.policy = policy
        self.model = model
        self.observation = observation
        self.name = name
        self._stages = stages
        self._features = features
        self._width = observation_size(model, observation)
        self._layers = _plain_layers(policy)

    def predict(
        self,
        observation: Floats,
        state: tuple[Any, ...] | None = None,
        episode_start: Bools | None = None,
        deterministic: bool = True,
        action_masks: Bools | None = None,
    ) -> tuple[Ints, tuple[Any, ...]]:
        """The actions for one observation or a batch, and the state to pass to the next call.

        The state holds the stacked frames, their averages and a recurrent network's memory.
        A maskable agent that is given no masks reads them from the observation.
        """
        observations = np.atleast_2d(np.asarray(observation, dtype=np.float32))
        if observations.shape[1:] != (self._width,):
            raise ValueError(
                f"{self.name} was trained on {self.observation} observations of {self._width} "
                f"numbers, and was given an array of shape {np.shape(observation)}"
            )
        starts = np.zeros(len(observations), dtype=bool)
        if episode_start is not None:
            starts[:] = episode_start
        empty: list[Any] = [*[None] * (len(self._stages) + 2), -1]
        *outputs, memory, hidden, taken = list(state or empty)
        shown = observations
        for position, stage in enumerate(self._stages):
            shown = outputs[position] = stage(outputs[position], shown, starts)
        if self._features:
            shown, memory = self._features(memory, shown, np.where(starts, -1, taken), starts)

        masks = {}
        if isinstance(self.policy, MaskableActorCriticPolicy):
            if action_masks is None:
                action_masks = self.model.to_momdp().allowed[modes_shown(self.model, observations)]
            masks["action_masks"] = action_masks
        with one_thread():
            if deterministic and self._layers:
                actions = self._greedy(shown, **masks)
            else:
                actions, hidden = self.policy.predict(shown, hidden, starts, deterministic, **masks)
        answer = actions.copy() if np.ndim(observation) == 2 else actions[0]
        return answer, (*outputs, memory, hidden, actions)

    def _greedy(self, shown: Floats, action_masks: Bools | None = None) -> Ints:
        """What `policy.predict` gives, without the overhead that a long episode would multiply."""
        device = self._layers[-1].weight.device
        values = torch.as_tensor(shown, dtype=torch.float32, device=device)
        with torch.inference_mode():
            for layer in self._layers:
                values = layer.forward(values)
        scores = values.cpu().numpy()
        if action_masks is not None:
            scores = np.where(action_masks, scores, -np.inf)
        return scores.argmax(axis=1)

    def __repr__(self) -> str:
        return f"<TrainedAgent {self.name!r}, {self.observation} observations>"


def _plain_layers(policy: Any) -> list[Any]:
    """The layers from an input to a score for each action, if the policy is no more than that."""
    if policy.features_extractor_class is not FlattenExtractor:
        return []
    if type(policy) is DQNPolicy:
        return list(policy.q_net.q_net)
    if type(policy) in (ActorCriticPolicy, MaskableActorCriticPolicy):
        return [*policy.mlp_extractor.policy_net, policy.action_net]
    return []
