"""Many systems advanced together: the step behind the environments, scoring and simulated logs."""

import copy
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
from twocomp_env._simulation import sparse_step
from twocomp_env._simulation import step as _step
from twocomp_env._simulation.gauges import Gauges
from twocomp_env._simulation.random import Seed, new_streams
from twocomp_env._simulation.tables import step_tables, suits_dense_step

MAX_SYSTEMS = 10_000_000
# Systems × (hidden states + signals + the mode's slots), which sets the memory taken.
MAX_BATCH_SIZE = 500_000_000

_INT64, _FLOAT32, _INT8 = np.dtype(np.int64), np.dtype(np.float32), np.dtype(np.int8)


class Simulator:
    """`count` independent systems, all at the start.

    A system's history depends on the seed, its position and its own actions, not on `count`.
    Its random numbers do not depend on its actions, so policies that share a seed share their luck.
    A system that has ended can be stepped on: it stays ended, and pays nothing.

    The arrays are live. The kernels trust them, so write only valid states into them.

    Attributes:
        model: The problem, as it was given.
        momdp: Its general form.
        mode: Each system's mode.
        hidden: Each system's hidden state.
        signal: Each system's latest signal, or `momdp.start_signal` before the first.
        streams: The whole state of each system's random numbers.
        belief: Each system's belief, as a row.
        gauges: What raw observations show beside the signal, or None.
    """

    def __init__(
        self, model: Problem, count: int, *, seed: Seed, gauges: int | None = None
    ) -> None:
        count = check_count("the number of systems", count, model, gauges)
        self.gauges = None if gauges is None else Gauges(model.to_momdp(), count, gauges)
        numbers = (np.zeros(count, dtype=np.int64) for _ in range(3))
        belief = np.zeros((count, model.to_momdp().hidden_states))
        self._bind(model, *numbers, new_streams(seed, count), belief)
        self.restart()

    def _bind(self, model: Problem, *arrays: Any) -> None:
        self.model, self.momdp, self._systems = model, model.to_momdp(), _step.Systems(*arrays)
        self.mode, self.hidden, self.signal, self.streams, self.belief = self._systems
        self.count = len(self.mode)
        tables = self.momdp.tables
        self._dense = suits_dense_step(tables)
        self._tables = (
            step_tables(self.momdp) if self._dense else sparse_step.sparse_step_tables(tables)
        )
        self._sizes = _step.constant_sizes(self.momdp, self.count)
        self._allowed = self.momdp.allowed.astype(_INT8)
        self._mask_shape = self.count, self.momdp.actions
        self._layouts: dict[str, tuple[int, Ints, tuple[int, int]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self.model, "gauges": self.gauges, **self._systems._asdict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "u1" in state:  # From a release that knew only U1 and U2, and wrote -1 for no signal.
            signal = state["signal"] % (state["model"].signals + 1)
            state = state | {"mode": state["u1"], "hidden": state["u2"], "signal": signal}
        # Unpickled arrays can be read-only, or shared with the original.
        self.gauges = copy.deepcopy(state.get("gauges"))
        self._bind(state["model"], *(state[name].copy() for name in _step.Systems._fields))

    @property
    def ended(self) -> Bools:
        """For each system, whether it is in a terminal state."""
        return self.momdp.terminal.take(self.hidden)

    def keep_first(self, count: int) -> None:
        """Drop the other systems."""
        self._bind(self.model, *(array[:count] for array in self._systems))
        self.gauges = self.gauges and self.gauges.of(slice(count))

    def reseed(self, seed: Seed) -> None:
        """Give every system new random numbers."""
        self.streams[:] = new_streams(seed, self.count)

    def restart(
        self, units: Bools | None = None, *, mode: Ints | int = 0, belief: Floats | None = None
    ) -> None:
        """Put all or some systems at the start, or at a valid mode and belief.

        A belief that is given is all that is known, so no first signal is drawn then.
        """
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
        if belief is None and self.momdp.first_signal is not None:
            self._draw_first_signals(np.arange(self.count)[chosen], self.momdp.first_signal)
        if self.gauges:
            self.gauges.restart(self.streams, np.arange(self.count)[chosen], self.signal[chosen])

    def _draw_first_signals(self, units: Ints, first_signal: Floats) -> None:
        _step.draw_outcomes(self.streams, units, first_signal, self.hidden[units], self.signal)
        starts = self.momdp.tables.starts
        self.belief[units] = starts.beliefs[np.searchsorted(starts.signals, self.signal[units])]

    def redraw_hidden(self, chosen: Ints | slice = slice(None)) -> None:
        """Draw hidden states afresh from the beliefs."""
        units = np.arange(self.count)[chosen]
        _step.draw_outcomes(self.streams, units, self.belief, units, self.hidden)

    def step(self, actions: Any, *, realized: bool = False, sign: float = 1.0) -> Floats:
        """Advance a period and return its costs, averaged over the belief unless `realized`.

        Each action is replaced by the one that it acts as. A bad action raises, and nothing moves.
        A `sign` of -1 gives rewards.
        """
        array = np.asarray(actions)
        if array.shape != (self.count,):
            raise ValueError(f"actions have shape {array.shape}, expected ({self.count},)")
        costs, before = np.empty(self.count), self.mode.copy() if self.gauges else self.mode
        if array.dtype.kind not in "iu" or not self._advance(
            self._tables, self._systems, np.ascontiguousarray(array, _INT64), realized, sign, costs
        ):
            # This names the first bad action.
            indices("actions", array, below=self.momdp.actions)
        if self.gauges:
            self.gauges.advance(self.streams, self.momdp.tables.sensor_of[before, array])
        return costs

    def observe(self, observation: str) -> Floats:
        """A fresh float32 row for each system."""
        return self.observe_with_masks(observation)[0]

    def observe_with_masks(self, observation: str) -> tuple[Floats, Ints]:
        """`observe`, and `action_masks` as int8, in one call."""
        kind, slots, shape = self._layouts.get(observation) or self._layout(observation)
        rows, masks = np.zeros(shape, _FLOAT32), np.empty(self._mask_shape, _INT8)
        self._observe(self._systems, kind, slots, rows, self._allowed, masks)
        if self.gauges and observation == "raw":
            rows = self.gauges.spread(rows, self.signal, first_block_size(self.model, "raw"))
        return rows, masks

    def action_masks(self) -> Bools:
        """A fresh row for each system, true for each allowed action."""
        return self.momdp.allowed.take(self.mode, axis=0)

    def single_stepper(self, observation: str, *, realized: bool) -> Callable[..., Any]:
        """For one system: `f(action, zeros)` steps, observes, and returns the reward and the mode.

        On a bad action nothing moves, and that mode is -1.
        """
        if self.gauges:
            return functools.partial(self._step_one, observation, realized)
        kind, slots, _ = self._layout(observation)
        stepper = (_step if self._dense else sparse_step).single_stepper()
        return functools.partial(stepper, self._tables, self._systems, kind, slots, realized)

    def _step_one(self, observation: str, realized: bool, action: int, zeros: Floats) -> Any:
        if not 0 <= action < self.momdp.actions:
            return 0.0, -1
        reward = self.step([action], realized=realized, sign=-1.0).item()
        zeros[:] = self.observe(observation)[0]
        return reward, self.mode.item()

    # The kernels are compiled or loaded when they are first needed.
    @functools.cached_property
    def _advance(self) -> Callable[..., bool]:
        if not self._dense:
            return sparse_step.advancer()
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


def check_count(name: str, count: Any, model: Problem, gauges: int | None = None) -> int:
    """A number of systems that is within the limits for this problem."""
    return whole_number(name, count, least=1, most=most_systems(model, gauges))


def most_systems(model: Problem, gauges: int | None = None) -> int:
    """How many systems of this problem one simulator can hold."""
    width = observation_size(model, "belief") + model.signals + (gauges or 0) * (model.signals + 3)
    return min(MAX_SYSTEMS, MAX_BATCH_SIZE // width)
