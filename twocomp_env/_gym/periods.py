"""One period of an episode, as the text and the picture show it."""

import heapq
from typing import NamedTuple

from twocomp_env._model import Problem
from twocomp_env._presentation import presentation_of

PERIODS_SHOWN = 50
NO_SIGNAL = -1
# A longer belief is told by its likeliest states.
_LONGEST_BELIEF, _LIKELIEST = 30, 5


class Period(NamedTuple):
    """The start of a period, with the action and the cost of the one before."""

    number: int
    mode: int
    hidden: int
    signal: int
    belief: list[float]
    action: int | None
    cost: float

    def cause(self, problem: Problem) -> str:
        """What led here, in words."""
        if self.action is None:
            return "start"
        momdp = problem.to_momdp()
        paid = f"reward {-self.cost:z.4g}" if momdp.in_rewards else f"cost {self.cost:.4g}"
        end = "; the end" if momdp.terminal[self.hidden] else ""
        return f"last action: {problem.action_names[self.action]}; {paid}{end}"

    def text(self, problem: Problem, *, show_state: bool) -> str:
        """A line that tells all of it."""
        shown = presentation_of(problem)
        parts = [
            *shown.mode(self.mode),
            *([f"{shown.hidden} {self.hidden}/{len(self.belief) - 1}"] if show_state else []),
            f"signal {'none' if self.signal == NO_SIGNAL else self.signal}",
            f"belief {_belief_in_words(self.belief)}",
        ]
        return f"period {self.number}: {', '.join(parts)} ({self.cause(problem)})\n"


def _belief_in_words(belief: list[float]) -> str:
    if len(belief) <= _LONGEST_BELIEF:
        return " ".join(f"{chance:.2f}" for chance in belief)
    possible = [state for state, chance in enumerate(belief) if chance > 0]
    likeliest = heapq.nlargest(_LIKELIEST, possible, key=belief.__getitem__)
    rest = f" and {len(possible) - _LIKELIEST} more" if len(possible) > _LIKELIEST else ""
    return " ".join(f"{state}:{belief[state]:.2f}" for state in likeliest) + rest
