"""The two settings that turn a log's dates into periods. Model files hold them too."""

import re
import reprlib
from typing import Any

from twocomp_env._model.validation import ModelError

DATE_ORDERS = ("day-first", "month-first")
DAY = 86_400
SECONDS = {
    "year": 365.25 * DAY,
    "month": 365.25 * DAY / 12,
    "week": 7 * DAY,
    "day": DAY,
    "hour": 3600,
    "minute": 60,
    "second": 1,
}
WORKDAY = "workday"

_LENGTH = re.compile(rf"(\d{{1,9}})?\s*(?:({'|'.join((*SECONDS, WORKDAY))})s?)?")
_FRACTION = re.compile(r"\d{0,9}\.\d{1,9}")


def parse_length(text: Any) -> tuple[float, str | None]:
    """The count and the unit of a length such as "2 weeks". Only a bare number has decimals."""
    if isinstance(text, str) and _FRACTION.fullmatch(text.strip()) and float(text) > 0:
        return float(text), None
    match = _LENGTH.fullmatch(text.strip().lower()) if isinstance(text, str) else None
    if not match or not match[0] or int(match[1] or 1) == 0:
        raise ModelError(
            f"period_length is {reprlib.repr(text)}, expected text such as '7 days', '1 month' "
            "or '1 workday', or '500' for periods numbered in steps of 500"
        )
    return int(match[1] or 1), match[2]


def format_length(count: float, unit: str | None) -> str:
    """The text that `parse_length` reads."""
    number = f"{count:.9f}".rstrip("0").rstrip(".")
    return f"{number} {unit}{'s' * (count != 1)}" if unit else number


def check_calendar(period_length: Any, date_order: Any) -> None:
    """Refuse a setting that is given and cannot be understood."""
    if period_length is not None:
        parse_length(period_length)
    if date_order is not None and date_order not in DATE_ORDERS:
        raise ModelError(
            f"date_order is {reprlib.repr(date_order)}, expected 'day-first' or 'month-first'"
        )
