"""One period of a fleet, as the text and the picture show it."""

from typing import NamedTuple

from twocomp_env._base import Bools, Floats, Ints


class Machines(NamedTuple):
    """Each machine's wear, and its part in the latest draw. `u2` may be a mean over the belief."""

    u1: Ints
    u2: Floats | Ints
    asked: Bools
    served: Bools


class Tally(NamedTuple):
    """The start of a period, with the visits and the cost of the one before."""

    number: int
    failed: int
    asked: int
    served: int
    cost: float

    def text(self, machines: int) -> str:
        """All of it in words, beginning with its number."""
        cause = f"served {self.served:,} of {self.asked:,} that asked; cost {self.cost:.4g}"
        failed = f"U1 failed in {self.failed:,} of {machines:,}"
        return f"{self.number}: {failed} ({cause if self.number else 'start'})"
