"""What a network is shown. Training and scoring share this code, so they cannot disagree."""

from __future__ import annotations

import dataclasses

import numpy as np

from baselines.agents._settings import Settings
from twocomp_env import Model
from twocomp_env._base import Bools, Floats
from twocomp_env._simulation import Simulator

_PROBE_SYSTEMS = 256
_PROBE_PERIODS = 100
# A slot that the probe hardly saw must not be blown up when it does appear.
_SMALLEST_DEVIATION = 0.1


@dataclasses.dataclass(frozen=True)
class Normalization:
    """The mean and the standard deviation of each slot of an observation."""

    mean: list[float]
    deviation: list[float]

    def check(self, width: int) -> None:
        """Refuse statistics that are not those of observations of this width."""
        table = np.array([self.mean, self.deviation], dtype=float)
        if table.shape != (2, width) or not np.isfinite(table).all() or table[1].min() <= 0:
            raise ValueError(f"normalization needs {width} means and {width} positive deviations")


class Features:
    """The last `frames` observations, normalised, oldest first, with zeros before the first.

    If `new_slot` is given, an observation with that slot set also empties the stack.
    """

    def __init__(
        self,
        frames: int,
        *,
        normalization: Normalization | None = None,
        new_slot: int | None = None,
    ) -> None:
        self.frames = frames
        self._new_slot = new_slot
        normalization = normalization or Normalization([0.0], [1.0])
        self._mean = np.array(normalization.mean, dtype=np.float32)
        self._deviation = np.array(normalization.deviation, dtype=np.float32)

    def __call__(self, previous: Floats | None, observations: Floats, starts: Bools) -> Floats:
        """The features after `observations`, given those of the period before."""
        latest = (observations - self._mean) / self._deviation
        if self.frames == 1:
            return latest
        count, width = latest.shape
        if previous is None:
            previous = np.zeros((count, self.frames * width), dtype=np.float32)
        stack = np.concatenate([previous[:, width:], latest], axis=1)
        if self._new_slot is not None:
            starts = starts | (observations[:, self._new_slot] > 0)
        stack[starts, :-width] = 0
        return stack


def features_for(model: Model, settings: Settings, normalization: Normalization | None) -> Features:
    """The features that these settings ask for."""
    clears = settings["clear_stack"] and settings.observation == "raw"
    return Features(
        settings["frame_stack"],
        normalization=normalization,
        new_slot=model.signals if clears else None,
    )


def measure_normalization(model: Model, settings: Settings) -> Normalization | None:
    """Statistics of systems maintained at random, some often and some seldom.

    They are measured once and then fixed, so that a network's inputs never shift under it.
    """
    if not settings["normalize"]:
        return None
    random = np.random.default_rng(settings.seed)
    systems = Simulator(model, _PROBE_SYSTEMS, seed=int(random.integers(2**32)))
    chances = np.geomspace(0.02, 0.3, _PROBE_SYSTEMS)
    seen = []
    for _ in range(_PROBE_PERIODS):
        seen.append(systems.observe(settings.observation))
        u1, u2 = random.random((2, _PROBE_SYSTEMS)) < chances
        systems.step(u1 + 2 * u2)
    observations = np.concatenate(seen)
    deviation = np.maximum(observations.std(axis=0, dtype=float), _SMALLEST_DEVIATION)
    return Normalization(observations.mean(axis=0, dtype=float).tolist(), deviation.tolist())
