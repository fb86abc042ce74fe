"""Many systems advanced together: the step behind the environments, scoring and simulated logs."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, indices, whole_number
from twocomp_env._model import (
    MODES,
    Problem,
    check_mode,
    first_block_size,
    mode_slots,
    observation_size,
)
from twocomp_env._simulation import step as _step
from twocomp_env._simulation.random import Seed, new_streams, thresholds
from twocomp_env._simulation.tables import step_tables

MAX_SYSTEMS = 10_000_000
# Systems × (hidden states + signals + the mode's slots), which sets the memory taken.
MAX_BATCH_SIZE = 500_000_000

_INT64, _FLOAT32, _INT8 = np.dtype(np.int64), np.dtype(np.float32), np.dtype(np.int8)


class Simulator:
    """`count` independent systems, all at the start.

    A system's history depends on the seed, its position and its own actions, not on `count`.
    Its random numbers do not depend on its actions, so policies that share a seed share their luck.

    The arrays are live. The kernels trust them, so write only valid states into them.

    Attributes:
        model: The problem, as it was given.
        momdp: Its general form.
        mode: Each system's mode.
        hidden: Each system's hidden state.
        signal: Each system's latest signal, or `momdp.start_signal` before the first.
        streams: The whole state of each system's random numbers.
        belief: Each system's belief, as a row.
    """

    def __init__(self, model: Problem, count: int, *, seed: Seed) -> None:
        count = check_count("the number of systems", count, model)
        numbers = (np.zeros(count, dtype=np.int64) for _ in range(3))
        belief = np.zeros((count, model.to_momdp().hidden_states))
        self._bind(model, *numbers, new_streams(seed, count), belief)
        self.restart()

    def _bind(self, model: Problem, *arrays: Any) -> None:
        self.model, self.momdp, self._systems = model, model.to_momdp(), _step.Systems(*arrays)
        self.mode, self.hidden, self.signal, self.streams, self.belief = self._systems
        self.count = len(self.mode)
        self._tables = step_tables(self.momdp)
        self._sizes = _step.constant_sizes(self.momdp, self.count)
        self._allowed = self.momdp.allowed.astype(_INT8)
        self._mask_shape = self.count, self.momdp.actions
        self._layouts: dict[str, tuple[int, Ints, tuple[int, int]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self.model, **self._systems._asdict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "u1" in state:  # From a release that knew only U1 and U2, and wrote -1 for no signal.
            signal = state["signal"] % (state["model"].signals + 1)
            state = state | {"mode": state["u1"], "hidden": state["u2"], "signal": signal}
        # Unpickled arrays can be read-only, or shared with the original.
        self._bind(state["model"], *(state[name].copy() for name in _step.Systems._fields))

    def reseed(self, seed: Seed) -> None:
        """Give every system new random numbers."""
        self.streams[:] = new_streams(seed, self.count)

    def restart(
        self, units: Bools | None = None, *, mode: Ints | int = 0, belief: Floats | None = None
    ) -> None:
        """Put all or some systems at the start, or at a valid mode and belief."""
        chosen = slice(None) if units is None or units.all() else np.flatnonzero(units)
        start = self.momdp.start_belief
        self.mode[chosen], self.signal[chosen] = mode, self.momdp.start_signal
        if belief is None and np.count_nonzero(start) == 1:
            # A start that is certain takes no random number.
            self.hidden[chosen] = known = start.argmax()
            self.belief[chosen] = 0.0
            self.belief[chosen, known] = 1.0
        else:
            self.belief[chosen] = start if belief is None else belief
            self.redraw_hidden(chosen)

    def redraw_hidden(self, chosen: Ints | slice = slice(None)) -> None:
        """Draw hidden states afresh from the beliefs."""
        rows = thresholds(self.belief[chosen])
        _step.draw_hidden(self._systems, np.arange(self.count)[chosen], rows)

    def step(self, actions: Any, *, realized: bool = False, sign: float = 1.0) -> Floats:
        """Advance a period and return its costs, averaged over the belief unless `realized`.

        Each action is replaced by the one that it acts as. A bad action raises, and nothing moves.
        A `sign` of -1 gives rewards.
        """
        array = np.asarray(actions)
        if array.shape != (self.count,):
            raise ValueError(f"actions have shape {array.shape}, expected ({self.count},)")
        costs = np.empty(self.count)
        if array.dtype.kind not in "iu" or not self._advance(
            self._tables, self._systems, np.ascontiguousarray(array, _INT64), realized, sign, costs
        ):
            # This names the first bad action.
            indices("actions", array, below=self.momdp.actions)
        return costs

    def observe(self, observation: str) -> Floats:
        """A fresh float32 row for each system."""
        return self.observe_with_masks(observation)[0]

    def observe_with_masks(self, observation: str) -> tuple[Floats, Ints]:
        """`observe`, and `action_masks` as int8, in one call."""
        kind, slots, shape = self._layouts.get(observation) or self._layout(observation)
        rows, masks = np.zeros(shape, _FLOAT32), np.empty(self._mask_shape, _INT8)
        self._observe(self._systems, kind, slots, rows, self._allowed, masks)
        return rows, masks

    def action_masks(self) -> Bools:
        """A fresh row for each system, true for each allowed action."""
        return self.momdp.allowed.take(self.mode, axis=0)

    def single_stepper(self, observation: str, *, realized: bool) -> Callable[..., Any]:
        """For one system: `f(action, zeros)` steps, observes, and returns the reward and the mode.

        On a bad action nothing moves, and that mode is -1.
        """
        kind, slots, _ = self._layout(observation)
        return functools.partial(
            _step.single_stepper(), self._tables, self._systems, kind, slots, realized
        )

    # The kernels are compiled or loaded when they are first needed.
    @functools.cached_property
    def _advance(self) -> Callable[..., bool]:
        return _step.advancer(self._sizes.hidden, self._sizes.signals, self._sizes.moves)

    @functools.cached_property
    def _observe(self) -> Callable[..., None]:
        return _step.observer(self._sizes.hidden, self._sizes.actions)

    def _layout(self, observation: str) -> tuple[int, Ints, tuple[int, int]]:
        kind = MODES.index(check_mode(observation))
        slots = mode_slots(self.model).T + first_block_size(self.model, observation)
        shape = self.count, observation_size(self.model, observation)
        self._layouts[observation] = kind, np.ascontiguousarray(slots, _INT64), shape
        return self._layouts[observation]


def check_count(name: str, count: Any, model: Problem) -> int:
    """A number of systems that is within the limits for this problem."""
    return whole_number(name, count, least=1, most=most_systems(model))


def most_systems(model: Problem) -> int:
    """How many systems of this problem one simulator can hold."""
    width = observation_size(model, "belief") + model.signals
    return min(MAX_SYSTEMS, MAX_BATCH_SIZE // width)
