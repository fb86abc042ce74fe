"""From files and DataFrames to one table, work orders included."""

import os
import reprlib
import stat
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from twocomp_env._model import NOTHING
from twocomp_env.estimation._logs.dates import with_day_numbers_as_dates
from twocomp_env.estimation._logs.delimited import read_delimited
from twocomp_env.estimation._logs.headers import ColumnNames
from twocomp_env.estimation._logs.log import Conventions, LogError, warn
from twocomp_env.estimation._logs.table import Column, RawLog, listed, option
from twocomp_env.estimation._logs.values import UNKNOWN, action_meaning, read_actions
from twocomp_env.estimation._logs.workbook import read_workbook

Progress = Callable[[int, int], None]

_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"PAR1": "a Parquet file; load it with pandas and pass the DataFrame, or save it as CSV",
}


def source_name(source: Any) -> str | None:
    """A path as the user gave it."""
    return str(source) if isinstance(source, str | os.PathLike) else None


def read_table(
    source: Any,
    names: ColumnNames,
    encoding: str | None,
    sheet: str | None,
    progress: Progress | None,
) -> RawLog:
    """The columns of a file or a DataFrame. An error names the file."""
    if source_name(source) is None:
        return with_day_numbers_as_dates(_read_frame(source, names))
    try:
        path = Path(source).expanduser()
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
        return with_day_numbers_as_dates(read_delimited(path, names, encoding, report))
    except LogError as error:
        raise LogError(f"{source}: {error}") from None
    except OSError as error:
        raise LogError(f"cannot read {source}: {error.strerror}") from error


def _read_frame(frame: Any, names: ColumnNames) -> RawLog:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise LogError(f"the log is {reprlib.repr(frame)}, expected a path or a pandas DataFrame")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    builder = names.find([frame.columns]).builder()
    builder.add(2, lambda at: frame.iloc[:, at])
    return builder.finish()


def replacements(orders: RawLog, name: str, units: set[str], conventions: Conventions) -> RawLog:
    """The work orders that replace U1 or U2 of a unit in the log. The rest are counted aloud."""
    unit, labels = orders["unit"], conventions.action_labels
    if "action" not in orders:
        if not conventions.one_part or any(len(each.texts) > 1 for each in orders.others.values()):
            raise LogError(
                f"{name}: no column is named 'action'; it has {listed(orders.others) or 'no other'}"
                f". Name the one that says what was replaced with {option('columns')}, as in "
                "--columns action=Part"
            )
        every_row = Column("action", ["U2"], np.zeros(len(orders), np.int8), unit.rows)
        orders = RawLog(orders.columns | {"action": every_row}, {})
    action = orders["action"]
    meanings = np.array(
        [action_meaning(text, labels, conventions.one_part) for text in action.texts], dtype=int
    )
    if not labels or not (meanings > NOTHING).any():
        try:
            read_actions(action, labels, conventions.one_part)
        except LogError as error:
            raise LogError(f"{name}: {error}") from None
    strangers = np.array([text not in units for text in unit.texts], dtype=bool)
    for column, odd, cause in (
        (action, meanings == UNKNOWN, "are for other work than the action labels name"),
        (unit, strangers, "are for units that the log does not have"),
    ):
        if odd.any():
            warn(
                f"{name}: {len(column.holding(odd)):,} of {len(orders):,} work orders {cause} "
                f"({listed(np.array(column.texts, dtype=object)[odd])}), and are left out"
            )
    kept = (meanings > NOTHING)[action.codes] & ~strangers[unit.codes]
    return RawLog({key: column.only(kept) for key, column in orders.columns.items()}, {})
