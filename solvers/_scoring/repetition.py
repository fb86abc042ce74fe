"""Telling whether a long run has become a repetition of lives, so that its end need not be run."""

from typing import Any

import numpy as np

from solvers._solution import problem_of
from twocomp_env._walking import Step, Walker, each_leaf


class Renewals:
    """Watches the first few episodes of a batch for a return to a state that was met before.

    A renewal makes the belief independent of the past. If the mode and the agent's own state are
    then exactly as at an earlier period, in any episode, so is the law of all that follows. The
    state of an agent that keeps a clock, or never quite forgets, does not come back.
    """

    def __init__(self, walker: Walker, episodes: int) -> None:
        problem = problem_of(walker.problem)
        self._renews = problem.effect_resets[problem.effect_of]
        self._sees_state = walker.observation == "state"
        self._waiting = np.arange(episodes)
        self._renewed = self._waiting[:0]
        self._first_met: dict[tuple[Any, ...], int] = {}

    @property
    def all_returned(self) -> bool:
        """Whether each episode that is watched has come to such a state."""
        return not len(self._waiting)

    def wants_details(self) -> bool:
        """Whether the next step must hold the agent's state."""
        return bool(len(self._renewed))

    def watch(self, step: Step) -> None:
        """Take in the next period."""
        for row in self._renewed.tolist():
            if self._first_met.setdefault(self._state(step, row), step.period) < step.period:
                self._waiting = self._waiting[self._waiting != row]
        rows = self._waiting
        self._renewed = rows[self._renews[step.mode[rows], step.action[rows]]]

    def _state(self, step: Step, row: int) -> tuple[Any, ...]:
        parts = [step.mode[row], step.hidden[row] * self._sees_state, step.belief[row].tobytes()]
        each_leaf(lambda leaf: parts.append(leaf[row].tobytes()), step.state)
        return tuple(parts)
