"""Advice for one unit, an inspection at a time."""

import numpy as np

from solvers import Solution
from solvers.advice._advice import Advice, advice_fields, solution_for
from twocomp_env import ModelLike, load_model, update_belief
from twocomp_env._base import distributions, whole_number
from twocomp_env._model import NOTHING, REPLACE_U2
from twocomp_env.estimation._logs import (
    UNKNOWN,
    UNREAD,
    action_meaning,
    cell_text,
    level_meanings,
    listed,
    spelling,
    warn,
)


class ImpossibleSignalError(ValueError):
    """A signal has no chance under the model, given the unit's history."""


class Advisor:
    """Follows one unit. Each `inspect` is a row of its log, and `act` is that row's action.

    A call that raises changes nothing. An advisor can be copied and pickled.

    Args:
        model: Whatever `load_model` accepts.
        solution: The model's solution, which many advisors can share. Without one, the model is
            solved for at most five seconds.
        resume: The advice at the unit's last inspection, to go on from there, after any action
            that its row records. Without it, the first inspection is of a new system.
    """

    def __init__(
        self, model: ModelLike, *, solution: Solution | None = None, resume: Advice | None = None
    ) -> None:
        self.model = load_model(model)
        self.solution = solution_for(self.model, solution)
        self._advice: Advice | None = None
        self._action = NOTHING
        if resume is not None:
            self._advise(
                whole_number("u1", resume.u1, least=0, most=self.model.u1_states - 1),
                distributions("belief", resume.belief, size=self.model.u2_states),
            )
            self.act(getattr(resume, "recorded_action", NOTHING))

    @property
    def advice(self) -> Advice:
        """The advice at the latest inspection."""
        if self._advice is None:
            raise ValueError("there has been no inspection yet; call inspect first")
        return self._advice

    def inspect(self, u1: int | str, signal: int | str | None = None) -> Advice:
        """Record the next period's inspection, with values as a log has them, and advise.

        Raises:
            ImpossibleSignalError: Read the signal again, or leave it out.
        """
        model, before = self.model, self._advice
        j = _level("u1", u1, model.u1_labels, model.u1_states, least=0)
        z = _level("signal", signal, model.signal_labels, model.signals, least=UNREAD)
        if before is None or self._action & REPLACE_U2:
            belief = prior = np.eye(model.u2_states)[0]
        else:
            prior, belief = update_belief(model, before.belief, before.u1, [UNREAD, z])
        if z != UNREAD and prior @ model.signal[:, z] == 0:
            raise ImpossibleSignalError(f"the model calls the signal {signal!r} impossible here")
        if before is None and j > 0:
            warn(f"the unit does not start new: u1 is {u1!r}. U2 is still taken to be new")
        return self._advise(j, belief)

    def act(self, action: int | str) -> None:
        """Record what was done at the latest inspection: 0 to 3, or words. The default is nothing.

        Replacing U1 and then U2 in two calls is the same as replacing both.
        """
        labels = self.model.action_labels if isinstance(action, str) else None
        number = action_meaning(cell_text(action), labels)
        if number == UNKNOWN:
            raise ValueError(
                f"action is {action!r}, expected 0 to 3, or words such as 'replace U2'"
            )
        if self._advice is None:
            raise ValueError("an action follows an inspection; call inspect first")
        self._action |= number

    def _advise(self, u1: int, belief: np.ndarray) -> Advice:
        [fields] = advice_fields(self.solution, belief[np.newaxis], np.array([u1]))
        self._advice, self._action = Advice(**fields), NOTHING
        return self._advice


def _level(name: str, value: object, labels: tuple[str, ...] | None, count: int, least: int) -> int:
    meanings = level_meanings(labels, count)
    if not any(key.lstrip("-").isdecimal() for key in meanings):
        meanings = level_meanings(None, count) | meanings  # Beside words, numbers are clear too.
    number = meanings.get(spelling(cell_text(value)), UNKNOWN)
    if number < least:
        expected = f"one of {listed(labels)}" if labels else f"0 to {count - 1}"
        raise ValueError(f"{name} is {value!r}, expected {expected}")
    return number
