"""What our own agents have in common."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers._solution.alpha_vectors import (
    AlphaVectors,
    cheapest_vectors,
    gather_vectors,
    modes_of,
    tidied,
)
from twocomp_env._base import Floats, Ints
from twocomp_env._model import Problem, first_block_size, modes_shown, observation_size

# More vectors in a mode's shortlist take longer to price, and settle more beliefs by themselves.
_SHORTLISTED, _WORTH_SHORTENING = 64, 0.5


def split_observations(
    model: Problem, observation: str, observations: ArrayLike
) -> tuple[Floats, Ints]:
    """One observation or a batch, as rows of what is known of the hidden state, and the modes."""
    batch = np.asarray(observations)
    width = observation_size(model, observation)
    if batch.ndim not in (1, 2) or batch.shape[-1] != width:
        raise ValueError(
            f"observations have shape {batch.shape}, expected rows of {width} numbers: "
            f"this agent reads {observation!r} observations of {model!r}"
        )
    batch = batch.reshape(-1, width)
    known = batch[:, : first_block_size(model, observation)]
    return np.ascontiguousarray(known, dtype=np.float64), modes_shown(model, batch)


def allowed_actions(model: Problem, actions: Ints, modes: Ints, observations: ArrayLike) -> Any:
    """The actions that these act as: a batch, or one for a single observation."""
    actions = model.to_momdp().acts_as[modes, np.asarray(actions, dtype=np.int64)]
    return actions if np.ndim(observations) == 2 else actions[0]


class Policy(ABC):
    """An agent without memory. Call it with an observation or a batch, or use `predict`."""

    observation = "belief"
    # This spares it the tests for hidden memory and shared dice.
    _memoryless = True

    def __init__(self, model: Problem) -> None:
        self.model: Any = model

    def __call__(self, observations: ArrayLike) -> Any:
        known, modes = split_observations(self.model, self.observation, observations)
        return allowed_actions(self.model, self._decide(known, modes), modes, observations)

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
    def _decide(self, known: Floats, modes: Ints) -> Ints:
        """Actions for rows of the observation's first block, and the modes."""


class VectorPolicy(Policy):
    """Takes the action of the alpha vector that is cheapest at the belief."""

    def __init__(self, model: Problem, vectors: AlphaVectors) -> None:
        super().__init__(model)
        self._vectors = vectors

    def _decide(self, known: Floats, modes: Ints) -> Ints:
        vectors, (shortlist, usual) = self._vectors, self._shortlist
        actions = shortlist.actions[cheapest_vectors(shortlist, known, modes)]
        # The vectors that were left out can only speak for the usual action.
        if shortlist is not vectors and len(rows := np.flatnonzero(actions != usual[modes])):
            actions[rows] = vectors.actions[cheapest_vectors(vectors, known[rows], modes[rows])]
        return actions

    @cached_property
    def _shortlist(self) -> tuple[AlphaVectors, Ints]:
        """The vectors, with only a few of each mode's commonest action, and that action."""
        vectors, modes = self._vectors, modes_of(self._vectors)
        counts = np.zeros((len(vectors.offsets) - 1, vectors.actions.max() + 1), np.int64)
        np.add.at(counts, (modes, vectors.actions), 1)
        usual, strides = counts.argmax(axis=1), 1 + counts.max(axis=1) // _SHORTLISTED
        alike = vectors.actions == usual[modes]
        kept = ~alike | (np.cumsum(alike) % strides[modes] == 0)
        if len(vectors.costs) == 2 or kept.mean() > _WORTH_SHORTENING:  # Two states bisect.
            return vectors, usual
        rows = vectors.costs.T[kept], vectors.actions[kept], modes[kept]
        return gather_vectors(*rows, len(usual)), usual

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.model = state["model"]
        # Version 0.1 pickled them under another name, and in any order.
        self._vectors = state["_vectors"] if "_vectors" in state else tidied(state["_plans"])
