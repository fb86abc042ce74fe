"""The recent periods of an episode, kept in order to show them."""

from collections import deque
from typing import TYPE_CHECKING, Any

from gymnasium.error import ResetNeeded

from twocomp_env._gym.periods import PERIODS_SHOWN, Period
from twocomp_env._model import REPLACE_U1, Model
from twocomp_env._simulation import Simulator

if TYPE_CHECKING:
    from twocomp_env._gym.picture import Picture, Window


class Episode:
    """Recording is cheap, since some libraries set a render mode and never render."""

    def __init__(self, model: Model, *, show_state: bool) -> None:
        self.model = model
        self.show_state = show_state
        self.periods: deque[Period] = deque(maxlen=PERIODS_SHOWN)
        self._picture: Picture | None = None
        self._window: Window | None = None

    def start(self, simulator: Simulator, unit: int) -> None:
        """Forget the past, and note where a system starts."""
        self.periods.clear()
        self._append(simulator, unit, 0, None, 0.0)

    def record(self, simulator: Simulator, unit: int, action: int, cost: float) -> None:
        """Note a period, with the action that really took place."""
        last = self.periods[-1]
        if last.j == self.model.u1_states - 1:
            action |= REPLACE_U1
        self._append(simulator, unit, last.number + 1, action, cost)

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
        j, i, z = simulator.u1.item(unit), simulator.u2.item(unit), simulator.signal.item(unit)
        self.periods.append(Period(number, j, i, z, simulator.belief[unit].tolist(), action, cost))

    def _text(self) -> str:
        now = self.periods[-1]
        failed = self.model.u1_states - 1
        belief = " ".join(f"{chance:.2f}" for chance in now.belief)
        parts = [
            f"U1 {now.j}/{failed}{' failed' if now.j == failed else ''}",
            *([f"U2 {now.i}/{self.model.u2_states - 1}"] if self.show_state else []),
            f"signal {'none' if now.signal < 0 else now.signal}",
            f"belief {belief}",
        ]
        return f"period {now.number}: {', '.join(parts)} ({now.cause})\n"
