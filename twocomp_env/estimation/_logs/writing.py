"""Writing logs."""

import csv
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from twocomp_env._base import PathLike, atomic_path, check_writable, guarded, require_extra

Rows = Iterable[Sequence[Any]]

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_MAX_SHEET_ROWS = 2**20 - 1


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


def write_rows(
    rows: Callable[[Callable[[str], str]], Rows], path: PathLike, *, overwrite: bool
) -> None:
    """Write `rows(safe)`, in which `safe` keeps each of the user's texts from being a formula."""
    suffix = Path(path).suffix.lower()
    with atomic_path(path, overwrite=overwrite) as scratch:
        if suffix == ".xlsx":
            _write_workbook(rows(str), scratch)
            return
        with scratch.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, delimiter=_DELIMITERS[suffix], lineterminator="\n")
            writer.writerows(rows(guarded))


def _write_workbook(rows: Rows, path: Path) -> None:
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
