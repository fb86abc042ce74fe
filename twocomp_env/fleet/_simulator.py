"""Many fleets advanced together: the one simulator, after a draw for the crews."""

from typing import Any

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, indices, whole_number
from twocomp_env._simulation import Seed, Simulator, most_systems
from twocomp_env.fleet._crews import adder, server
from twocomp_env.fleet._fleet import Fleet

_INT64 = np.dtype(np.int64)


class FleetSimulator:
    """`count` fleets, all new. Its methods are `Simulator`'s, with arrays `[fleet, machine, ...]`.

    With a `count` of None there is one fleet, and the arrays have no axis for it.

    Attributes:
        machines: One simulator of every machine, fleet after fleet.
    """

    def __init__(self, fleet: Fleet, count: int | None, *, seed: Seed) -> None:
        self.fleet = fleet
        self.count = check_fleets("the number of fleets", 1 if count is None else count, fleet)
        self._shape = (fleet.machines,) if count is None else (self.count, fleet.machines)
        self.machines = Simulator(fleet.model, self.count * fleet.machines, seed=seed)
        acts_as = fleet.momdp.acts_as
        unserved = np.take_along_axis(acts_as, fleet.without_crew[acts_as], axis=1)
        self._outcomes = np.stack([unserved, acts_as], axis=-1)
        self._queue = np.zeros(fleet.machines, _INT64)
        self._taken, self._asked, self._served, self._costs = (
            np.zeros(self.machines.count, kind) for kind in (_INT64, bool, bool, float)
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays can be read-only, or shared with the original.
        for name, value in state.items():
            setattr(self, name, value.copy() if isinstance(value, np.ndarray) else value)

    @property
    def asked(self) -> Bools:
        """Which machines wanted a crew in the latest period, as a fresh array."""
        return self._shaped(self._asked.copy())

    @property
    def served(self) -> Bools:
        """Which got one."""
        return self._shaped(self._served.copy())

    @property
    def costs(self) -> Floats:
        """Each machine's cost then, with the sign that was asked for."""
        return self._shaped(self._costs.copy())

    @property
    def streams(self) -> Ints:
        """The whole state of the random numbers, live."""
        return self._shaped(self.machines.streams)

    @property
    def hidden(self) -> Ints:
        """Each machine's hidden state, live."""
        return self._shaped(self.machines.hidden)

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
        chosen = np.repeat(
            np.ones(self.count, bool) if fleets is None else fleets, len(self._queue)
        )
        self.machines.restart(
            chosen,
            mode=np.ravel(mode) if np.ndim(mode) else mode,
            belief=None if belief is None else belief.reshape(-1, belief.shape[-1]),
        )
        self._asked[chosen] = self._served[chosen] = self._costs[chosen] = 0

    def serve(self, actions: Any) -> Ints:
        """Share out the crews, and return the actions that really take place. No machine moves."""
        self._serve(actions)
        return self._shaped(self._taken.copy())

    def step(
        self, actions: Any, *, realized: bool = False, sign: float = 1.0, total: bool = False
    ) -> Floats:
        """Serve, advance a period, and return each machine's cost, or each fleet's `total`."""
        self._serve(actions)
        self._costs = self.machines.step(self._taken, realized=realized, sign=sign)
        if not total:
            return self.costs
        totals = np.empty(self.count)
        adder()(self._costs, totals)
        return totals

    def observe(self, observation: str) -> Floats:
        """A fresh float32 row for each machine."""
        return self._shaped(self.machines.observe(observation))

    def observe_with_masks(self, observation: str) -> tuple[Floats, Ints]:
        """`observe`, and `action_masks` as int8, in one call."""
        rows, masks = self.machines.observe_with_masks(observation)
        return self._shaped(rows), self._shaped(masks)

    def action_masks(self) -> Bools:
        """Which actions each machine could take if it were sure of a crew."""
        return self._shaped(self.machines.action_masks())

    def _shaped(self, rows: Any) -> Any:
        return rows if len(self._shape) == 1 else rows.reshape(self._shape + rows.shape[1:])

    def _serve(self, actions: Any) -> None:
        array, machines = np.asarray(actions), self.machines
        if array.shape != self._shape:
            raise ValueError(
                f"actions have shape {array.shape}, expected {self._shape}: one for each machine"
            )
        if array.dtype.kind not in "iu" or not server()(
            self._outcomes,
            self.fleet.crews,
            machines.mode,
            machines.streams,
            self._queue,
            self._taken,
            self._asked,
            self._served,
            np.ascontiguousarray(array, _INT64).ravel(),
        ):
            # This names the first bad action.
            indices("actions", array, below=self._outcomes.shape[1])


def check_fleets(name: str, count: Any, fleet: Fleet) -> int:
    """A number of fleets whose machines fit one simulator."""
    most = most_systems(fleet.model)
    whole_number("machines", fleet.machines, least=1, most=most)
    return whole_number(name, count, least=1, most=most // fleet.machines)
