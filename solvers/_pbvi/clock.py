"""The solver's time limit, on a clock that stands still while kernels are compiled or loaded."""

import threading
import time
from typing import Any

from numba.core import event


class _StartUp(event.Listener):
    """Adds up the time for which some thread holds numba's compiler."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders, self._since, self._spent = 0, 0.0, 0.0

    def on_start(self, _: Any) -> None:
        with self._lock:
            if self._holders == 0:
                self._since = time.perf_counter()
            self._holders += 1

    def on_end(self, _: Any) -> None:
        with self._lock:
            if self._holders == 1:
                self._spent += time.perf_counter() - self._since
            self._holders = max(self._holders - 1, 0)

    def now(self) -> float:
        with self._lock:
            return (self._since if self._holders else time.perf_counter()) - self._spent


_START_UP = _StartUp()
event.register("numba:compiler_lock", _START_UP)


def now() -> float:
    """Seconds from some fixed moment. Two readings may be equal, on a clock that ticks slowly."""
    return _START_UP.now()


class Deadline:
    """A moment by which to stop. Threads share one, so that all of them can be stopped at once."""

    def __init__(self, seconds: float) -> None:
        self._at = now() + seconds

    def left(self) -> float:
        """Seconds until then; negative afterwards."""
        return self._at - now()

    def passed(self) -> bool:
        """Whether it is time to stop."""
        return self.left() <= 0

    def end(self) -> None:
        """Make it time to stop."""
        self._at = now() - 1
