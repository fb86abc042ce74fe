"""An agent that keeps its own belief, by a model that may be wrong."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers._solution import allowed_actions, split_observations
from twocomp_env import load_problem, update_belief
from twocomp_env._base import Floats, Ints
from twocomp_env._model import ProblemLike, mode_factors


class FilteringAgent:
    """Reads raw observations, filters them by `model`, and hands the belief to `policy`.

    Scored on another model, it shows what believing `model` costs. A signal that `model` calls
    impossible is treated as unread.

    Args:
        policy: A function from a batch of belief observations to actions.
        model: What the agent believes. It needs the true system's modes, actions and signals.
    """

    observation = "raw"

    def __init__(self, policy: Callable[[Floats], ArrayLike], model: ProblemLike) -> None:
        self.policy = policy
        self.model = load_problem(model)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The actions, and the state to pass to the next call."""
        slots, modes = split_observations(self.model, self.observation, observation)
        start = self.model.to_momdp().start_belief
        beliefs = np.tile(start, (len(modes), 1))
        if state is not None:
            beliefs = self._updated(*state, slots.argmax(axis=1))
            if episode_start is not None:
                beliefs[np.broadcast_to(episode_start, len(modes)).astype(bool)] = start
        rest = np.atleast_2d(observation)[:, slots.shape[1] :]
        chosen = self.policy(np.concatenate([beliefs, rest], axis=1, dtype=np.float32))
        actions = allowed_actions(self.model, np.asarray(chosen), modes, observation)
        return actions, (beliefs, modes, np.atleast_1d(actions))

    def _updated(self, beliefs: Floats, modes: Ints, actions: Ints, signals: Ints) -> Floats:
        momdp = self.model.to_momdp()
        # One more column, for a start that has a slot of its own.
        given = np.pad(momdp.tables.sensors.any(axis=1), ((0, 0), (0, 1)))
        possible = given[momdp.tables.sensor_of[modes, actions], signals]
        factors = mode_factors(self.model)
        first, *others = np.unravel_index(modes, tuple(factors.values()))
        updated = update_belief(
            self.model,
            beliefs,
            first,
            np.where(possible, signals, -1),
            action=actions,
            **dict(zip(list(factors)[1:], others, strict=True)),
        )
        # The start's signal, where the action cannot have caused it, begins an episode.
        updated[~possible & (signals == momdp.start_signal)] = momdp.start_belief
        return updated
