"""The recent periods of an episode, kept in order to show them."""

from collections import deque
from typing import TYPE_CHECKING, Any

from gymnasium.error import ResetNeeded

from twocomp_env._base import printable
from twocomp_env._gym.periods import NO_SIGNAL, PERIODS_SHOWN, Period
from twocomp_env._model import Problem
from twocomp_env._simulation import Simulator

if TYPE_CHECKING:
    from twocomp_env._gym.picture import Picture, Window


class Episode:
    """Recording is cheap, since some libraries set a render mode and never render."""

    def __init__(self, model: Problem, *, show_state: bool) -> None:
        self.model = model
        self.show_state = show_state
        self.periods: deque[Period] = deque(maxlen=PERIODS_SHOWN)
        self._picture: Picture | None = None
        self._window: Window | None = None

    def start(self, simulator: Simulator, unit: int) -> None:
        """Forget the past, and note where a system starts."""
        self.periods.clear()
        self._append(simulator, unit, 0, None, 0.0)

    def record(self, simulator: Simulator, unit: int, action: Any, cost: float) -> None:
        """Note a period, with the action that really took place."""
        last = self.periods[-1]
        action = simulator.momdp.acts_as.item(last.mode, int(action))
        self._append(simulator, unit, last.number + 1, action, cost)

    def refresh(self, simulator: Simulator, unit: int) -> None:
        """Note that the hidden state was drawn again."""
        self.periods[-1] = self.periods[-1]._replace(hidden=simulator.hidden.item(unit))

    def render(self, mode: str | None) -> Any:
        """The text for "ansi", or the picture for "rgb_array"."""
        if not self.periods:
            raise ResetNeeded("call reset() before render()")
        if mode == "ansi":
            return self._text()
        from twocomp_env._gym.picture import Picture

        self._picture = self._picture or Picture(self.model, show_state=self.show_state)
        return self._picture.draw(self.periods)

    def show(self, *, seconds: float) -> None:
        """Put the picture in a window for a while; without one, print the text."""
        from twocomp_env._gym.picture import Window

        self._window = self._window or Window()
        if self._window.is_open:
            self._window.show(self.render("rgb_array"), seconds=seconds)
        else:
            print(self._text(), end="")

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_picture": None, "_window": None}

    def _append(
        self, simulator: Simulator, unit: int, number: int, action: int | None, cost: float
    ) -> None:
        mode, hidden = simulator.mode.item(unit), simulator.hidden.item(unit)
        signal, belief = simulator.signal.item(unit), simulator.belief[unit].tolist()
        momdp = simulator.momdp
        unshown_start = not number and momdp.first_signal is None
        if unshown_start or signal in (momdp.signals, self.model._no_signal):
            signal = NO_SIGNAL
        self.periods.append(Period(number, mode, hidden, signal, belief, action, cost))

    def _text(self) -> str:
        line = self.periods[-1].text(self.model, show_state=self.show_state)
        return printable(line.removesuffix("\n"), keep="") + "\n"
