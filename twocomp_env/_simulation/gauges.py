"""Gauges: several signals, and only the first observation says which is the machine's."""

import copy

import numpy as np

from twocomp_env._base import Floats, Ints, called
from twocomp_env._model import Momdp, possible_signals
from twocomp_env._simulation.random import uniform


class Gauges:
    """Those of a batch. Their random numbers come from the systems' own streams."""

    def __init__(self, momdp: Momdp, systems: int, count: int) -> None:
        self.count = count
        self._signals, self._choices = possible_signals(momdp)
        self._wired, self._named = np.zeros(systems, np.int64), np.zeros(systems, bool)
        self._decoys = np.zeros((systems, count), np.int64)

    def of(self, rows: slice) -> "Gauges":
        """A copy for some of the systems."""
        part = copy.copy(self)
        part._wired, part._named = self._wired[rows].copy(), self._named[rows].copy()
        part._decoys = self._decoys[rows].copy()
        return part

    def restart(self, streams: Ints, units: Ints, signals: Ints) -> None:
        """Wire a gauge in each of these systems, and name it. `signals` are their first."""
        wired, every = np.zeros((len(streams), 1), np.int64), np.arange(self.count)[None]
        _draw(streams, units, 0 * units, every, np.array([self.count]), wired)
        self._wired[units], self._named[units] = wired[units, 0], True
        first = len(self._choices) - 1
        _draw(streams, units, 0 * units + first, self._signals, self._choices, self._decoys)
        # A start at a given belief shows no first signal, on any gauge.
        none = ~np.isin(signals, self._signals[first, : self._choices[first]])
        self._decoys[units[none]] = signals[none, None]

    def advance(self, streams: Ints, sensors: Ints) -> None:
        """Draw what the other gauges show, after each system has used one of these sensors."""
        self._named[:] = False
        _draw(streams, np.arange(len(streams)), sensors, self._signals, self._choices, self._decoys)

    def spread(self, plain: Floats, signals: Ints, slots: int) -> Floats:
        """Observations from plain raw ones, which show their `signals` in so many `slots`."""
        systems, names = np.arange(len(plain)), self.count * slots
        rows = np.zeros((len(plain), names + self.count + plain.shape[1] - slots), np.float32)
        shown = self._decoys.copy()
        shown[systems, self._wired] = signals
        rows[systems[:, None], shown + slots * np.arange(self.count)] = 1.0
        rows[systems, names + self._wired] = self._named
        rows[:, names + self.count :] = plain[:, slots:]
        return rows


@called
def _draw(streams: Ints, units: Ints, rows: Ints, table: Ints, lengths: Ints, out: Ints) -> None:
    """Fill each unit's row of `out` with even draws from the start of its row of the table."""
    for place, unit in enumerate(units):
        for column in range(out.shape[1]):
            number, streams[unit] = uniform(streams[unit])
            out[unit, column] = table[rows[place], int(number * lengths[rows[place]])]
