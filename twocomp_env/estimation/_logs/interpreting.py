"""From a table of text to a log."""

import dataclasses
from typing import Any

import numpy as np

from twocomp_env._base import Bools, Ints
from twocomp_env._model import IN_SERVICE, MAX_SIGNALS, MAX_U1_STATES
from twocomp_env.estimation._logs.dates import read_periods
from twocomp_env.estimation._logs.doubts import (
    warn_of_ages,
    warn_of_gaps,
    warn_of_histories,
    warn_of_unseen,
)
from twocomp_env.estimation._logs.failures import kept_past_the_limit, marked_broken
from twocomp_env.estimation._logs.log import COLUMNS, Conventions, Log, LogError, warn
from twocomp_env.estimation._logs.mixed_histories import warn_of_missing_replacements
from twocomp_env.estimation._logs.placing import Rows, placed
from twocomp_env.estimation._logs.signals import (
    measurements_of,
    read_measurements,
    signal_conventions,
)
from twocomp_env.estimation._logs.table import RawLog, letters, option, quoted
from twocomp_env.estimation._logs.values import (
    checked_labels,
    level_meanings,
    read_actions,
    read_levels,
    read_units,
    spelling,
    whole,
)

_MOST = {"u1": MAX_U1_STATES, "signal": MAX_SIGNALS, "action": 4}
_MOST_GROUPS = 30
# A column names a unit's group if this share of its cells agrees. The rest are taken for slips.
_AGREEING = 0.98


@dataclasses.dataclass(frozen=True)
class Request:
    """How to read a table. A count of states or signals is 0 where the table must show it."""

    conventions: Conventions
    u1: int
    signal: int
    bins: int | str | None
    for_model: bool
    ends_in_failure: bool

    def labelled(self, u1: Any, signal: Any, action: Any, failure: str | None) -> "Request":
        """The request with the user's labels in place of those known, and all of them checked."""
        known = self.conventions
        if known.one_part and action is not None:
            action = checked_labels("action_labels", action, count=None, most=4)
            action = (action[0], "U1", action[1], "both") if len(action) == 2 else action
        changes: dict[str, Any] = {}
        for name, labels in (("u1", u1), ("signal", signal), ("action", action)):
            key, count = f"{name}_labels", getattr(self, name, 4) or None
            if (labels := getattr(known, key) if labels is None else labels) is not None:
                changes[key] = checked_labels(key, labels, count=count, most=_MOST[name])
        if known.one_part:
            changes["u1_labels"] = None
        if self.for_model and known.failure_signal is not None:
            # The user's word for a breakdown stands for the model's.
            own = known.signal_labels or tuple(map(str, range(self.signal)))
            names = list(changes.get("signal_labels", own))
            at = own.index(known.failure_signal)
            names[at] = changes["failure_signal"] = failure or names[at]
            changes["signal_labels"] = checked_labels(
                "signal_labels with failure_signal", names, count=None, most=MAX_SIGNALS
            )
        return dataclasses.replace(self, conventions=dataclasses.replace(known, **changes))


def interpret(table: RawLog, is_order: Bools, request: Request) -> Log:
    """The log that a table holds. `is_order` marks the rows that are work orders."""
    conventions = dataclasses.replace(request.conventions, column_names=_unusual_headers(table))
    if not request.for_model:
        conventions = _with_numbering_from_one(table, conventions, request)
        conventions = signal_conventions(table["signal"], conventions, request.bins)
    _refuse_remarks(table)
    units, unit = read_units(table["unit"])
    times = read_periods(table["period"], conventions.date_order, conventions.period_length)
    cells = _read_cells(table, conventions, request)
    sizes = {
        name: getattr(request, name) or len(getattr(conventions, f"{name}_labels") or ())
        for name in ("u1", "signal")
    } | ({"u1": 2} if conventions.one_part else {})
    unsized = [name for name, size in sizes.items() if not size]
    sizes |= {name: max(int(cells[name].max()) + 1, 1) for name in unsized}
    breakdown = None
    measured = measurements_of(table["signal"], conventions) if conventions.signal_edges else None
    if conventions.failure_signal is not None:
        meanings = level_meanings(conventions.signal_labels, MAX_SIGNALS)
        breakdown = meanings[spelling(conventions.failure_signal)]
        sizes["signal"] = max(sizes["signal"], breakdown + 1)
        cells["signal"][marked_broken(table, measured, conventions)] = breakdown

    source = np.arange(len(table), dtype=np.int32)
    rows = Rows(source, unit, **cells, signal_source=source, is_order=is_order)
    rows, gaps, length = placed(
        rows, table, times, conventions.period_length, breakdown, request.ends_in_failure
    )
    where = table["unit"]
    log = Log(
        units=units,
        offsets=np.append(0, np.bincount(rows.unit).cumsum()),
        period=times.local[table["period"].codes[rows.source]],
        u1=rows.u1,
        signal=rows.signal,
        action=rows.action,
        row=where.rows[rows.source],
        u1_states=sizes["u1"],
        signals=sizes["signal"],
        conventions=dataclasses.replace(conventions, period_length=length),
        gap=gaps,
        files=where.files,
        file=None if where.file is None else where.file[rows.source],
        groups=_groups(table, rows),
        _measurement=None if measured is None else measured[rows.signal_source],
        _bins=request.bins,
    )
    log = kept_past_the_limit(log)
    guessed = conventions.period_length is None
    warn_of_gaps(log, table["period"].header, guessed=guessed, for_model=request.for_model)
    warn_of_histories(log, table, rows.source)
    warn_of_missing_replacements(log, table, rows.source)
    warn_of_ages(log, table)
    for name in unsized:
        warn_of_unseen(table[name], cells[name], name)
    return log


def _read_cells(table: RawLog, conventions: Conventions, request: Request) -> dict[str, Ints]:
    """U1's states, the signals and the actions. One error tells of every column that is wrong."""

    def read(name: str) -> Ints:
        labels = getattr(conventions, f"{name}_labels")
        if name not in table or (name == "u1" and conventions.one_part):
            return np.zeros(len(table), dtype=np.int16)
        if name == "action":
            return read_actions(table[name], labels, conventions.one_part)
        if name == "signal" and conventions.signal_edges:
            return read_measurements(table[name], conventions)
        return read_levels(table[name], name, labels, getattr(request, name) or _MOST[name])

    cells, errors = {}, []
    for name in ("u1", "signal", "action"):
        try:
            cells[name] = read(name)
        except LogError as error:
            errors.append(str(error))
    if errors:
        raise LogError("\n".join(errors))
    return cells


def _unusual_headers(table: RawLog) -> tuple[str, ...] | None:
    headers = tuple(table[name].header if name in table else name for name in COLUMNS)
    if len(set(headers)) < len(headers):
        # A column of ours is absent, and another goes by its name.
        headers = tuple(table[name].header if name in table else f"no {name}" for name in COLUMNS)
    return None if tuple(map(letters, headers)) == COLUMNS else headers


def _with_numbering_from_one(
    table: RawLog, conventions: Conventions, request: Request
) -> Conventions:
    """Units start new, so a U1 that is never 0 is numbered from 1; so too may signals be."""
    labels: dict[str, Any] = {}
    measured = request.bins or conventions.signal_edges
    for name in () if conventions.one_part else ("u1",) if measured else ("u1", "signal"):
        numbers = set(map(whole, table[name].texts))
        if name == "signal":
            numbers.discard(whole(conventions.failure_signal or ""))
        found = {number for number in numbers if number is not None}
        count = getattr(request, name) or max(found, default=0)
        if getattr(conventions, f"{name}_labels") or min(found, default=0) != 1:
            break
        if count > _MOST[name] or (conventions.entry == IN_SERVICE and count > max(found)):
            break
        labels[f"{name}_labels"] = tuple(str(number + 1) for number in range(count))
        warn(
            f"column {quoted(table[name].header)} never holds 0, so it is taken as numbered "
            f"from 1{'. If instead no unit starts new' if name == 'u1' else '. If it is not'}, "
            f"list its values from 0 with {option(f'{name}_labels')}"
        )
    return dataclasses.replace(conventions, **labels)


def _refuse_remarks(table: RawLog) -> None:
    """A total or a footnote could as well be an inspection that lost its cells."""
    period = table["period"]
    if "" in period.texts:
        blank = [not text for text in period.texts]
        reading = table["u1" if "u1" in table else "signal"]
        is_bare = not reading.texts[reading.codes[period.first(blank)]]
        period.refuse(
            blank, "gives no period" + "; if it is no inspection, delete the row" * is_bare
        )


def _groups(table: RawLog, rows: Rows) -> dict[str, tuple[str, ...]]:
    """The other columns that hold one of a few texts for each unit, whatever the row."""
    groups = {}
    for header, column in table.others.items():
        if not 2 <= len(column.texts) <= _MOST_GROUPS:
            continue
        codes = column.codes[rows.source]
        filled = np.array(list(map(bool, column.texts)))[codes]
        of_unit = np.full(rows.unit[-1] + 1, -1)
        of_unit[rows.unit[filled]] = codes[filled]
        if (
            len(set(of_unit) - {-1}) > 1
            and (codes == of_unit[rows.unit])[filled].mean() > _AGREEING
        ):
            groups[header] = tuple(np.array([*column.texts, ""], dtype=object)[of_unit])
    return groups
