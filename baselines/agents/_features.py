"""What a network is shown. Training and scoring share this code, so they cannot disagree."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, kernel


@dataclasses.dataclass(frozen=True)
class Normalization:
    """The mean and the standard deviation of each slot of an observation, then of each average."""

    mean: list[float]
    deviation: list[float]

    def check(self, width: int) -> None:
        """Refuse statistics that are not those of this many slots."""
        table = np.array([self.mean, self.deviation], dtype=float)
        if table.shape != (2, width) or not np.isfinite(table).all() or table[1].min() <= 0:
            raise ValueError(f"normalization needs {width} means and {width} positive deviations")


class Features:
    """An agent's memory: its last `frames` inputs, oldest first, then their moving averages.

    An input is a normalised observation, after the one-hot action that led to it if `actions`
    gives their number. Zeros stand for the time before the first.

    Args:
        width: The length of an observation.
        frames: How many inputs are kept.
        spans: The time constants of the averages, in periods. Each span averages the action,
            the observation's first `signals` slots, and the number 1, which tells the age.
        clearing: Slots of the observation that empty the memory when they are set.
    """

    def __init__(
        self,
        width: int,
        frames: int = 1,
        *,
        spans: Sequence[float] = (),
        signals: int = 0,
        actions: int = 0,
        clearing: Sequence[int] = (),
        normalization: Normalization | None = None,
    ) -> None:
        self.averages = len(spans) * (actions + signals + 1)
        self.size = frames * (actions + width) + self.averages
        mean, deviation = np.zeros(width + self.averages), np.ones(width + self.averages)
        if normalization:
            normalization.check(len(mean))
            mean[:], deviation[:] = normalization.mean, normalization.deviation
        mean, deviation = mean.astype(np.float32), deviation.astype(np.float32)
        self._of_averages = mean[width:], deviation[width:]
        rates = 1 / np.array(spans, dtype=np.float32)
        self._layout = (
            (frames, actions, signals),
            (mean[:width], deviation[:width], rates),
            np.array(clearing, dtype=np.int64),
        )

    def empty(self, count: int) -> Floats:
        """The memory of `count` systems that have seen nothing."""
        return np.zeros((count, self.size), dtype=np.float32)

    def remember(self, memory: Floats, observations: Floats, actions: Ints, units: Bools) -> None:
        """Add a period to the memory of these units, in place. An action of -1 is none."""
        _remember(memory, observations, actions, units, *self._layout)

    def show(self, memory: Floats) -> Floats:
        """The network's input."""
        shown = memory.copy()
        if self.averages:
            mean, deviation = self._of_averages
            shown[:, -self.averages :] = (memory[:, -self.averages :] - mean) / deviation
        return shown

    def __call__(
        self, memory: Floats | None, observations: Floats, actions: Ints, starts: Bools
    ) -> tuple[Floats, Floats]:
        """The network's input and the new memory. The old memory is left as it was."""
        memory = self.empty(len(observations)) if memory is None else memory.copy()
        if len(memory) != len(observations):
            raise ValueError(
                f"the state is that of {len(memory)} systems, and there are "
                f"{len(observations)} observations"
            )
        memory[starts] = 0
        observations = np.ascontiguousarray(observations, dtype=np.float32)
        self.remember(memory, observations, actions, np.ones(len(memory), dtype=bool))
        return self.show(memory), memory


@kernel()
def _remember(
    memory: Floats,
    observations: Floats,
    taken: Ints,
    units: Bools,
    sizes: tuple[int, int, int],
    weights: tuple[Floats, Floats, Floats],
    clearing: Ints,
) -> None:
    frames, actions, signals = sizes
    mean, deviation, rates = weights
    frame = actions + len(mean)
    latest = (frames - 1) * frame
    for unit in range(len(memory)):
        if not units[unit]:
            continue
        for slot in clearing:
            if observations[unit, slot] > 0:
                memory[unit] = 0
        for slot in range(latest):
            memory[unit, slot] = memory[unit, slot + frame]
        for action in range(actions):
            memory[unit, latest + action] = action == taken[unit]
        for slot in range(len(mean)):
            centred = observations[unit, slot] - mean[slot]
            memory[unit, latest + actions + slot] = centred / deviation[slot]
        average = latest + frame
        for slot in range(actions + signals + 1):
            value = memory[unit, latest + slot] if slot < actions + signals else np.float32(1)
            for rate in rates:
                memory[unit, average] += rate * (value - memory[unit, average])
                average += 1
