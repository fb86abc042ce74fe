"""What the cells of the period column mean: numbers, or dates."""

import contextlib
import dataclasses
import datetime
import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twocomp_env.estimation._logs.table import Column, RawLog, option
from twocomp_env.estimation._logs.values import number, whole
from twocomp_env.estimation._logs.year_parts import spelled_as_dates

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: month for month, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, None)
}
_GROUPED = re.compile(r"\d{1,3}([,. ']\d{3})+")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d")
_TIME = re.compile(
    r"[ t,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|[a-z]{2,4}t|utc|gmt|)"
    r" ?([+-]\d\d(?::?\d\d)?)?(?: \(.*\))?( \d{4})?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\b")
_NAMED_MONTH = (
    re.compile(r"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]+)[.,]?[- ](?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<month>[a-z]+)\.?[- ](?:(?P<day>\d\d?),? )?(?P<year>\d{4})"),
)
_EPOCH = datetime.datetime(1970, 1, 1)
_SECOND = datetime.timedelta(seconds=1)
_SHEET_ORIGIN = datetime.datetime(1899, 12, 30)


@dataclasses.dataclass(frozen=True)
class Times:
    """Numbers, or dates to the second: as the clock on the wall showed them, and in one zone."""

    local: NDArray[Any]
    elapsed: NDArray[Any]


def read_periods(column: Column, date_order: str | None, length: str | None) -> Times:
    """The value of each of the column's texts. `length` is that of a period, if it is known."""
    column = dataclasses.replace(column, texts=spelled_as_dates(column, length))
    numbers = _numbers(column.texts)
    are_numbers = np.array([each is not None for each in numbers])
    if are_numbers.all() and not all(map(_COMPACT_DATE.fullmatch, column.texts)):
        values = np.array(numbers)
        return Times(values, values)
    if not are_numbers.all() and are_numbers[column.codes].mean() > 0.5:
        column.refuse(~are_numbers, "is not a number, as the other periods are")
    day_first = (date_order or _proved_order(column)) == "day-first"
    instants = [_instant(text, day_first) for text in column.texts]
    column.refuse(
        [instant is None for instant in instants],
        f"is neither a number nor a {date_order or 'valid'} date, such as 2024-01-31"
        if not are_numbers.any()
        else "is not a date, as the other periods are",
    )
    return Times(*np.array(instants, dtype=np.int64).astype("datetime64[s]").T)


def with_day_numbers_as_dates(table: RawLog, origin: datetime.datetime = _SHEET_ORIGIN) -> RawLog:
    """Dates that have lost their format are a spreadsheet's count of days."""
    column = table["period"]
    if "date" not in column.header.lower() or not all(
        not text or 20_000 < number(text) < 80_000 for text in column.texts
    ):
        return table
    texts = [
        text and (origin + round(number(text) * 86_400) * _SECOND).isoformat()
        for text in column.texts
    ]
    return RawLog(
        table.columns | {"period": dataclasses.replace(column, texts=texts)}, table.others
    )


def _numbers(texts: list[str]) -> list[float | None]:
    """1.000 is a thousand beside 999 or 1.001, unless another number shows decimals."""
    numbers: list[float | None] = [*map(whole, texts)]
    grouped = {
        at for at, text in enumerate(texts) if not text.isdecimal() and _GROUPED.fullmatch(text)
    }
    thousands = any(numbers[at] is None for at in grouped) or "999" in texts
    marks = {re.sub(r"\d", "", texts[at])[0] for at in grouped}
    for at, text in enumerate(texts):
        if numbers[at] is None:
            value = number(text)
            numbers[at] = value if math.fabs(value) < 2**53 else None
        if thousands and numbers[at] is not None and (at not in grouped or text[0] == "0"):
            thousands = marks.isdisjoint(text)
    for at in grouped if thousands else ():
        numbers[at] = whole(re.sub(r"\D", "", texts[at]))
    return numbers


def _proved_order(column: Column) -> str:
    """Whether days or months come first, which only a number over 12 can show."""
    matches = map(_YEAR_LAST.match, column.texts)
    first, second = np.array([(int(m[1]), int(m[3])) if m else (0, 0) for m in matches]).T
    if (first > 12).any():
        other = column.describe(column.first(first > 12))
        column.refuse((second > 12) & (first <= 12), f"has the month first, but {other} the day")
        return "day-first"
    if not (second > 12).any():
        column.refuse(
            first != second,
            "could have the day or the month first, and no other date shows which; "
            f"give day-first or month-first with {option('date_order')}",
        )
    return "month-first"


def _instant(text: str, day_first: bool) -> tuple[int, int] | None:
    """Seconds since 1970, as written and in UTC. A time without a zone is taken as it stands."""
    try:
        moment = _moment(text, day_first)
    except (ValueError, KeyError):
        return None
    zone = moment.utcoffset()
    local = ((moment if zone is None else moment.replace(tzinfo=None)) - _EPOCH) // _SECOND
    return local, local - zone // _SECOND if zone else local


def _moment(text: str, day_first: bool) -> datetime.datetime:
    with contextlib.suppress(ValueError):
        return datetime.datetime.fromisoformat(text)
    text, time = _WEEKDAY.sub("", " ".join(text.lower().split())), datetime.time()
    if clock := _TIME.search(text):
        hour, minute, second, half, zone, year = clock.groups("")
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        time = datetime.time.fromisoformat(f"{hours:02}:{minute}:{second or '00'}{zone}")
        text = text[: clock.start()] + year
    return datetime.datetime.combine(_day(text, day_first), time)


def _day(text: str, day_first: bool) -> datetime.date:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, match.groups("1"))
    elif match := _YEAR_LAST.fullmatch(text):
        year, month, day = map(int, match.group(4, 3, 1) if day_first else match.group(4, 1, 3))
    elif match := _NAMED_MONTH[0].fullmatch(text) or _NAMED_MONTH[1].fullmatch(text):
        year, day = int(match["year"]), int(match["day"] or 1)
        month = _MONTH_NUMBERS[match["month"]]
    else:
        raise ValueError(text)
    if year < 100:
        year += 1900 if year >= 69 else 2000
    return datetime.date(year, month, day)
