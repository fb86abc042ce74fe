"""Advice for one unit, and the solution that it comes from."""

import dataclasses
from typing import Any

from solvers import Solution, solve
from twocomp_env import ACTION_NAMES, Model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import NOTHING, fingerprint

# Two hidden states take milliseconds; more use the whole of this, once.
TIME_LIMIT = 5.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Advice:
    """The best action at one inspection.

    Attributes:
        u1: U1's state, from 0.
        belief: The chance of each state of U2.
        action: The best action, 0 to 3.
        extra_costs: How much more each action would cost, in expected discounted cost, if the
            best is done from then on. It is infinite for keeping a failed U1.
    """

    u1: int
    belief: tuple[float, ...]
    action: int
    extra_costs: tuple[float, ...]

    @property
    def action_name(self) -> str:
        """The best action in words."""
        return ACTION_NAMES[self.action]

    @property
    def urgency(self) -> float:
        """What waiting costs over the best replacement. It is negative while waiting is best."""
        return self.extra_costs[NOTHING] - min(self.extra_costs[NOTHING + 1 :])


def solution_for(model: Model, solution: Solution | None) -> Solution:
    """The caller's solution, if it is this model's, or else one from a short solve."""
    if solution is None:
        return solve(model, time_limit=TIME_LIMIT, keep_on_interrupt=False)
    if fingerprint(solution.model) != fingerprint(model):
        raise ValueError("the solution is of another model")
    return solution


def advice_fields(solution: Solution, beliefs: Floats, u1: Ints) -> list[dict[str, Any]]:
    """The fields of an `Advice`, for each of a batch of inspections."""
    values = solution.action_values(beliefs, u1)
    extras = values - values.min(axis=-1, keepdims=True)
    columns = (array.tolist() for array in (u1, beliefs, values.argmin(axis=-1), extras))
    return [
        {"u1": j, "belief": tuple(belief), "action": action, "extra_costs": tuple(extra)}
        for j, belief, action, extra in zip(*columns, strict=True)
    ]
