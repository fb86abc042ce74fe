"""Periods that look like numbers, but are a year and its month, week or quarter."""

import re

from twocomp_env._model import SECONDS, parse_length
from twocomp_env.estimation._logs.log import LogError
from twocomp_env.estimation._logs.table import Column, option, quoted
from twocomp_env.estimation._logs.values import whole

_RUN_TOGETHER = re.compile(r"((?:19|20)\d\d)(0[1-9]|[1-4]\d|5[0-3])")
_THOUSANDS_MARK = re.compile(r"(?<=^\d{3})[,. '](?=\d{3}$)")
_POINTED = re.compile(r"(\d{4})[.,](0?[1-9]|1[0-2])")


def spelled_as_dates(column: Column, length: str | None) -> list[str]:
    """The column's texts, with such as 202412 and 2024.12 written as dates.

    A `length` that is a bare number says that they are plain numbers after all.
    """
    count, unit = parse_length(length) if length else (1, None)
    if length and unit is None:
        return column.texts
    months = count * SECONDS.get(unit or "", 0) / SECONDS["month"]
    if all(map(_POINTED.fullmatch, column.texts)):
        return _pointed(column, [(text[:4], text[5:]) for text in column.texts], months)
    texts = [_THOUSANDS_MARK.sub("", text) for text in column.texts]
    if all(_RUN_TOGETHER.fullmatch(str(whole(text))) for text in texts):
        parts = [divmod(whole(text) or 0, 100) for text in texts]
        return _run_together(column, parts, months)
    return column.texts


def _run_together(column: Column, parts: list[tuple[int, int]], months: float) -> list[str]:
    years, numbers = (set(each) for each in zip(*parts, strict=True))
    if len(years) == 1 and not months:
        return column.texts  # Within a year they count as numbers do.
    if not months and (len(numbers) == 1 or max(years) - min(years) >= 2 * len(years)):
        raise _ambiguous(column, "a year with its month or week", "'1 month' or '1 week'")
    if max(numbers) > 12 or 0 < months < 0.9:
        return [f"{year}-W{week:02}" for year, week in parts]
    return [f"{year}-{month:02}" for year, month in parts]


def _pointed(column: Column, parts: list[tuple[str, str]], months: float) -> list[str]:
    """A spreadsheet makes 2024.1 of 2024.10, so the other months must show which is meant."""
    years, endings = (set(each) for each in zip(*parts, strict=True))
    padded = any(ending[0] == "0" for ending in endings)
    if all(len(ending) == 1 for ending in endings):
        if max(endings) > "4" or len(years) == 1 or len(endings) == 1:
            return column.texts
        if not months:
            raise _ambiguous(column, "a year with its quarter", "'3 months'")
        return [f"{year}-{3 * int(quarter) - 2:02}" for year, quarter in parts]
    unpadded = not endings.isdisjoint("23456789")
    if padded and unpadded:
        return column.texts  # Such as 2024.05 and 2024.5 are decimal years.
    if not padded and "10" not in endings:
        column.refuse(
            [ending == "1" for _, ending in parts],
            "could be January or October; write the months as in 2024-10",
        )
    october = {"1": "10"} if padded else {}
    return [f"{year}-{int(october.get(month, month)):02}" for year, month in parts]


def _ambiguous(column: Column, kind: str, lengths: str) -> LogError:
    return LogError(
        f"column {quoted(column.header)}: {quoted(column.texts[0])} could be {kind}, or a plain "
        f"number. Give {option('period_length')} as {lengths}, or as the numbers' step"
    )
