"""Many systems advanced together: the step behind the environments, scoring and simulated logs."""

from typing import Any

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, indices, whole_number
from twocomp_env._model import ACTION_NAMES, MODES, REPLACE_U1, Model, check_mode, observation_size
from twocomp_env._simulation import step as _step
from twocomp_env._simulation.random import Seed, new_streams, thresholds

MAX_SYSTEMS = 10_000_000
# Systems × (U1 states + U2 states + signals), which sets the memory taken.
MAX_BATCH_SIZE = 500_000_000

_INT64, _FLOAT32, _INT8 = np.dtype(np.int64), np.dtype(np.float32), np.dtype(np.int8)


class Simulator:
    """`count` independent systems, all new.

    A system's history depends on the seed, its position and its own actions, not on `count`.
    Its random numbers do not depend on its actions, so policies that share a seed share their luck.

    The arrays are live. The kernels trust them, so write only valid states into them.

    Attributes:
        u1: Each system's `j`.
        u2: Each system's hidden `i`.
        signal: Each system's latest signal, or -1 where U2 is new.
        streams: The whole state of each system's random numbers.
        belief: Each system's belief, as a row.
        state: The packed model and all of those, as the kernels take them.
    """

    def __init__(self, model: Model, count: int, *, seed: Seed) -> None:
        self.model = model
        self.count = check_count("the number of systems", count, model)
        self.u1, self.u2, self.signal = (np.zeros(count, dtype=np.int64) for _ in range(3))
        self.streams = new_streams(seed, count)
        self.belief = np.zeros((count, model.u2_states))
        self._bind()
        self.restart()

    def _bind(self) -> None:
        model = self.model
        self.state = (_step.pack(model), self.u1, self.u2, self.signal, self.streams, self.belief)
        self._variant = _step.variant(model, self.count)
        self._masks = masks_by_u1(model)
        self._layouts = {
            mode: (code, (self.count, observation_size(model, mode)))
            for code, mode in enumerate(MODES)
        }

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # Unpickled arrays can be read-only, or shared with the original.
        for name, value in attributes.items():
            setattr(self, name, value.copy() if isinstance(value, np.ndarray) else value)
        self._bind()

    def restart(
        self, units: Bools | None = None, *, j: Ints | int = 0, belief: Floats | None = None
    ) -> None:
        """Make all or some systems new, or start them at a valid `j` and belief."""
        chosen = slice(None) if units is None or units.all() else np.flatnonzero(units)
        self.u1[chosen], self.u2[chosen], self.signal[chosen] = j, 0, _step.NO_SIGNAL
        if belief is None:
            self.belief[chosen] = 0.0
            self.belief[chosen, 0] = 1.0
        else:
            self.belief[chosen] = belief
            table = thresholds(self.belief[chosen])
            _step.draw_hidden(self.u2, self.streams, np.arange(self.count)[chosen], table)

    def step(self, actions: Any, *, realized: bool = False, sign: float = 1.0) -> Floats:
        """Advance a period and return its costs, with U2's averaged over the belief by default.

        A failed U1 is replaced whatever the action. A bad action raises, and nothing moves.
        A `sign` of -1 gives rewards.
        """
        array = np.asarray(actions)
        if array.shape != (self.count,):
            raise ValueError(f"actions have shape {array.shape}, expected ({self.count},)")
        costs = np.empty(self.count)
        advance = _step.advancer(self._variant)
        if array.dtype.kind not in "iu" or not advance(
            self.state, np.ascontiguousarray(array, _INT64), realized, sign, costs
        ):
            # This names the first bad action.
            indices("actions", array, below=len(ACTION_NAMES))
        return costs

    def observe(self, mode: str) -> Floats:
        """A fresh float32 row for each system."""
        return self.observe_with_masks(check_mode(mode))[0]

    def observe_with_masks(self, mode: str) -> tuple[Floats, Ints]:
        """`observe`, and `action_masks` as int8, in one call."""
        code, shape = self._layouts[mode]
        rows, masks = np.zeros(shape, _FLOAT32), np.empty((self.count, len(ACTION_NAMES)), _INT8)
        _step.observer(self._variant)(self.state, code, rows, masks)
        return rows, masks

    def action_masks(self) -> Bools:
        """A fresh row for each system, true for each allowed action."""
        return self._masks.take(self.u1, axis=0)


def masks_by_u1(model: Model) -> Bools:
    """For each `j`, which actions are allowed."""
    masks = np.ones((model.u1_states, len(ACTION_NAMES)), dtype=bool)
    masks[-1] = [action & REPLACE_U1 for action in range(len(ACTION_NAMES))]
    return masks


def check_count(name: str, count: Any, model: Model) -> int:
    """A number of systems that is within the limits for this model."""
    width = model.u1_states + model.u2_states + model.signals
    return whole_number(name, count, least=1, most=min(MAX_SYSTEMS, MAX_BATCH_SIZE // width))
