"""Many systems advanced together: the step behind the environments, scoring and simulated logs."""

from typing import Any

import numpy as np

from twocomp_env import _step
from twocomp_env._actions import ACTION_NAMES
from twocomp_env._arrays import Bools, Floats, Ints
from twocomp_env._inputs import indices, read_seed, whole_number
from twocomp_env._model import Model
from twocomp_env._observations import MODES, observation_size

MAX_SYSTEMS = 10_000_000

Seed = int | np.random.SeedSequence | np.random.Generator | None


class Simulator:
    """`count` independent systems, all new.

    A system's history depends on the seed, its position and its own actions, not on `count`.
    Its random numbers do not depend on its actions, so policies that share a seed share their luck.
    """

    def __init__(self, model: Model, count: int, *, seed: Seed) -> None:
        self.model = model
        self.count = whole_number("the number of systems", count, least=1, most=MAX_SYSTEMS)
        self._tables = _step.pack(model)
        self._systems = np.zeros((len(_step.FIELDS), self.count), dtype=np.int64)
        self._beliefs = np.zeros((self.count + 1, model.u2_states))
        self.masks_by_u1 = np.ones((model.u1_states, len(ACTION_NAMES)), dtype=bool)
        self.masks_by_u1[-1] = [0, 1, 0, 1]
        self.streams[:] = new_streams(seed, self.count)
        self.restart()

    @property
    def u1(self) -> Ints:
        """Each system's `j`. This and the other properties are live views."""
        return self._systems[_step.U1]

    @property
    def u2(self) -> Ints:
        """Each system's hidden `i`."""
        return self._systems[_step.U2]

    @property
    def signal(self) -> Ints:
        """Each system's latest signal, or -1 where U2 is new."""
        return self._systems[_step.SIGNAL]

    @property
    def streams(self) -> Ints:
        """The whole state of each system's random numbers."""
        return self._systems[_step.STREAM]

    @property
    def belief(self) -> Floats:
        """Each system's belief, as a row."""
        return self._beliefs[:-1]

    def restart(
        self, units: Bools | slice = slice(None), *, j: Ints | int = 0, belief: Floats | None = None
    ) -> None:
        """Make some systems new, or start them at a valid `j` and belief, one or one for each."""
        self.u1[units], self.u2[units], self.signal[units] = j, 0, _step.NO_SIGNAL
        if belief is None:
            self.belief[units] = np.arange(self.model.u2_states) == 0
            return
        self.belief[units] = belief
        cumulative = _step.thresholds(self.belief[units]).ravel()
        chosen = np.arange(self.count)[units]
        _step.draw_hidden(self._systems, chosen, cumulative, self.model.u2_states)

    def step(self, actions: Any, *, realized: bool = False) -> Floats:
        """Advance a period and return its costs, with U2's averaged over the belief by default.

        A failed U1 is replaced whatever the action. A bad action raises, and nothing moves.
        """
        array = np.asarray(actions)
        if array.shape != (self.count,):
            raise ValueError(f"actions have shape {array.shape}, expected ({self.count},)")
        costs = np.empty(self.count)
        self._systems[_step.ACTION] = array if array.dtype.kind in "iu" else -1
        if not _step.advance(self._tables, self._systems, self._beliefs, realized, costs):
            indices("actions", array, below=len(ACTION_NAMES))
        return costs

    def step_single(
        self, action: int, mode: int, realized: bool, zeros: Floats
    ) -> tuple[float, int]:
        """`step` and `observe` at once, for a lone system and a valid action: the cost and `j`."""
        return _step.advance_single(
            self._tables, self._systems, self._beliefs, action, realized, mode, zeros
        )

    def observe(self, mode: str) -> Floats:
        """A fresh float32 row for each system."""
        rows = np.zeros((self.count, observation_size(self.model, mode)), dtype=np.float32)
        _step.observe(self._tables, self._systems, self._beliefs, MODES.index(mode), rows)
        return rows

    def action_masks(self) -> Bools:
        """A fresh row for each system, true for each allowed action."""
        return self.masks_by_u1.take(self.u1, axis=0)


def new_streams(seed: Seed, count: int) -> Ints:
    """Where `count` streams start. NumPy keeps a seed's raw bits the same in every release."""
    if not isinstance(seed, np.random.SeedSequence | np.random.Generator):
        seed = read_seed(seed)
    return np.random.default_rng(seed).bit_generator.random_raw(count).view(np.int64)
