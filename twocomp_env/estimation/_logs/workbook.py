"""Excel workbooks."""

import contextlib
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from twocomp_env.estimation._logs.log import LogError
from twocomp_env.estimation._logs.table import (
    ColumnNames,
    Header,
    Table,
    closeness,
    listed,
    option,
    quoted,
)

_MAX_UNPACKED_BYTES = 2**30
_ROWS_AT_ONCE = 10_000
# What openpyxl lets through from a damaged archive or its XML.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, SyntaxError, TypeError, OSError)


def read_workbook(
    path: Path, names: ColumnNames, sheet: str | None, progress: Callable[[int, int], None]
) -> Table:
    """The columns of the one sheet that has them."""
    from openpyxl import load_workbook

    try:
        with contextlib.ExitStack() as stack, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
            with zipfile.ZipFile(path) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                    raise LogError("the workbook unpacks to over 1 GiB; save it as CSV")

            def load(*, results: bool) -> Any:
                file = stack.enter_context(path.open("rb"))
                return load_workbook(file, read_only=True, data_only=results)

            workbook = load(results=False)
            sizes = {each.title: each.max_row or 0 for each in workbook.worksheets}

            def rows(title: str) -> Iterator[list[Any]]:
                return _values(workbook[title], lambda: load(results=True)[title])

            title, header = _choose(list(sizes), sheet, lambda each: names.find(rows(each)))
            return _table(rows(title), header, lambda done: progress(done, max(done, sizes[title])))
    except _DAMAGE as error:
        raise LogError(f"this is not an .xlsx workbook, or it is damaged ({error})") from None


def _choose(
    titles: list[str], wanted: str | None, header_of: Callable[[str], Header]
) -> tuple[str, Header]:
    chosen = [title for title in titles if wanted is None or title.lower() == wanted.lower()]
    if not chosen:
        raise LogError(f"no sheet is named {quoted(wanted or '')}; there are {listed(titles)}")
    headers = {title: header_of(title) for title in chosen}
    logs = [title for title in chosen if not headers[title].missing]
    if len(logs) > 1:
        raise LogError(
            f"the sheets {listed(logs)} each hold a log; pick one with {option('sheet')}"
        )
    return max(headers.items(), key=lambda entry: closeness(entry[1]))


def _table(rows: Iterator[list[Any]], header: Header, report: Callable[[int], None]) -> Table:
    positions, builder = header.check(), header.builder()
    below, done = itertools.islice(rows, header.row, None), header.row
    while piece := list(itertools.islice(below, _ROWS_AT_ONCE)):
        cells = {
            name: np.array([row[at] if at < len(row) else None for row in piece], dtype=object)
            for name, at in positions.items()
        }
        builder.add(done + 1, cells)
        done += len(piece)
        report(done)
    return builder.finish()


def _values(sheet: Any, load_results: Callable[[], Any]) -> Iterator[list[Any]]:
    """Each row's values. Formulas' results take a second reading, begun only if one is met."""
    results, taken = None, 0
    for number, cells in enumerate(_cells(sheet)):
        if any(cell.data_type == "f" for cell in cells):
            results = results or _cells(load_results())
            stored = next(itertools.islice(results, number - taken, None))
            taken = number + 1
            # A formula that no spreadsheet has computed stays text, lest it pass for a blank.
            cells = [
                formula if result.value is None and result.data_type == "n" else result
                for formula, result in zip(cells, stored, strict=True)
            ]
        yield [_shown(cell) for cell in cells]


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    return sheet.iter_rows()


def _shown(cell: Any) -> Any:
    """A cell's value. A number shown as 007 is that text, and TRUE is not the number 1."""
    if isinstance(cell.value, bool):
        return str(cell.value)
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
