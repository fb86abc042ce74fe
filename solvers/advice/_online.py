"""Advice for one unit, an inspection at a time."""

import numpy as np

from solvers import Solution
from solvers.advice._advice import (
    Advice,
    advice_fields,
    model_to_advise_by,
    repeat_doubts,
    solution_for,
)
from solvers.advice._failure import HORIZON, failure_chances, periods_in
from twocomp_env import Model, ModelLike
from twocomp_env._base import Floats, distributions, whole_number
from twocomp_env._model import ENTRIES, NOTHING, REPLACE_BOTH, REPLACE_U2, check_choice
from twocomp_env.estimation._fitting import advance, row_name, stand_ins_at
from twocomp_env.estimation._logs import read_action, read_level, warn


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
            that its row records.
        entry: Whether the unit is "new" or "in-service" at its first inspection. By default, as
            the units that the model was fitted to.
        horizon: For the chances of failing: a number of periods, or a time such as "30 days".
        time_limit: Seconds that each inspection may take to prove its advice.
    """

    def __init__(
        self,
        model: ModelLike,
        *,
        solution: Solution | None = None,
        resume: Advice | None = None,
        entry: str | None = None,
        horizon: int | str = HORIZON,
        time_limit: float = 1.0,
    ) -> None:
        self.model = model_to_advise_by(model)
        self.horizon = periods_in(horizon, self.model.period_length)
        self._entry = entry and check_choice("entry", entry, ENTRIES)
        self._time_limit = time_limit
        repeat_doubts(self.model)
        self.solution = solution_for(self.model, solution)
        self._failures = failure_chances(self.model, self.horizon)
        self._advice: Advice | None = None
        self._action = NOTHING
        if resume is not None:
            self._advise(joint_of(self.model, resume), resume.stand_ins)
            self.act(getattr(resume, "recorded_action", NOTHING))

    @property
    def advice(self) -> Advice:
        """The advice at the latest inspection."""
        if self._advice is None:
            raise ValueError("there has been no inspection yet; call inspect first")
        return self._advice

    def inspect(
        self, u1: int | str | None = None, signal: float | str | None = None, *, gap: int = 1
    ) -> Advice:
        """Record the next inspection, with values as a log has them, and advise.

        Args:
            u1: U1's state, or None if it was not seen.
            signal: A signal or a measurement, or None if none was read.
            gap: How many periods have passed since the inspection before.

        Raises:
            ImpossibleSignalError: Read the signal again, or leave it out.
        """
        model, before = self.model, self._advice
        j, z = read_level(model, "u1", u1), read_level(model, "signal", signal)
        joint, possible = advance(
            model,
            None if before is None else joint_of(model, before),
            action=self._action,
            gap=whole_number("gap", gap, least=1),
            u1=j,
            signal=z,
            entry=self._entry,
        )
        if not possible:
            raise ImpossibleSignalError(f"the model calls the signal {signal!r} impossible here")
        if before is None and j > 0 and not (self._entry or model.entry):
            warn(
                f"the unit does not start new: u1 is {u1!r}. U2 is still taken to be new; if it "
                "is not, give entry='in-service'"
            )
        used = set(stand_ins_at(model, joint, z))
        if before is None and self._entry != "new":
            entered = np.flatnonzero(joint.any(axis=1)).tolist()
            used |= {row_name("entry_belief", (each,)) for each in entered}
        elif before and not self._action & REPLACE_U2:
            # The belief goes on resting on what U2's history used. U1's past was seen.
            used |= {name for name in before.stand_ins if not name.startswith("u1")}
        return self._advise(joint, tuple(name for name in model.stand_ins or () if name in used))

    def act(self, action: int | str) -> None:
        """Record what was done at the latest inspection: a number or words. The default is nothing.

        Replacing U1 and then U2 in two calls is the same as replacing both.
        """
        # A paid inspection changes nothing in the unit, and the next signal's number shows it.
        for number, name in enumerate(self.model.action_names):
            if number > REPLACE_BOTH and action in (number, name):
                action = number & REPLACE_BOTH
        number = read_action(self.model, action)
        if self._advice is None:
            raise ValueError("an action follows an inspection; call inspect first")
        self._action |= number

    def _advise(self, joint: Floats, stand_ins: tuple[str, ...]) -> Advice:
        [fields] = advice_fields(
            self.model,
            self.solution,
            joint[np.newaxis],
            stand_ins=[stand_ins],
            failures=self._failures,
            time_limit=self._time_limit,
        )
        self._advice, self._action = Advice(**fields), NOTHING
        return self._advice


def joint_of(model: Model, advice: Advice) -> Floats:
    """The belief `[j, i]` behind some advice."""
    joint = np.zeros((model.u1_states, model.u2_states))
    if advice.u1 is None:
        chances = np.ravel(advice.joint_belief or ())
        return distributions("joint_belief", chances, size=joint.size).reshape(joint.shape)
    u1 = whole_number("u1", advice.u1, least=0, most=model.u1_states - 1)
    joint[u1] = distributions("belief", advice.belief, size=model.u2_states)
    return joint
