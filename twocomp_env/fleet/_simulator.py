"""Many fleets advanced together: the one simulator, after a draw for the crews."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, indices, whole_number
from twocomp_env._simulation import Simulator, most_systems
from twocomp_env._simulation.compiling import entry_point
from twocomp_env._simulation.random import Seed, uniform
from twocomp_env.fleet._fleet import Fleet

# A machine's lot comes from its stream with these bits flipped, so it takes none of the machine's
# own random numbers, and is unrelated to them. They are the first bits of the square root of 2.
_LOTTERY = 0x6A09E667F3BCC908
_INT64 = np.dtype(np.int64)


class FleetSimulator:
    """`count` fleets, all new. Its methods are `Simulator`'s, with arrays `[fleet, machine, ...]`.

    Attributes:
        machines: One simulator of every machine, fleet after fleet.
        asked: Which machines wanted a crew in the latest period.
        served: Which got one.
        costs: What `step` returned then.
    """

    def __init__(self, fleet: Fleet, count: int, *, seed: Seed) -> None:
        self.fleet, self.count = fleet, check_fleets("the number of fleets", count, fleet)
        self.machines = Simulator(fleet.model, self.count * fleet.machines, seed=seed)
        self._shape = self.count, fleet.machines
        acts_as = fleet.momdp.acts_as
        unserved = np.take_along_axis(acts_as, fleet.without_crew[acts_as], axis=1)
        self._rules = np.stack([acts_as, unserved], axis=-1)
        self.costs = np.zeros(self._shape)
        self.asked, self.served = np.zeros((2, *self._shape), bool)

    @property
    def streams(self) -> Ints:
        """The whole state of the random numbers, live."""
        return self.machines.streams.reshape(self._shape)

    @property
    def hidden(self) -> Ints:
        """Each machine's hidden state, live."""
        return self.machines.hidden.reshape(self._shape)

    def reseed(self, seed: Seed) -> None:
        """Give every machine new random numbers."""
        self.machines.reseed(seed)

    def redraw_hidden(self) -> None:
        """Draw hidden states afresh from the beliefs."""
        self.machines.redraw_hidden()

    def restart(
        self, fleets: Bools | None = None, *, mode: Ints | int = 0, belief: Floats | None = None
    ) -> None:
        """Make all or some fleets new, or give each of their machines a valid mode and belief."""
        chosen = np.ones(self.count, bool) if fleets is None else fleets
        self.machines.restart(
            np.repeat(chosen, self.fleet.machines),
            mode=np.ravel(mode) if np.ndim(mode) else mode,
            belief=None if belief is None else belief.reshape(-1, belief.shape[-1]),
        )
        self.asked, self.served, self.costs = (
            np.where(chosen[:, np.newaxis], each.dtype.type(0), each)
            for each in (self.asked, self.served, self.costs)
        )

    def serve(self, actions: Any) -> Ints:
        """Share out the crews, and return the actions that really take place. No machine moves."""
        array, shape = np.asarray(actions), self._shape
        if array.shape != shape:
            raise ValueError(f"actions have shape {array.shape}, expected {shape}")
        found = np.empty(shape, _INT64), np.empty(shape, bool), np.empty(shape, bool)
        if array.dtype.kind not in "iu" or not _server()(
            self._rules,
            self.fleet.crews,
            self.machines.mode,
            self.machines.streams,
            np.ascontiguousarray(array, _INT64),
            *found,
        ):
            # This names the first bad action.
            indices("actions", array, below=self._rules.shape[1])
        taken, self.asked, self.served = found
        return taken

    def step(self, actions: Any, *, realized: bool = False, sign: float = 1.0) -> Floats:
        """Serve, advance a period, and return each machine's cost."""
        costs = self.machines.step(self.serve(actions).ravel(), realized=realized, sign=sign)
        self.costs = costs.reshape(self._shape)
        return self.costs

    def observe(self, observation: str) -> Floats:
        """A fresh float32 row for each machine."""
        return self.machines.observe(observation).reshape(*self._shape, -1)

    def observe_with_masks(self, observation: str) -> tuple[Floats, Ints]:
        """`observe`, and `action_masks` as int8, in one call."""
        rows, masks = self.machines.observe_with_masks(observation)
        return rows.reshape(*self._shape, -1), masks.reshape(*self._shape, -1)

    def action_masks(self) -> Bools:
        """Which actions each machine could take if it were sure of a crew."""
        return self.machines.action_masks().reshape(*self._shape, -1)


def check_fleets(name: str, count: Any, fleet: Fleet) -> int:
    """A number of fleets whose machines fit one simulator."""
    most = most_systems(fleet.model)
    whole_number("machines", fleet.machines, least=1, most=most)
    return whole_number(name, count, least=1, most=most // fleet.machines)


@functools.cache
def _server() -> Callable[..., bool]:
    """A kernel that draws who is served; on a bad action it returns false.

    Each machine that asks is served, in turn, with the chance `crews left / askers left`. That
    makes every set of askers equally likely (Knuth's selection sampling).
    """

    def serve(
        rules: Ints,
        crews: int,
        modes: Ints,
        streams: Ints,
        actions: Ints,
        taken: Ints,
        asked: Bools,
        served: Bools,
    ) -> bool:
        fleets, machines = actions.shape
        for fleet in range(fleets):
            first, askers, free = fleet * machines, 0, crews
            for machine in range(machines):
                mode, action = modes[first + machine], np.uint64(actions[fleet, machine])
                if action >= np.uint64(rules.shape[1]):
                    return False
                taken[fleet, machine] = wish = rules[mode, action, 0]
                asks = wish != rules[mode, action, 1]
                asked[fleet, machine] = served[fleet, machine] = asks
                askers += asks
            for machine in range(machines if askers > crews else 0):
                asks, unit = asked[fleet, machine], first + machine
                wins = asks & (uniform(streams[unit] ^ _LOTTERY)[0] * askers < free)
                served[fleet, machine] = wins
                taken[fleet, machine] = rules[modes[unit], actions[fleet, machine], 1 - wins]
                askers, free = askers - asks, free - wins
        return True

    arrays = "i8[::1], i8[::1], i8[:, ::1], i8[:, ::1], b1[:, ::1], b1[:, ::1]"
    return entry_point(serve, f"(i8[:, :, ::1], i8, {arrays})", nogil=True)
