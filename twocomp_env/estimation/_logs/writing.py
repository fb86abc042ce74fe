"""Writing logs."""

import csv
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from twocomp_env._base import PathLike, atomic_path, check_writable, guarded, require_extra
from twocomp_env.estimation._logs.log import COLUMNS, Log, period_text

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_MAX_SHEET_ROWS = 2**20 - 1
_ROWS_AT_ONCE = 200_000


def check_destination(path: PathLike, rows: int, *, overwrite: bool) -> None:
    """Raise now what writing a log of this many rows would raise."""
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        require_extra("logs", "writing a workbook")
        if rows > _MAX_SHEET_ROWS:
            raise ValueError(f"{rows:,} rows do not fit a sheet's {_MAX_SHEET_ROWS:,}; use .csv")
    elif suffix not in _DELIMITERS:
        raise ValueError(f"{path} must end in .csv, .tsv or .xlsx")
    check_writable(path, overwrite=overwrite)


def write_log(
    log: Log, path: PathLike, *, overwrite: bool, progress: Callable[[int, int], None]
) -> None:
    """Write the five columns under their usual names."""
    check_destination(path, len(log), overwrite=overwrite)
    suffix = Path(path).suffix.lower()
    with atomic_path(path, overwrite=overwrite) as scratch:
        if suffix == ".xlsx":
            _write_workbook(_rows(log, progress, guard=False), scratch)
            return
        with scratch.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, delimiter=_DELIMITERS[suffix], lineterminator="\n")
            writer.writerows(_rows(log, progress, guard=True))


def columns_of(log: Log, start: int, stop: int, *, guard: bool = False) -> list[Any]:
    """The five columns for some inspections, with names and labels in place of numbers."""

    def named(values: Any, names: Sequence[str] | None, count: int) -> Any:
        cells = [guarded(name) if guard else name for name in names] if names else range(count)
        return np.array([*cells, None], dtype=object)[values].tolist()

    units = np.searchsorted(log.offsets, np.arange(start, stop), side="right") - 1
    labels = log.conventions
    return [
        named(units - units[0], log.units[units[0] : units[-1] + 1], 0),
        log.period[start:stop],
        named(log.u1[start:stop], labels.u1_labels, log.u1_states),
        named(log.signal[start:stop], labels.signal_labels, log.signals),
        named(log.action[start:stop], labels.action_labels, 4),
    ]


def _rows(
    log: Log, progress: Callable[[int, int], None], *, guard: bool
) -> Iterator[Sequence[Any]]:
    yield COLUMNS
    for start in range(0, len(log), _ROWS_AT_ONCE):
        stop = min(start + _ROWS_AT_ONCE, len(log))
        unit, period, *rest = columns_of(log, start, stop, guard=guard)
        periods = map(period_text, period) if period.dtype.kind == "M" else period.tolist()
        yield from zip(unit, periods, *rest, strict=True)
        progress(stop, len(log))


def _write_workbook(rows: Iterator[Sequence[Any]], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("log")

    def text_cell(text: str) -> Any:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
        cell.data_type = "s"
        return cell

    for row in rows:
        sheet.append([text_cell(value) if isinstance(value, str) else value for value in row])
    workbook.save(path)
