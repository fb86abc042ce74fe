"""Advice for one unit, and the solution that it comes from."""

import dataclasses
import math
from typing import Any

import numpy as np

from solvers import Solution, solve
from solvers._pbvi import action_bounds
from solvers.advice._failure import RemainingLife, failed_states, remaining_lives, u2_can_fail
from twocomp_env import ACTION_NAMES, Model, ModelLike, load_model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import NOTHING, REPLACE_U1, REPLACE_U2, fingerprint, refuse_options
from twocomp_env.estimation._logs import Log, first_rows, option, warn
from twocomp_env.fleet import Fleet

# Two hidden states take milliseconds; more can use the whole of this.
TIME_LIMIT = 5.0
# Bounds on two equally good actions never part, so this share of the cost counts as nothing.
_NEGLIGIBLE = 1e-7
_ROUNDING = 1e-12
# From this many periods between inspections, waiting is much riskier than the model has it.
_RARE_INSPECTIONS = 2


@dataclasses.dataclass(frozen=True, kw_only=True)
class Advice:
    """The best action at one inspection. Costs are expected and discounted.

    Attributes:
        u1: U1's state, from 0, or None if it is not known.
        belief: The chance of each state of U2.
        action: The best action: 0 to 3, plus 4 for a paid inspection.
        extra_costs: How much more each action would cost, if the best is done from then on. It is
            infinite for one that is not allowed, such as keeping a failed U1 that cannot wait.
        action_name: The best action in words.
        most_lost: `action` is proved to cost at most this much more than the best one. It is 0
            where `action` is proved best, and infinite where nothing is proved.
        cost_error: Each extra cost is proved to be within this of the true one.
        u1_failed: Whether U1 is known to have failed.
        failure_chance: That a part is in its last state, or reaches it within the horizon, if
            nothing is done. It is NaN if nothing fails: for one part whose log had no failure.
        u1_failure_chance: The same for U1 alone.
        u2_failure_chance: The same for U2 alone.
        last_state_chance: The same again, also where U2's last state is no failure.
        remaining_life: The periods until a failure, or None if nothing in the model fails.
        stand_ins: The rows of the model that this advice rests on, and that are no estimates.
        cautions: Sentences on why this advice deserves a second look.
        joint_belief: Where `u1` is None, the chance of each state of U1 with each of U2.
    """

    u1: int | None
    belief: tuple[float, ...]
    action: int
    extra_costs: tuple[float, ...]
    action_name: str = ""
    most_lost: float = math.inf
    cost_error: float = math.inf
    u1_failed: bool = False
    failure_chance: float = math.nan
    u1_failure_chance: float = math.nan
    u2_failure_chance: float = math.nan
    last_state_chance: float = math.nan
    remaining_life: RemainingLife | None = None
    stand_ins: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    joint_belief: tuple[tuple[float, ...], ...] | None = None

    def __post_init__(self) -> None:
        if not self.action_name:
            object.__setattr__(self, "action_name", ACTION_NAMES[self.action])

    @property
    def proved(self) -> bool:
        """Whether `action` is proved to be the best, if the model is right."""
        return self.most_lost == 0

    @property
    def urgency(self) -> float:
        """What waiting costs over the best other action. It is negative while waiting is best."""
        return self.extra_costs[NOTHING] - min(self.extra_costs[NOTHING + 1 :])


def model_to_advise_by(source: ModelLike, crews: int | None = None) -> Model:
    """The model, if a log holds all that its best action depends on, and it can wait for crews."""
    model = load_model(source)
    refuse_options(
        model,
        "a log records neither the weather nor the stock, so advice",
        served=("downtime_cost", "inspection"),
    )
    if crews is not None:
        Fleet(model, machines=1, crews=crews)
    return model


def repeat_doubts(model: Model) -> None:
    """Give the warnings of the fit again, since whoever asks for advice may not have seen them."""
    for doubt in model.doubts or ():
        warn(f"when this model was fitted: {doubt}")
    if model.one_part and not u2_can_fail(model):
        warn(
            "the fitted log showed no breakdown, so the model's last state is only that of the "
            "most worn readings, and the advice rests on the cost that was given for it"
        )


def warn_of_rare_inspections(log: Log) -> None:
    """The policy puts a replacement off because it expects to look again a period later."""
    gaps = log.gap[~first_rows(log)]
    if log.breakdown is not None and len(gaps) and gaps.mean() >= _RARE_INSPECTIONS:
        warn(
            f"inspections are {gaps.mean():.1f} periods apart on average, but the advice counts on "
            f"one in every period, and may wait too long. Fit with a longer "
            + option("period_length")
        )


def solution_for(
    model: Model,
    solution: Solution | None,
    time_limit: float = TIME_LIMIT,
    tolerance: float | None = None,
) -> Solution:
    """The caller's solution, if it is this model's, or else one from a short solve."""
    if solution is None:
        return solve(model, tolerance=tolerance, time_limit=time_limit, keep_on_interrupt=False)
    if fingerprint(solution.model) != fingerprint(model):
        raise ValueError("the solution is of another model")
    return solution


def advice_fields(
    model: Model,
    solution: Solution,
    joints: Floats,
    *,
    stand_ins: list[tuple[str, ...]],
    failures: Floats,
    time_limit: float,
) -> list[dict[str, Any]]:
    """The fields of an `Advice` for each joint belief `[j, i]`, given `failure_chances`."""
    lower, upper = _action_values(model, solution, joints, time_limit)
    rows, actions = np.arange(len(joints)), upper.argmin(axis=1)
    best, allowed = upper[rows, actions], np.isfinite(upper)
    # An extra cost is the difference of two values, each too high by at most its bounds' width.
    errors = np.subtract(upper, lower, out=np.zeros_like(upper), where=allowed).max(axis=1)
    lower[rows, actions] = np.inf
    lost = best - lower.min(axis=1)
    possible = joints.any(axis=2)
    known, u1 = possible.sum(axis=1) == 1, possible.argmax(axis=1)
    chances = np.einsum("rji,pji->pr", joints, failures).clip(0, 1)
    failing = chances if failed_states(model).any() else np.full_like(chances, np.nan)
    columns = {
        "u1": np.where(known, u1.astype(object), np.array(None)),
        "action": actions,
        "action_name": np.array(model.action_names)[actions],
        "most_lost": np.where(known, np.where(lost > _NEGLIGIBLE * best, lost, 0.0), np.inf),
        "cost_error": np.where(known, errors, np.inf),
        "u1_failed": known & (u1 == model.u1_states - 1),
        "u1_failure_chance": chances[0],
        "u2_failure_chance": failing[1],
        "failure_chance": failing[2],
        "last_state_chance": chances[1],
        "belief": joints.sum(axis=1),
        "extra_costs": upper - best[:, None],
    }
    lists = [map(tuple, c.tolist()) if c.ndim > 1 else c.tolist() for c in columns.values()]
    fields = [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
    lives = remaining_lives(model, joints)
    for each, joint, names, life in zip(fields, joints, stand_ins, lives, strict=True):
        each |= {"remaining_life": life, "stand_ins": names, "cautions": ()}
        if each["u1"] is None:
            each["joint_belief"] = tuple(map(tuple, joint.tolist()))
            each["cautions"] += (
                "U1's state was not recorded, so this advice is an average over the states that "
                "it may be in. Look at U1 first.",
            )
        if names:
            each["cautions"] += (
                f"This advice rests on a stand-in for {', '.join(names)}, which the fitted log "
                "did not determine.",
            )
    return fields


def unless_too_early(model: Model, solution: Solution, beliefs: Floats, actions: Ints) -> Ints:
    """A solution's actions, without the replacements that `advice_fields` would put off."""
    if not model.one_part:
        return actions
    costs, new = model.u2_operating_cost, np.eye(model.u2_states)[0]
    replacing = solution.action_values(new, 0)[REPLACE_U2] + (beliefs - new) @ costs
    early = (actions == REPLACE_U2) & (_wait_then_replace(model, beliefs, replacing) < replacing)
    return np.where(early, NOTHING, actions)


def _wait_then_replace(model: Model, beliefs: Floats, replacing: Floats) -> Floats:
    """For one part, the cost of replacing a period later, from the cost of replacing now.

    It bounds the cost of waiting. A short solve of a long chain often misses this plan, and would
    then replace far too early.
    """
    costs = model.u1_operating_cost[0] + model.u2_operating_cost
    now, later = beliefs @ costs, beliefs @ model.u2_transition[0] @ costs
    return (now + model.discount * (replacing - now + later)) * (1 + _ROUNDING)


def _action_values(model: Model, solution: Solution, joints: Floats, time_limit: float) -> Floats:
    """`[side, row, action]`: a lower and an upper bound, averaged over U1's states if unknown."""
    momdp, u1_chances = model.to_momdp(), joints.sum(axis=2)
    rows, u1 = np.nonzero(u1_chances)
    weights = u1_chances[rows, u1, None]
    bounds = action_bounds(solution, joints[rows, u1] / weights, u1, time_limit=time_limit)
    if model.one_part:
        waiting = _wait_then_replace(model, joints[rows, u1], bounds.upper[:, REPLACE_U2])
        bounds.upper[:, NOTHING] = np.minimum(bounds.upper[:, NOTHING], waiting)
    # An action that one of those states forbids counts there as what would really be done.
    taken = np.take_along_axis(np.array([bounds.lower, bounds.upper]), momdp.acts_as[None, u1], 2)
    firsts = np.flatnonzero(np.diff(rows, prepend=-1))
    allowed = np.logical_or.reduceat(momdp.allowed[u1], firsts)
    if model.one_part:
        allowed &= np.arange(momdp.actions) & REPLACE_U1 == 0
    return np.where(allowed, np.add.reduceat(weights * taken, firsts, axis=1), np.inf)
