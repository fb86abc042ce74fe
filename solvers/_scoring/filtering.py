"""An agent that keeps its own belief, by a model that may be wrong."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers._solution import allowed_actions, split_observations
from twocomp_env import load_problem
from twocomp_env._base import Bools, Floats, Ints, kernel
from twocomp_env._model import Momdp, ProblemLike, SparseRows, first_block_size
from twocomp_env._simulation import condition_on_end, condition_sparse, predict_sparse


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

    @property
    def _dice_in_view(self) -> bool:
        """Our own policies throw none, which spares the dearest of `score`'s tests."""
        return getattr(self.policy, "_memoryless", False)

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
        _filter(_tables_of(momdp), (before, transition_of, sensor_of), slots, starts, beliefs)
        rest = np.atleast_2d(observation)[:, slots.shape[1] :]
        chosen = self.policy(np.concatenate([beliefs, rest], axis=1, dtype=np.float32))
        actions = allowed_actions(self.model, np.asarray(chosen), modes, observation)
        taken = modes * momdp.actions + actions
        return actions, (beliefs, tables.transition_of.take(taken), tables.sensor_of.take(taken))


class _Tables(NamedTuple):
    transitions: SparseRows
    likelihoods: SparseRows
    terminal: Bools
    first_beliefs: Floats  # [slot, hidden]: the belief of an episode that begins with this signal
    signals: int
    start_signal: int


@functools.lru_cache(maxsize=8)
def _tables_of(momdp: Momdp) -> _Tables:
    tables, starts = momdp.tables, momdp.tables.starts
    first = np.tile(tables.start_belief, (first_block_size(momdp, "raw"), 1))
    if tables.first_signal is not None:
        first[starts.signals] = starts.beliefs
    rows = tables.transition_rows, tables.likelihood_rows
    return _Tables(*rows, tables.terminal, first, momdp.signals, momdp.start_signal)


@kernel(nogil=True)
def _filter(
    tables: _Tables,
    state: tuple[Floats, Ints, Ints],
    slots: Floats,
    starts: Bools,
    beliefs: Floats,
) -> None:
    before, transition_of, sensor_of = state
    predicted, ends = np.empty((1, beliefs.shape[1])), tables.terminal.any()
    for row in range(len(beliefs)):
        signal, chance = 0, 0.0
        for slot in range(slots.shape[1]):
            signal = slot if slots[row, slot] > 0.5 else signal
        if not starts[row] and signal < tables.signals:
            predict_sparse(tables.transitions, before, row, transition_of[row], predicted, 0)
            if ends:  # The agent is asked, so the episode goes on.
                condition_on_end(tables.terminal, False, predicted, 0)
            seen = sensor_of[row] * tables.signals + signal
            chance = condition_sparse(tables.likelihoods, seen, predicted, 0, beliefs, row)
        # The start's signal, where the action cannot have caused it, begins an episode too.
        if starts[row] or (signal == tables.start_signal and chance == 0.0):
            for i in range(beliefs.shape[1]):
                beliefs[row, i] = tables.first_beliefs[signal, i]
