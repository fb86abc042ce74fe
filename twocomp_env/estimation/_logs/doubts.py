"""Warnings about a log that can be read, but may not mean what it says."""

import math
import re

import numpy as np

from twocomp_env._base import Bools, Ints
from twocomp_env._model import Model
from twocomp_env.estimation._logs.log import (
    UNREAD,
    Log,
    LogError,
    counted,
    first_rows,
    u1_replaced,
    unit_at,
    warn,
)
from twocomp_env.estimation._logs.table import (
    ABOUT_WORK,
    REPLACING,
    Column,
    RawLog,
    listed,
    option,
    quoted,
)
from twocomp_env.estimation._logs.terms import sensor_of
from twocomp_env.estimation._logs.values import BLANKS, spelling

IN_SERVICE_HINT = "--entry in-service (entry='in-service' in Python)"
_NO_WORK = BLANKS | {"0", "no", "false", "nothing"}
_ABOUT_FAILURE = re.compile(r"fail|broke|breakdown|fault|trip|event", re.IGNORECASE)
_ABOUT_AGE = re.compile(r"(?<![a-z])age(?![a-z])|cycle|hours", re.IGNORECASE)
_LONG_GAP = 100
# Numbered rows that are never nearer than this are readings of a meter.
_METER = 20
# Each of these trades false alarms against missed ones. Falls must outnumber rises by this many
# standard deviations; under this share of gaps are one period; worn entry has these odds.
_BACKWARD_DEVIATIONS, _FEW_SINGLE_GAPS, _WORN_ODDS = 1.7, 0.1, 10
_WORN_SHARES_TRIED = (0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1)


def warn_of_histories(log: Log, table: RawLog, source: Ints) -> None:
    """Say where U1 is worn when it should be new, or where replacements seem to be missing."""
    first, before = first_rows(log), np.roll(log.u1, 1)
    replaced = u1_replaced(log)

    def about(odd: Bools, doubt: str) -> str:
        if not (count := int(odd.sum())):
            return ""
        at = int(odd.argmax())
        unit = quoted(log.units[unit_at(log, at)])
        more = f" ({count - 1:,} more like it)" if count > 1 else ""
        return f"{log.place(at)}, column {quoted(table['u1'].header)}: unit {unit} " + (
            doubt.replace("{}", more, 1)
        )

    unused = _unused_actions(log, table, source)
    doubts = [
        _backward_scale(log, table, ~replaced & (before != UNREAD) & (log.u1 != UNREAD))
        or about(
            first & (log.u1 > 0) & (not log.in_service),
            "does not start new{}. U2 is still taken to be new in a unit's first row. If the units "
            f"were already running, give {IN_SERVICE_HINT}",
        ),
        about(
            replaced & ~first & (log.u1 > 0) & (log.gap == 1),
            "has a worn U1 just after its replacement{}. A row's action is the one taken after "
            "that row's inspection",
        ),
        about(
            ~first & (log.u1 == 0) & (before > 0) & (not log.action.any()),
            "has a new U1 again{}, but no column named 'action' records any replacement. "
            + (
                f"Also, {unused}"
                if unused
                else f"If another column does, name it with {option('columns')}"
            ),
        )
        or unused,
    ]
    for doubt in filter(None, doubts):
        warn(doubt)


def _backward_scale(log: Log, table: RawLog, moves: Bools) -> str:
    """Wear raises U1's state. Only a replacement that was left out makes it fall, and to 0."""
    change = np.diff(log.u1, prepend=np.int16(0)) * moves
    falls = np.count_nonzero((change < 0) & (log.u1 > 0))
    rises = np.count_nonzero(change > 0)
    if not falls or falls - rises < _BACKWARD_DEVIATIONS * math.sqrt(falls + rises):
        return ""
    labels = log.conventions.u1_labels or tuple(map(str, range(log.u1_states)))
    return (
        f"column {quoted(table['u1'].header)}: U1 mostly falls ({falls:,} times, and rises "
        f"{rises:,}), yet {quoted(labels[-1])} is taken as failed. If the scale counts down, turn "
        f"it round with --u1-labels {','.join(labels[::-1])} (u1_labels= in Python)"
    )


def _unused_actions(log: Log, table: RawLog, source: Ints) -> str:
    """Another column that seems to hold replacements: by its words, its name or its codes."""
    suspects = []
    for header, column in table.others.items():
        suspect = np.array([bool(REPLACING.search(text)) for text in column.texts])
        if not suspect.any() and not log.action.any():
            words = [spelling(text) for text in column.texts]
            some = np.array([word not in _NO_WORK for word in words])
            filled = some[column.codes[source]]
            coded = set(words) - _NO_WORK <= {"1", "2", "3", "12", "yes", "true", "x"}
            # Work is an event: it comes and goes within a unit's history, and seldom lasts.
            passing = filled & ~np.roll(filled, 1) & ~first_rows(log)
            event = coded and 2 * passing.sum() > filled.sum()
            if _ABOUT_FAILURE.search(header):
                if len(unread := source[filled]) and len(words) <= 3 and log.breakdown is None:
                    return (
                        f"{column.describe(unread.min())} may be a breakdown, but that column is "
                        f"not read. If it marks them, give --failure-column {_typed(header)} "
                        "(failure_column= in Python)"
                    )
            elif ABOUT_WORK.search(header.lower()) or event:
                changes = (np.diff(column.codes[source], prepend=0) != 0) & ~first_rows(log)
                suspect = some & changes.any()
        if (
            suspect.any()
            and (rows := source[suspect[column.codes[source]] & (log.action == 0)]).size
        ):
            suspects.append((header, f"{column.describe(rows.min())}"))
    if not suspects:
        return ""
    (header, cell), *others = suspects
    return (
        f"{cell} may be a replacement, but that column is not read"
        + (f", nor {listed(name for name, _ in others)}" if others else "")
        + f". If it holds the actions, give --columns {quoted('action=' + header)} "
        "(columns= in Python)"
    )


def _typed(header: str) -> str:
    return header if header.isidentifier() else quoted(header)


def warn_of_ages(log: Log, table: RawLog) -> None:
    """Say where the log gives units' ages at their first row, which a model cannot use."""
    headers = [header for header in table.others if log.in_service]
    if log.period.dtype.kind != "M" and len(log) > len(log.units):
        firsts, lasts = log.period[log.offsets[:-1]], log.period[log.offsets[1:] - 1]
        if np.ptp(firsts) > np.median(lasts - firsts) / 4 and np.ptp(firsts) > 1:
            headers.append(table["period"].header)
    for header in filter(_ABOUT_AGE.search, headers):
        taken = "alike" if log.in_service else f"new. If they are not, give {IN_SERVICE_HINT}"
        warn(
            f"column {quoted(header)} seems to give each unit's age, but ages at entry cannot be "
            f"used: at their first row all units are taken to be {taken}"
        )
        return


def warn_of_gaps(log: Log, header: str, *, guessed: bool, for_model: bool) -> None:
    """Say where the gaps look more like a wrong period or a slip than like missed inspections."""
    if log.gap.max() == 1:
        return
    gaps, dated = log.gap[~first_rows(log)], log.period.dtype.kind == "M"
    usual, length = int(np.quantile(gaps, 0.5, method="lower")), log.conventions.period_length
    remedy = f". If a period is longer, give its length with {option('period_length')}"
    if len(gaps) > 2 and (gaps == 1).mean() < _FEW_SINGLE_GAPS:
        doubt = (
            f"column {quoted(header)}: inspections are usually {usual:,} periods apart, and those "
            f"between are taken as missed{remedy * (not (dated and for_model))}"
        )
        if guessed and not (dated or for_model) and gaps.min() >= _METER:
            raise LogError(f"column {quoted(header)}: rows are usually {usual:,} apart{remedy}")
        warn(doubt)
    elif gaps.max() > _LONG_GAP * (usual if len(gaps) > 2 else 1):
        at = int(log.gap.argmax())
        warn(
            f"{log.place(at)}, column {quoted(header)}: unit {quoted(log.units[unit_at(log, at)])} "
            f"goes {log.gap[at]:,} periods without a row, and is taken to have run all that time"
        )
    elif (
        guessed
        and length == "1 day"
        and np.is_busday(log.period.astype("datetime64[D]")).all()
        and (gaps == 3).any()
    ):
        warn(
            "no inspection falls on a weekend, and the units are taken to wear then too. If "
            f"they rest, give '1 workday' with {option('period_length')}"
        )


def warn_of_unseen(column: Column, values: Ints, name: str) -> None:
    """Say where the numbering of U1's states or of the signals leaves a hole at either end."""
    seen = np.bincount(values[values >= 0]) > 0
    header, advice = quoted(column.header), option(f"{name}_labels")
    if len(seen) > 2 and not seen[-2]:
        warn(
            f"{column.row(int(values.argmax()))}, column {header}: {len(seen) - 1} occurs, but "
            f"{len(seen) - 2} never does. If it is no slip, list the values in use with {advice}"
            + f"; if it is a count, cut it into classes with {option('bins')}"
            * (name == "signal")
        )
    elif name == "signal" and len(seen) > 1 and not seen[0]:
        warn(f"column {header} never holds 0. If it is numbered from 1, say so with {advice}")


def warn_of_worn_entry(log: Log, model: Model) -> None:
    """Say if the first signals are ten times as likely with some share of worn units as without."""
    first = log.offsets[:-1][log.signal[log.offsets[:-1]] != UNREAD]
    signals, counts = np.unique(log.signal[first], return_counts=True)
    chances = sensor_of(model)[:, signals] + 1e-12
    shares = np.array(_WORN_SHARES_TRIED)[:, np.newaxis, np.newaxis]
    evidence = np.log(1 + shares * (chances / chances[0] - 1)) @ counts
    if evidence.max() >= math.log(_WORN_ODDS):
        odds = sensor_of(model)[evidence.max(axis=0).argmax()] / (sensor_of(model)[0] + 1e-12)
        worn = first[odds[log.signal[first]] > 1]
        at = worn[odds[log.signal[worn]].argmax()]
        warn(
            f"{log.place(at)}: the first signal of unit {quoted(log.units[unit_at(log, at)])} "
            f"looks worn ({counted(len(worn), 'unit')} in all), but U2 is taken to be new in a "
            f"unit's first row. If the units were already running, fit with {IN_SERVICE_HINT}"
        )
