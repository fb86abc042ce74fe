"""How long a period is, and the time of each row counted in periods."""

import numpy as np

from twocomp_env._base import Bools, Floats
from twocomp_env._model import DAY, SECONDS, WORKDAY, format_length, parse_length
from twocomp_env.estimation._logs.dates import Times
from twocomp_env.estimation._logs.log import LogError

# How early or late an inspection may be and still be on schedule, as a share of the period.
LEEWAY = 0.25
_CALENDAR_UNITS = {"day": "D", "month": "M", "year": "Y"}
# The median gap is the period if this share of the gaps fits it. A shorter gap needs more, and
# may be only so many times shorter, since a short enough period fits anything.
_REGULAR, _REGULAR_IF_SHORTER, _MOST_TIMES_SHORTER = 0.9, 0.95, 5
# The shorter gaps that are tried, as quantiles.
_SHORTER = (0.25, 0.1)
# A length this near to whole months, or to a whole number of a smaller unit, is taken for it.
_MONTHS_SLACK, _UNITS_SLACK = 0.1, 0.15
_YEARS = (1800, 2200)


def on_schedule(steps: Floats) -> Bools:
    """Which of these times between rows are about one period, or a whole number of them."""
    return (steps >= 1 - LEEWAY) & (np.abs(steps - np.rint(steps)) <= LEEWAY)


def check_length(given: str | None, own: str | None) -> None:
    """Refuse a period other than the model's. Numbers beside dates cannot be compared."""
    if given is None or own is None:
        return
    lengths = [parse_length(text) for text in (given, own)]
    if len({unit is None for _, unit in lengths}) == 1:
        sizes = {(count * SECONDS.get(unit or "", 1), unit == WORKDAY) for count, unit in lengths}
        if len(sizes) > 1:
            raise LogError(
                f"the period length is given as {given!r}, but the model's wear and costs are for "
                f"periods of {own!r}. Leave it out, and the log is read at the model's own period"
            )


def usual_length(times: Times, counts: Bools, follows: Bools, repair: Bools) -> str | None:
    """The time between a unit's inspections, or None for numbers that rise by 1 or more.

    That is the median, unless many inspections are missed or many rows are repairs between them.
    """
    if times.local.dtype.kind == "i":
        return None
    dated = times.local.dtype.kind == "M"
    elapsed = times.elapsed.view(np.int64) if dated else times.elapsed
    unit = np.cumsum(~follows, dtype=np.int32)
    trials = []
    for rows in (counts, counts & ~repair):
        gaps = np.diff(elapsed[rows])[np.diff(unit[rows]) == 0]
        gaps = gaps[gaps > 0]
        if len(gaps):
            median = float(np.quantile(gaps, 0.5, method="lower"))
            trials.append((on_schedule(gaps / median).mean(), median, gaps))
            if (np.abs(gaps / median - 1) <= LEEWAY).mean() >= _REGULAR:
                break
    if not trials:
        return None
    share, usual, gaps = max(reversed(trials), key=lambda trial: trial[0])
    for shorter in np.quantile(gaps, _SHORTER, method="lower") if share < _REGULAR else ():
        fits = on_schedule(gaps / shorter).mean() >= _REGULAR_IF_SHORTER
        if fits and shorter > usual / _MOST_TIMES_SHORTER:
            usual = float(np.median(gaps[gaps <= shorter * (1 + 2 * LEEWAY)]))
            break
    if dated:
        # Rounds that fall anywhere in their month have only roughly a month between them.
        slack = _MONTHS_SLACK if share >= _REGULAR else LEEWAY
        weekly = not (gaps % (7 * DAY)).any()
        return _in_round_units(usual, 0 if weekly else slack)
    return format_length(max(float(f"{usual:.3g}"), 1e-9), None) if usual < 1 - LEEWAY else None


def _in_round_units(seconds: float, months_slack: float) -> str:
    """A length in the largest unit that it nearly fills."""
    months = seconds / SECONDS["month"]
    if round(months) and abs(months - round(months)) < months_slack:
        return format_length(round(months), "month")
    for unit in ("day", "hour", "minute"):
        count = seconds / SECONDS[unit]
        if round(count) and abs(count / round(count) - 1) < _UNITS_SLACK:
            return format_length(round(count), unit)
    return format_length(round(seconds), "second")


def _in_numbers(values: Floats, follows: Bools, count: float, unit: str) -> float:
    """What a length with a unit comes to, for numbers that may be years, such units, or periods."""
    are_years = values.min() > _YEARS[0] and values.max() < _YEARS[1]
    if are_years and (unit == "year" or (unit == "month" and values.dtype.kind == "f")):
        return count * SECONDS[unit] / SECONDS["year"]
    steps = np.diff(values)[follows[1:]]
    return count if count > 2 and len(steps) and abs(np.median(steps) / count - 1) < LEEWAY else 1


def in_periods(times: Times, follows: Bools, length: str | None) -> Floats:
    """Each row's time in periods, from any origin."""
    count, unit = parse_length(length or "1")
    if times.local.dtype.kind != "M":
        return times.elapsed / (_in_numbers(times.elapsed, follows, count, unit) if unit else count)
    if unit is None and length and follows.any():
        raise LogError(
            f"the periods are dates, so their length needs a unit, as in '{length} days'"
        )
    if unit == WORKDAY:
        return np.busday_count("1970-01-01", times.local.astype("datetime64[D]")) / count
    clock = times.elapsed.view(np.int64) / (count * SECONDS[unit or "day"])
    if unit in _CALENDAR_UNITS:
        # One inspection in each calendar month, say, is regular on whichever day it falls.
        calendar = times.local.astype(f"datetime64[{_CALENDAR_UNITS[unit]}]").view(np.int64) / count
        by_calendar, by_clock = (
            np.count_nonzero((np.abs(np.diff(each) - 1) <= leeway) & follows[1:])
            for each, leeway in ((calendar, 1e-9), (clock, LEEWAY))
        )
        if by_calendar > by_clock:
            return calendar
    return clock
