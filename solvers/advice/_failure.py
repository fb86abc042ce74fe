"""The chance of failing within a horizon, if nothing is done."""

import numpy as np

from twocomp_env import Model
from twocomp_env._base import Floats, whole_number
from twocomp_env._model import DAY, SECONDS, ModelError, parse_length

HORIZON = 10
_MOST_PERIODS = 10_000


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
