"""One period of an episode, as the text and the picture show it."""

from typing import NamedTuple

from twocomp_env._model import ACTION_NAMES

PERIODS_SHOWN = 50


class Period(NamedTuple):
    """An inspection, with the action and the cost of the period that led to it."""

    number: int
    j: int
    i: int
    signal: int
    belief: list[float]
    action: int | None
    cost: float

    @property
    def cause(self) -> str:
        """What led here, in words."""
        if self.action is None:
            return "start"
        return f"last action: {ACTION_NAMES[self.action]}; cost {self.cost:.4g}"
