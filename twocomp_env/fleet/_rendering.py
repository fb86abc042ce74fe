"""The recent periods of a fleet, kept in order to show them."""

from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from twocomp_env._gym import PERIODS_SHOWN
from twocomp_env._model import rules_of
from twocomp_env.fleet._fleet import Fleet
from twocomp_env.fleet._periods import Machines, Tally
from twocomp_env.fleet._simulator import FleetSimulator

if TYPE_CHECKING:
    from twocomp_env.fleet._picture import FleetPicture


class FleetEpisode:
    """Counts for each recent period, and each machine's condition in the latest."""

    def __init__(self, fleet: Fleet, *, show_state: bool) -> None:
        self.fleet, self.show_state = fleet, show_state
        self.tallies: deque[Tally] = deque(maxlen=PERIODS_SHOWN)
        self._picture: FleetPicture | None = None

    def start(self, simulator: FleetSimulator, unit: int) -> None:
        """Forget the past, and note where a fleet starts."""
        self.tallies.clear()
        self.record(simulator, unit, None, 0.0)

    def record(self, simulator: FleetSimulator, unit: int, _: Any, costs: Any) -> None:
        """Note a period."""
        self.refresh(simulator, unit)
        now, number = self._machines, self.tallies[-1].number + 1 if self.tallies else 0
        failed = now.u1 == self.fleet.model.u1_states - 1
        down, asked, served = (int(each.sum()) for each in (failed, now.asked, now.served))
        self.tallies.append(Tally(number, down, asked, served, float(np.sum(costs))))

    def refresh(self, simulator: FleetSimulator, unit: int) -> None:
        """Note each machine's condition."""
        model, systems = self.fleet.model, simulator.machines
        own = slice(unit * self.fleet.machines, (unit + 1) * self.fleet.machines)
        u2 = (
            systems.hidden[own] if self.show_state else systems.belief[own] @ range(model.u2_states)
        )
        u1 = rules_of(model).states[0][systems.mode[own]]
        asked, served = (each.ravel()[own] for each in (simulator.asked, simulator.served))
        self._machines = Machines(u1, u2.copy(), asked, served)

    def render(self, mode: str | None) -> Any:
        """The text for "ansi", or the picture for "rgb_array"."""
        if not self.tallies:
            raise ResetNeeded("call reset() before render()")
        if mode == "ansi":
            return f"period {self.tallies[-1].text(self.fleet.machines)}\n"
        from twocomp_env.fleet._picture import FleetPicture

        self._picture = self._picture or FleetPicture(self.fleet, show_state=self.show_state)
        return self._picture.draw(self.tallies, self._machines)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_picture": None}
