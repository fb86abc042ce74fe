"""From a file or a DataFrame to a checked log."""

import dataclasses
import os
import reprlib
import stat
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from twocomp_env._base import require_extra
from twocomp_env._model import MAX_SIGNALS, MAX_U1_STATES, ModelLike, check_calendar, load_model
from twocomp_env.estimation._logs.costs import read_costs
from twocomp_env.estimation._logs.dates import read_periods
from twocomp_env.estimation._logs.delimited import read_delimited
from twocomp_env.estimation._logs.doubts import warn_of_histories, warn_of_unseen
from twocomp_env.estimation._logs.log import COLUMNS, Conventions, Log, LogError, warn
from twocomp_env.estimation._logs.spacing import check_spacing
from twocomp_env.estimation._logs.table import ColumnNames, Table, letters, option, quoted
from twocomp_env.estimation._logs.values import (
    checked_labels,
    read_actions,
    read_levels,
    read_units,
    whole,
)
from twocomp_env.estimation._logs.workbook import read_workbook

Labels = Sequence[str | int] | str | None

_MOST = {"u1": MAX_U1_STATES, "signal": MAX_SIGNALS, "action": 4}
_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"PAR1": "a Parquet file; load it with pandas and pass the DataFrame, or save it as CSV",
}


def read_log(
    source: Any,
    *,
    model: ModelLike | None = None,
    costs: ModelLike | None = None,
    columns: Mapping[str, str] | None = None,
    u1_labels: Labels = None,
    signal_labels: Labels = None,
    action_labels: Labels = None,
    period_length: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Log:
    """Read one row for each inspection: `unit`, `period`, `u1`, `signal` and perhaps `action`.

    Args:
        source: The path of a CSV, TSV or xlsx file, or a pandas DataFrame.
        model: Read the log for this model: with its sizes, and the settings that it remembers.
        costs: Read it for a fit with these costs: with their U1 states, and any such settings.
        columns: Other names for the columns, such as `{"unit": "Machine"}`.
        u1_labels: What the log calls U1's states, from new to failed.
        signal_labels: What it calls the signals, in order.
        action_labels: What it calls doing nothing, and replacing U1, U2 and both.
        period_length: Such as "7 days". By default, the usual time between a log's dates.
        date_order: "day-first" or "month-first", for dates that do not show which.
        encoding: A text file's code page, if the one detected is wrong.
        sheet: The sheet to read, if several hold a log.
        progress: Called with the work done and the work in all.

    Raises:
        LogError: The log cannot be read, or is ambiguous. It is a `ValueError`, and names the row,
            the column and the cause. What is merely doubtful gives a `LogWarning`.
    """
    require_extra("logs", "reading a log")
    check_calendar(period_length, date_order)
    model = None if model is None else load_model(model)
    document = vars(model) if model else {} if costs is None else read_costs(costs)
    known = Conventions.of(document)
    counts = {
        "u1": len(document.get("u1_operating_cost", ())) or None,
        "signal": model.signals if model else None,
        "action": 4,
    }
    settings: dict[str, Any] = {
        "period_length": period_length or known.period_length,
        "date_order": date_order or known.date_order,
    }
    for name, labels in zip(counts, (u1_labels, signal_labels, action_labels), strict=True):
        key = f"{name}_labels"
        labels = getattr(known, key) if labels is None else labels
        if labels is not None:
            settings[key] = checked_labels(key, labels, count=counts[name], most=_MOST[name])
    names = ColumnNames(columns, known.column_names)
    is_path = isinstance(source, str | os.PathLike)
    try:
        if is_path:
            table = _read_file(Path(source).expanduser(), names, encoding, sheet, progress)
        else:
            table = _read_frame(source, names)
        conventions = Conventions(**settings, column_names=_unusual_headers(table))
        if model is None:
            conventions = _with_numbering_from_one(table, conventions, counts)
        log = _interpret(table, conventions, counts)
    except LogError as error:
        raise LogError(f"{source}: {error}" if is_path else str(error)) from None
    except OSError as error:
        raise LogError(f"cannot read {source}: {error.strerror}") from error
    if model is None:
        return log
    # Labels given here stand, in order, for the model's own.
    own = dataclasses.replace(
        log.conventions, u1_labels=model.u1_labels, signal_labels=model.signal_labels
    )
    return dataclasses.replace(log, conventions=own)


def _read_file(
    path: Path,
    names: ColumnNames,
    encoding: str | None,
    sheet: str | None,
    progress: Callable[[int, int], None] | None,
) -> Table:
    if not stat.S_ISREG(path.stat().st_mode):
        raise LogError("this is a folder or a stream, expected a file")
    with path.open("rb") as file:
        head = file.read(4)
    for mark, kind in _OTHER_FILES.items():
        if head.startswith(mark):
            raise LogError(f"this file is {kind}")
    report = progress or (lambda done, total: None)
    if head == b"PK\x03\x04":
        return read_workbook(path, names, sheet, report)
    return read_delimited(path, names, encoding, report)


def _read_frame(frame: Any, names: ColumnNames) -> Table:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise LogError(f"the log is {reprlib.repr(frame)}, expected a path or a pandas DataFrame")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    header = names.find([frame.columns])
    builder = header.builder()
    builder.add(2, {name: frame.iloc[:, at] for name, at in header.check().items()})
    return builder.finish()


def _unusual_headers(table: Table) -> tuple[str, ...] | None:
    headers = tuple(table[name].header if name in table else name for name in COLUMNS)
    return None if tuple(map(letters, headers)) == COLUMNS else headers


def _with_numbering_from_one(
    table: Table, conventions: Conventions, counts: Mapping[str, int | None]
) -> Conventions:
    """Every unit starts new, so a U1 that is never 0 is numbered from 1; so too may signals be."""
    labels: dict[str, Any] = {}
    for name in ("u1", "signal"):
        numbers = set(map(whole, table[name].texts))
        found = {number for number in numbers if number is not None}
        count = counts[name] or max(found, default=0)
        if getattr(conventions, f"{name}_labels") or min(found, default=0) != 1:
            break
        if count > _MOST[name]:
            break
        labels[f"{name}_labels"] = tuple(str(number + 1) for number in range(count))
        warn(
            f"column {quoted(table[name].header)} never holds 0, so it is taken as numbered "
            f"from 1{'. If instead no unit starts new' if name == 'u1' else '. If it is not'}, "
            f"list its values from 0 with {option(f'{name}_labels')}"
        )
    return dataclasses.replace(conventions, **labels)


def _refuse_remarks(table: Table) -> None:
    """A total or a footnote could as well be an inspection that lost its cells."""
    period, u1 = table["period"], table["u1"]
    if "" in period.texts:
        position = period.first([not text for text in period.texts])
        remark = "" if u1.texts[u1.codes[position]] else "; if it is no inspection, delete the row"
        raise LogError(f"{period.describe(position)} gives no period{remark}")


def _interpret(table: Table, conventions: Conventions, counts: Mapping[str, int | None]) -> Log:
    _refuse_remarks(table)
    units, unit = read_units(table["unit"])
    periods = read_periods(table["period"], conventions.date_order)
    ranks = np.unique(periods, return_inverse=True)[1]
    order = np.argsort(unit * np.int64(len(periods)) + ranks[table["period"].codes], kind="stable")
    levels, sizes, unsized = {}, {}, []
    for name in ("u1", "signal"):
        labels = getattr(conventions, f"{name}_labels")
        levels[name] = read_levels(table[name], name, labels, counts[name] or _MOST[name])[order]
        sizes[name] = counts[name] or len(labels or ()) or max(int(levels[name].max()) + 1, 1)
        unsized += [] if counts[name] or labels else [name]
    log = Log(
        units=units,
        offsets=np.append(0, np.bincount(unit).cumsum()),
        period=periods[table["period"].codes[order]],
        u1=levels["u1"],
        signal=levels["signal"],
        action=read_actions(table["action"], conventions.action_labels)[order]
        if "action" in table
        else np.zeros(len(order), dtype=np.int16),
        row=table["unit"].rows[order],
        u1_states=sizes["u1"],
        signals=sizes["signal"],
    )
    length = check_spacing(log, table["period"].header, conventions.period_length)
    warn_of_histories(log, table)
    for name in unsized:
        warn_of_unseen(log, table, name)
    return dataclasses.replace(
        log, conventions=dataclasses.replace(conventions, period_length=length)
    )
