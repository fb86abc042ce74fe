"""An agent that keeps its own belief, by a model that may be wrong."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers._solution import allowed_actions, split_observations
from twocomp_env import load_problem
from twocomp_env._base import Bools, Floats, Ints, kernel
from twocomp_env._model import ProblemLike
from twocomp_env._simulation import condition, predict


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
        momdp = self.model.to_momdp()
        tables, beliefs = momdp.tables, np.empty((len(modes), momdp.hidden_states))
        starts = np.empty(len(modes), bool)
        starts[:] = state is None or (False if episode_start is None else episode_start)
        before, transition_of, sensor_of = state or (beliefs, modes, modes)
        if before.shape != beliefs.shape:
            raise ValueError(f"state has shape {before.shape}, expected {beliefs.shape}")
        _filter(
            tables.transitions,
            tables.sensors,
            tables.start_belief,
            momdp.start_signal,
            before,
            transition_of,
            sensor_of,
            slots,
            starts,
            beliefs,
        )
        rest = np.atleast_2d(observation)[:, slots.shape[1] :]
        chosen = self.policy(np.concatenate([beliefs, rest], axis=1, dtype=np.float32))
        actions = allowed_actions(self.model, np.asarray(chosen), modes, observation)
        taken = modes * momdp.actions + actions
        return actions, (beliefs, tables.transition_of.take(taken), tables.sensor_of.take(taken))


@kernel(nogil=True, _nrt=False)
def _filter(
    transitions: Floats,
    sensors: Floats,
    start_belief: Floats,
    start_signal: int,
    before: Floats,
    transition_of: Ints,
    sensor_of: Ints,
    slots: Floats,
    starts: Bools,
    beliefs: Floats,
) -> None:
    size = len(start_belief)
    for row in range(len(beliefs)):
        signal, chance = 0, 0.0
        for slot in range(slots.shape[1]):
            signal = slot if slots[row, slot] > 0.5 else signal
        if not starts[row] and signal < sensors.shape[2]:
            predict(size, before, row, transitions, transition_of[row], beliefs, row)
            chance = condition(size, beliefs, row, sensors[sensor_of[row]], signal, beliefs, row)
        # The start's signal, where the action cannot have caused it, begins an episode too.
        if starts[row] or (signal == start_signal and chance == 0.0):
            for i in range(size):
                beliefs[row, i] = start_belief[i]
