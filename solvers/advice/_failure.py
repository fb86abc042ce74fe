"""The chance of failing within a horizon, and the life that is left, if nothing is done."""

import dataclasses
import math

import numpy as np

from twocomp_env import Model
from twocomp_env._base import Bools, Floats, whole_number
from twocomp_env._model import DAY, NOTHING, SECONDS, ModelError, parse_length
from twocomp_env.estimation._fitting import LIFE_LEVELS, joint_move

HORIZON = 10
_MOST_PERIODS = 10_000
# The remaining life takes powers of the joint chain: up to this size, and to 2³⁰ periods.
_MOST_JOINT_STATES, _MOST_DOUBLINGS = 600, 30
_GONE = 1e-9


def seconds_in(length: str | None) -> float | None:
    """How long a length such as "2 weeks" lasts on average; None if it has no unit of time."""
    count, unit = parse_length(length or "1")
    return None if unit is None else count * SECONDS.get(unit, DAY * 7 / 5)


def periods_in(horizon: int | str, period_length: str | None) -> int:
    """A horizon in periods. One that is a time is rounded to the nearest period."""
    if isinstance(horizon, str) and horizon.strip().isdecimal():
        horizon = int(horizon)
    elif isinstance(horizon, str):
        try:
            time = seconds_in(horizon)
        except ModelError:
            time = None
        if time is None:
            raise ValueError(
                f"horizon is {horizon!r}, expected a number of periods or a time such as '30 days'"
            )
        if (period := seconds_in(period_length)) is None:
            raise ValueError(
                f"horizon is {horizon!r}, but no period_length says how long a period lasts; "
                "give a number of periods"
            )
        horizon = max(round(time / period), 1)
    return whole_number("horizon, in periods,", horizon, least=1, most=_MOST_PERIODS)


def failure_chances(model: Model, periods: int) -> Floats:
    """`[part, j, i]`: the chance that U1, U2, and either, has reached its last state by then."""
    failed = np.zeros((3, model.u1_states, model.u2_states), dtype=bool)
    failed[0, -1] = True
    failed[1, :, -1] = model.u2_states > 1
    failed[2] = failed[0] | failed[1]
    u1_transition = model.u1_transition.copy()
    if model.downtime_cost is None:
        u1_transition[-1] = np.eye(model.u1_states)[-1]  # Such a model never uses its last row.
    chances = failed.astype(float)
    for _ in range(periods):
        chances = np.einsum("jik,pjk->pji", model.u2_transition, u1_transition @ chances)
        chances[failed] = 1.0
    return chances


@dataclasses.dataclass(frozen=True)
class RemainingLife:
    """Periods until a failure is seen, if nothing is done. It is 0 for a unit that has failed.

    Attributes:
        median: Infinite if the unit is as likely as not to last for ever.
        low: The low end of an 80% interval.
        high: Its high end.
    """

    median: float
    low: float
    high: float


def u2_can_fail(model: Model) -> bool:
    """Whether U2's last state is a failure, and not just the highest readings of a fitted log."""
    # Earlier releases did not record it, but only a fit cuts a measurement into classes.
    unseen = model.failure_unseen or (model.signal_edges and model.failure_signal is None)
    return model.u2_states > 1 and not unseen


def failed_states(model: Model) -> Bools:
    """`[j, i]`: whether a part has failed."""
    failed = np.zeros((model.u1_states, model.u2_states), dtype=bool)
    failed[-1] = not model.one_part
    failed[:, -1] |= u2_can_fail(model)
    return failed


def remaining_lives(model: Model, joints: Floats) -> list[RemainingLife | None]:
    """For each belief `[j, i]`, or None if nothing in the model fails."""
    working = ~failed_states(model).ravel()
    if working.all() or len(working) > _MOST_JOINT_STATES:
        return [None] * len(joints)
    powers = [joint_move(model.u1_transition, model.u2_transition, NOTHING)[working][:, working]]
    while len(powers) < _MOST_DOUBLINGS and powers[-1].sum(axis=1).max(initial=0) > _GONE:
        powers.append(powers[-1] @ powers[-1])
    ends = []
    for level in model.life_levels or LIFE_LEVELS:
        # Go as far as the chance of having failed stays under the level, the longest leap first.
        alive = joints.reshape(len(joints), -1)[:, working]
        periods = 1.0 * (alive.sum(axis=1) > 1 - level)
        for bit, power in reversed(list(enumerate(powers))):
            later = alive @ power
            lasts = later.sum(axis=1) > 1 - level
            alive[lasts] = later[lasts]
            periods += lasts * 2**bit
        ends.append([int(each) if each < 2**_MOST_DOUBLINGS else math.inf for each in periods])
    return [RemainingLife(median, low, high) for low, median, high in zip(*ends, strict=True)]
