"""Agents for a whole fleet that decide from each machine's values."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from solvers._solution import split_observations
from solvers.fleet._values import Options, PricedValues
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import observation_size
from twocomp_env.fleet import Fleet

# The period of a fleet that is met in service, when its age is not known.
_LONG_AGO = 2**40


def highest(priorities: Floats, crews: int) -> Bools:
    """Along the last axis, the `crews` highest priorities among those above 0."""
    chosen = priorities > 0
    if crews < priorities.shape[-1]:
        passed_over = np.argpartition(-priorities, crews - 1)[..., crews:]
        np.put_along_axis(chosen, passed_over, False, axis=-1)
    return chosen


def as_fleets(fleet: Fleet, observation: str, observations: ArrayLike) -> Floats:
    """One fleet's observation or a batch, as `[fleet, machine, feature]`."""
    shape = fleet.machines, observation_size(fleet.model, observation)
    batch = np.asarray(observations)
    if batch.ndim > 3 or batch.shape[-2:] != shape:
        raise ValueError(
            f"observations have shape {batch.shape}, expected {shape} or a batch of those: this "
            f"agent reads {observation!r} observations of {fleet.machines:,} machines"
        )
    return batch.reshape(-1, *shape)


class FleetPolicy(ABC):
    """An agent that maps `[fleets, machines, features]` to `[fleets, machines]`."""

    def __init__(self, fleet: Fleet, values: PricedValues, observation: str = "belief") -> None:
        self.fleet, self.observation, self._values = fleet, observation, values

    def predict(
        self,
        observation: ArrayLike,
        state: Ints | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Ints, Ints]:
        """The actions, and the state to pass to the next call, which counts each fleet's periods.

        A fleet that is not new when it is first seen counts as long in service.
        """
        batch = as_fleets(self.fleet, self.observation, observation)
        rows = batch.reshape(-1, batch.shape[-1])
        beliefs, modes = split_observations(self.fleet.model, self.observation, rows)
        beliefs, modes = beliefs.reshape(*batch.shape[:2], -1), modes.reshape(batch.shape[:2])
        periods = np.zeros(len(batch), np.int64) + (0 if state is None else state)
        starts = np.full(len(batch), state is None)
        starts |= np.asarray(False if episode_start is None else episode_start, dtype=bool)
        worn = (modes[starts] > 0) | (beliefs[starts, :, 0] < 1)
        periods[starts] = _LONG_AGO * worn.any(axis=1)
        actions = np.empty_like(modes)
        for period in np.unique(periods).tolist():
            alike = periods == period
            actions[alike] = self._decide(period, beliefs[alike], modes[alike])
        return actions.reshape(np.shape(observation)[:-1]), periods + 1

    @abstractmethod
    def _decide(self, period: int, beliefs: Floats, modes: Ints) -> Ints:
        """The actions of some fleets, all in this period."""


class IndexPolicy(FleetPolicy):
    """Sends the crews to the machines that gain most from a visit now."""

    def _decide(self, period: int, beliefs: Floats, modes: Ints) -> Ints:
        options = self._values.options(period, beliefs, modes)
        return np.where(self._asking(options, beliefs, modes), options.visiting, options.waiting)

    def _asking(self, options: Options, beliefs: Floats, modes: Ints) -> Bools:
        return highest(options.gains, self.fleet.crews)
