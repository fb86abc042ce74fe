"""Advice for every unit of a log."""

import dataclasses
import math
from typing import Any

import numpy as np

from solvers import Solution
from solvers.advice._advice import (
    TIME_LIMIT,
    Advice,
    advice_fields,
    model_to_advise_by,
    repeat_doubts,
    solution_for,
    warn_of_rare_inspections,
)
from solvers.advice._crews import share_crews
from solvers.advice._failure import HORIZON, failure_chances, periods_in, seconds_in
from twocomp_env import Model, ModelLike
from twocomp_env._base import Bools, Ints
from twocomp_env._model import REPLACE_BOTH, REPLACE_U1
from twocomp_env.estimation._fitting import filtered
from twocomp_env.estimation._logs import Log, in_terms_of, period_text, u2_replaced, unit_at
from twocomp_env.fleet import Fleet

# A weekend, or a round that takes a few days, does not make an inspection old.
_PERIODS_UNTIL_OLD = 3


@dataclasses.dataclass(frozen=True, kw_only=True)
class LastInspection:
    """A unit's last row in a log.

    Attributes:
        unit: The unit's name.
        period: The number or date of that inspection.
        row: Its row in the log's source.
        recorded_action: The action that the row already records, 0 if none.
    """

    unit: str
    period: str
    row: int
    recorded_action: int


@dataclasses.dataclass(frozen=True, kw_only=True)
class UnitAdvice(LastInspection, Advice):
    """Advice at a unit's last inspection, before any action taken there.

    With crews, `action` is today's, within their number, and is not proved best. `extra_costs`
    remain those of a unit that never has to wait for a crew.

    Attributes:
        broken_down: Whether that inspection saw a breakdown of U2.
        visit: With crews, whether one goes to this unit today.
        visit_action: With crews, what one would do there.
        waiting_cost: With crews, an estimate of what no visit today costs over a visit. It is 0
            where none is wanted.
    """

    broken_down: bool = False
    visit: bool | None = None
    visit_action: int | None = None
    waiting_cost: float | None = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class ImpossibleSignal:
    """A signal that has no chance under the model, given the unit's history.

    Attributes:
        unit: The unit's name.
        row: The row in the log's source.
        signal: The signal, from 0.
        advised: Whether the unit has advice all the same, because U2 has been replaced since, or
            because a part is seen to have failed.
    """

    unit: str
    row: int
    signal: int
    advised: bool


@dataclasses.dataclass(frozen=True)
class FleetAdvice:
    """What to do with each unit of a log.

    Attributes:
        units: The units' advice, most urgent first.
        impossible_signals: The signals that the model calls impossible.
        unadvised: The units that get no advice because of such a signal.
        horizon: How many periods the chances of failing look ahead.
        crews: How many units can be visited in a period, or None for all.
    """

    units: tuple[UnitAdvice, ...]
    impossible_signals: tuple[ImpossibleSignal, ...]
    unadvised: tuple[LastInspection, ...] = ()
    horizon: int = HORIZON
    crews: int | None = None


def advise(
    model: ModelLike,
    log: Log,
    *,
    solution: Solution | None = None,
    horizon: int | str = HORIZON,
    crews: int | None = None,
    time_limit: float = TIME_LIMIT,
) -> FleetAdvice:
    """What to do now with each unit of a log.

    A unit whose present U2 gave an impossible signal has no belief, and so gets no advice, unless
    one of its parts is seen to have failed.

    Args:
        model: Whatever `load_model` accepts.
        log: From `read_log(path, model=model)`.
        solution: The model's solution. Without one, half of the time goes to solving.
        horizon: For the chances of failing: a number of periods, or a time such as "30 days".
        crews: How many units can be visited in a period. The model needs a `downtime_cost`.
        time_limit: Seconds for the solver, which searches further at the units' beliefs.
    """
    model = model_to_advise_by(model)
    ours = in_terms_of(log, model)
    period_length = model.period_length or log.conventions.period_length
    horizon = periods_in(horizon, period_length)
    fleet = None if crews is None else Fleet(model, machines=len(log.units), crews=crews)
    repeat_doubts(model)
    warn_of_rare_inspections(ours)
    share = time_limit / (1 + (solution is None) + (fleet is not None))
    last = ours.offsets[1:] - 1
    now = filtered(model, ours, last)
    fields = advice_fields(
        model,
        solution_for(model, solution, share),
        now.joint,
        stand_ins=now.stand_ins,
        failures=failure_chances(model, horizon),
        time_limit=share,
    )
    lives = u2_replaced(ours).cumsum(dtype=np.int32)
    spoilt = np.isin(lives[last], lives[now.impossible])
    rows = _last_rows(ours)
    units = _with_log(fields, rows, model, ours, spoilt, period_length)
    advised = ~spoilt | [_is_down(unit) for unit in units]
    order = sorted(np.flatnonzero(advised).tolist(), key=lambda number: _rank(units[number]))
    if fleet:
        candidates = advised & (ours.action[last] == 0)
        changes, queue = share_crews(fleet, now.joint, candidates, share)
        units = [dataclasses.replace(unit, **new) for unit, new in zip(units, changes, strict=True)]
        order.sort(key=lambda number: queue[number])
    return FleetAdvice(
        units=tuple(units[number] for number in order),
        impossible_signals=_reports(ours, now.impossible, advised),
        unadvised=tuple(LastInspection(**rows[number]) for number in np.flatnonzero(~advised)),
        horizon=horizon,
        crews=fleet.crews if fleet else None,
    )


def _last_rows(log: Log) -> list[dict[str, Any]]:
    """The fields of each unit's `LastInspection`."""
    return [
        {
            "unit": name,
            "period": period_text(log.period[position]),
            "row": int(log.row[position]),
            "recorded_action": int(log.action[position]),
        }
        for name, position in zip(log.units, log.offsets[1:] - 1, strict=True)
    ]


def _with_log(
    fields: list[dict[str, Any]],
    rows: list[dict[str, Any]],
    model: Model,
    log: Log,
    spoilt: Bools,
    period_length: str | None,
) -> list[UnitAdvice]:
    """Each unit's advice, with its last row and the cautions that the log gives."""
    last = log.offsets[1:] - 1
    dates, period = log.period[last], seconds_in(period_length)
    old = np.zeros(len(last), dtype=bool)
    if dates.dtype.kind == "M" and period:  # Numbered periods may count each unit's own age.
        old = (dates.max() - dates) / np.timedelta64(1, "s") > _PERIODS_UNTIL_OLD * period
    cautions = {
        "The last row already records an action; this advice is from before it.": log.action[last],
        f"The last inspection is old: the log goes on to {period_text(dates.max())}. This advice "
        "is for the day of that inspection.": old,
        "A part has failed, so the unit is listed although the model calls one of its signals "
        "impossible. The belief leaves that signal out.": spoilt,
    }
    for caution, applies in cautions.items():
        for number in np.flatnonzero(applies):
            fields[number]["cautions"] += (caution,)
    for number in np.flatnonzero(spoilt):
        fields[number] |= {"most_lost": math.inf, "cost_error": math.inf}
    return [
        UnitAdvice(**advice, **row, broken_down=signal == model.breakdown)
        for advice, row, signal in zip(fields, rows, log.signal[last].tolist(), strict=True)
    ]


def _is_down(unit: UnitAdvice) -> bool:
    return unit.u1_failed or unit.broken_down


def _rank(unit: UnitAdvice) -> tuple[bool, float, float]:
    """Failed units, then by urgency. Of those that cannot wait, the dearer U2 is to keep."""
    costs = unit.extra_costs
    keeping_u2 = costs[REPLACE_U1] - costs[REPLACE_BOTH] if unit.u1_failed else 0.0
    return not _is_down(unit), -unit.urgency, -keeping_u2


def _reports(log: Log, impossible: Ints, advised: Bools) -> tuple[ImpossibleSignal, ...]:
    return tuple(
        ImpossibleSignal(
            unit=log.units[unit_at(log, position)],
            row=int(log.row[position]),
            signal=int(log.signal[position]),
            advised=bool(advised[unit_at(log, position)]),
        )
        for position in impossible
    )
