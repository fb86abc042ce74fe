"""The solver's time limit."""

import time


class Deadline:
    """A moment by which to stop. Threads share one, so that all of them can be stopped at once."""

    def __init__(self, seconds: float) -> None:
        self._at = time.monotonic() + seconds

    def left(self) -> float:
        """Seconds until then; negative afterwards."""
        return self._at - time.monotonic()

    def move_to(self, seconds_from_now: float) -> None:
        """Set another moment."""
        self._at = time.monotonic() + seconds_from_now
