"""Checking that each unit was inspected exactly once in each period."""

import numpy as np

from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import DAY, SECONDS, WORKDAY, format_length, parse_length
from twocomp_env.estimation._logs.log import Log, LogError, period_text, unit_at
from twocomp_env.estimation._logs.table import option, quoted

# How early or late a dated inspection may be, as a share of the period.
_LEEWAY = 0.25
_CALENDAR_UNITS = {"day": "D", "month": "M", "year": "Y"}


def check_spacing(log: Log, header: str, period_length: str | None) -> str | None:
    """Refuse duplicates and gaps. Return the period's length, found from the dates if not given."""
    follows = np.ones(len(log) - 1, dtype=bool)
    follows[log.offsets[1:-1] - 1] = False
    gaps: Ints = np.diff(log.period.view("int64"))

    def refuse(wrong: Bools, cause: str) -> None:
        if (wrong := wrong & follows).any():
            at = int(wrong.argmax())
            before, after = map(period_text, log.period[at : at + 2])
            unit = quoted(log.units[unit_at(log, at)])
            raise LogError(
                f"row {log.row[at + 1]}, column {quoted(header)}: unit {unit} "
                + cause.format(before=f"{before} (row {log.row[at]})", after=after)
            )

    refuse(gaps == 0, "has a duplicate inspection: it was already inspected at {before}")
    if not follows.any():
        return period_length
    if log.period.dtype.kind == "M":
        period_length = period_length or _usual_length(gaps[follows])
        length, leeway = period_length, _LEEWAY
        steps = _dated_steps(log, gaps, follows, *parse_length(period_length))
    else:
        count, unit = parse_length(period_length or "1")
        length, leeway = ("1" if unit else str(count)), 0
        steps = gaps / int(length)
    other = f"If a period is not {length}, give its length with {option('period_length')}"
    refuse(steps < 1 - leeway, f"is inspected at {{after}}, too soon after {{before}}. {other}")
    refuse(
        steps > 1 + leeway,
        "has a skipped period: it is not inspected between {before} and {after}. Add a row for "
        f"each period in the gap, with U1's state and a blank signal. {other}",
    )
    return period_length


def _usual_length(gaps: Ints) -> str:
    """The median time between inspections, in the largest unit that it nearly fills."""
    median = float(np.quantile(gaps, 0.5, method="lower"))
    months = median / SECONDS["month"]
    if round(months) and abs(months - round(months)) < 0.1 and (gaps % (7 * DAY)).any():
        return format_length(round(months), "month")
    for unit in ("day", "hour", "minute"):
        count = median / SECONDS[unit]
        if round(count) and abs(count / round(count) - 1) < 0.15:
            return format_length(round(count), unit)
    return format_length(round(median), "second")


def _dated_steps(log: Log, gaps: Ints, follows: Bools, count: int, unit: str | None) -> Floats:
    """How many periods pass from each inspection to the next."""
    if unit is None:
        raise LogError(f"the periods are dates, so their length needs a unit, as in '{count} days'")
    if unit == WORKDAY:
        days = log.period.astype("datetime64[D]")
        return np.busday_count(days[:-1], days[1:]) / count
    if unit in _CALENDAR_UNITS:
        # One inspection in each calendar month, say, is regular on whichever day it falls.
        by_calendar = log.period.astype(f"datetime64[{_CALENDAR_UNITS[unit]}]").view(np.int64)
        steps = np.diff(by_calendar) / count
        if (steps[follows] == 1).all():
            return steps
    return gaps / (count * SECONDS[unit])
