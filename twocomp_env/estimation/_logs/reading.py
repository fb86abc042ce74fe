"""From files or DataFrames to a checked log."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from twocomp_env._base import require_extra, whole_number
from twocomp_env._model import (
    FAILURE_KEYS,
    MAX_SIGNALS,
    Model,
    ModelLike,
    check_calendar,
    checked_reading,
    load_model,
)
from twocomp_env.estimation._logs.clock import check_length
from twocomp_env.estimation._logs.costs import read_costs
from twocomp_env.estimation._logs.doubts import warn_of_worn_entry
from twocomp_env.estimation._logs.failures import BROKEN, declared
from twocomp_env.estimation._logs.headers import ColumnNames
from twocomp_env.estimation._logs.interpreting import Request, interpret
from twocomp_env.estimation._logs.log import COLUMNS, Conventions, Log, LogError, warn
from twocomp_env.estimation._logs.signals import AUTO
from twocomp_env.estimation._logs.sources import Progress, read_table, replacements, source_name
from twocomp_env.estimation._logs.table import RawLog, joined, listed, option, quoted
from twocomp_env.estimation._logs.terms import conventions_of, read_level, sensor_of

Labels = Sequence[str | int] | str | None


def read_log(
    source: Any,
    *,
    model: ModelLike | None = None,
    costs: ModelLike | None = None,
    actions: Any = None,
    entry: str | None = None,
    failure_signal: str | int | None = None,
    ends_in_failure: bool = False,
    failure_column: str | None = None,
    fails_above: float | None = None,
    fails_below: float | None = None,
    bins: int | str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    u1_labels: Labels = None,
    signal_labels: Labels = None,
    action_labels: Labels = None,
    period_length: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    progress: Progress | None = None,
) -> Log:
    """Read one row for each inspection: `unit`, `period`, `signal`, and perhaps `u1` and `action`.

    Text may be separated by commas, semicolons, tabs, bars or spaces, with decimal points or
    commas. It may be in UTF-8, UTF-16 or a Windows code page, which is a guess and gets a warning.
    Headers, rows and labels may come in any order or case, under up to 200 title rows. In a
    workbook, a merged cell holds for each of its rows, and hidden sheets are passed over.

    Dates may look like `2024-01-31`, `31.01.2024`, `1/31/24`, `31 Jan 2024`, `2024-01`, `2024-W05`
    or `202412`, or be a spreadsheet's day numbers under a header with "date" in it. A date with a
    zone stays the one on the wall. Decimals that are usually under 0.75 apart have that step. For
    a fit, if `u1` never holds 0, it and the signals that never do are taken to count from 1.

    Args:
        source: The path of a text or xlsx file, a pandas DataFrame, or a list of those.
        model: Read the log for this model: with its sizes, and the settings that it remembers.
        costs: Read it for a fit with these costs: with their U1 states, and any such settings.
        actions: A table of work orders, given as `source` is, with `unit`, `period` and `action`.
        entry: "in-service" if the units were already running at their first row, or "new".
        failure_signal: The signal that means that U2 has broken down.
        ends_in_failure: Whether each unit's last row is such a breakdown.
        failure_column: A column that marks the rows at which U2 broke down.
        fails_above: A measurement over this is a breakdown.
        fails_below: A measurement under this is a breakdown.
        bins: The signal is a measurement or a count: cut it into about this many classes, or with
            "auto" leave them to `fit`. That is the default where the measurement has a limit.
        columns: Other names for the columns, such as `{"unit": "Machine"}` or, where two name a
            unit together, `"Site+Tag"`. Where files differ, a list of names.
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
    marks = dict(zip(FAILURE_KEYS, (failure_column, fails_above, fails_below), strict=True))
    given = checked_reading({"entry": entry, "failure_signal": failure_signal, **marks})
    failure = given["failure_signal"]
    if bins is not None:
        if bins != AUTO:
            bins = whole_number("bins (unless 'auto')", bins, least=2, most=MAX_SIGNALS - 1)
        if model is not None or signal_labels is not None:
            raise ValueError("bins makes the signals, so it goes with no model or signal_labels")
    if model is not None:
        model = _with_breakdown(load_model(model), failure, ends_in_failure)
        check_length(period_length, model.period_length)
        known, counts = conventions_of(model), (model.u1_states, sensor_of(model).shape[1])
    else:
        prices = {} if costs is None else read_costs(costs)
        known, counts = Conventions.of(prices), (len(prices.get("u1_operating_cost", ())), 0)
        if "inspection" in prices:
            warn("the costs have an inspection, but a fit takes every signal as a routine one")
    known = _with_marks(known, given, for_model=model is not None)
    if (known.fails_above, known.fails_below) != (None, None) and not (bins or known.signal_edges):
        if model is not None or signal_labels is not None or known.signal_labels:
            raise ValueError("a limit needs measurements, and these signals are classes already")
        bins = AUTO

    needed = ["unit", "period", "signal", *["u1"] * (model is not None and not model.one_part)]
    needed += ["failure"] * (
        known.failure_column is not None and (not model or bool(failure_column))
    )
    excused = ["action"] * (actions is not None)
    names = ColumnNames(
        columns, known.column_names, needed, failure=known.failure_column, excused=excused
    )
    sources, orders = _several(source), [] if actions is None else _several(actions)
    files = [source_name(each) or f"table {n}" for n, each in enumerate(sources + orders, 1)]
    tables = [read_table(each, names, encoding, sheet, progress) for each in sources]
    request = Request(
        dataclasses.replace(
            known,
            period_length=period_length or known.period_length,
            date_order=date_order or known.date_order,
            entry=entry or known.entry,
            failure_signal=known.failure_signal if model else failure or known.failure_signal,
            one_part=_is_one_part(tables, known, priced=counts[0] > 0, for_model=model is not None),
        ),
        *counts,
        bins=bins,
        for_model=model is not None,
        ends_in_failure=ends_in_failure,
    ).labelled(u1_labels, signal_labels, action_labels, failure)

    names = ColumnNames(columns, known.column_names, needed[:2], only=("unit", "period", "action"))
    kept_in = (known.column_names or COLUMNS)[-1]
    if model and kept_in.lower() != "action" and not (orders or any("action" in t for t in tables)):
        warn(
            f"the model was fitted with the replacements in a column {quoted(kept_in)}, which "
            f"this log lacks, so none are known. Give work orders with {option('actions')}"
        )
    if known.failure_column and not all("failure" in table for table in tables):
        warn(
            f"the model was fitted with the breakdowns in a column {quoted(known.failure_column)}, "
            "which this log lacks"
        )
    units = {text for table in tables for text in table["unit"].texts}
    for each, name in zip(orders, files[len(sources) :], strict=True):
        table = read_table(each, names, encoding, None, progress)
        tables.append(replacements(table, name, units, request.conventions))
    try:
        if not units:
            raise LogError("there are no inspections below the header")
        is_order = np.repeat(np.arange(len(tables)) >= len(sources), list(map(len, tables)))
        log = interpret(joined(tables, files), is_order, request)
    except LogError as error:
        named = len(files) == 1 and source_name(sources[0])
        raise LogError(f"{named}: {error}" if named else str(error)) from None
    if model is not None:
        return _for(model, log)
    log = declared(log, ends_in_failure=ends_in_failure)
    if "planned_cost" in prices or (bins == AUTO and not prices):
        return dataclasses.replace(log, _states_open=True)
    return log


def _several(source: Any) -> list[Any]:
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise LogError("the list of logs is empty")
    return sources


def _with_marks(known: Conventions, given: Mapping[str, Any], *, for_model: bool) -> Conventions:
    """With the user's failure column and limits, and a signal for the breakdowns that they mark."""
    marks = {key: given[key] for key in FAILURE_KEYS if given[key] is not None}
    known = dataclasses.replace(known, **marks)
    if known.failure_signal is None and any(getattr(known, k) is not None for k in FAILURE_KEYS):
        if for_model:
            raise LogError("the model has no breakdown; say what a failure is when you fit it")
        return dataclasses.replace(known, failure_signal=BROKEN)
    return known


def _with_breakdown(model: Model, failure: str | None, ends_in_failure: bool) -> Model:
    """A model that was not fitted with a failure signal may have one all the same."""
    if ends_in_failure:
        raise ValueError("ends_in_failure is for fitting, and goes with no model")
    if failure is None or model.failure_signal is not None:
        return model
    try:
        number = read_level(model, "signal", failure)
        return model.replace(failure_signal=(model.signal_labels or range(model.signals))[number])
    except (ValueError, IndexError):
        raise LogError(
            f"the model has no breakdown with the signal {failure!r}, which only U2's last state "
            f"gives; fit one with {option('failure_signal')}"
        ) from None


def _is_one_part(
    tables: list[RawLog], known: Conventions, *, priced: bool, for_model: bool
) -> bool | None:
    """Whether there is no U1. That may be a column under another name, so it is said aloud."""
    filled = any("u1" in table and any(table["u1"].texts) for table in tables)
    if known.one_part:
        if filled:
            warn("the log has a column for U1, which is not read: the costs are of one part alone")
        return True
    if filled or for_model:
        return None
    others = list(dict.fromkeys(header for table in tables for header in table.others))
    if priced or others:
        warn(
            "no column named 'u1' gives U1's state, so the log is taken to be of one part alone"
            + ", and U1's costs are left out" * priced
            + f". If U1 is in another column ({listed(others)}), name it with {option('columns')}"
            * bool(others)
        )
    return True


def _for(model: Model, log: Log) -> Log:
    """Labels given to `read_log` stand, in order, for the model's own."""
    own = conventions_of(model)
    conventions = dataclasses.replace(
        log.conventions,
        u1_labels=own.u1_labels,
        signal_labels=own.signal_labels,
        failure_signal=own.failure_signal,
    )
    log = declared(dataclasses.replace(log, conventions=conventions))
    if not log.in_service:
        warn_of_worn_entry(log, model)
    elif model.entry_belief is None:
        warn(
            "the model was not fitted to units in service, so each working state of U2 is taken "
            "to be as likely as any other at a unit's first row"
        )
    return log
