"""Excel workbooks."""

import contextlib
import functools
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from twocomp_env.estimation._logs.dates import with_day_numbers_as_dates
from twocomp_env.estimation._logs.headers import ColumnNames, Header, closeness
from twocomp_env.estimation._logs.log import LogError, warn
from twocomp_env.estimation._logs.table import RawLog, listed, option, quoted

_MAX_UNPACKED_BYTES = 2**30
_ROWS_AT_ONCE = 10_000
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})")
# What openpyxl lets through from a damaged archive or its XML.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(LookupError, SyntaxError, TypeError, ValueError, AttributeError, OverflowError),
)
# A sheet is searched in pieces of this many bytes, which overlap by more than a tag's length.
_PIECE, _OVERLAP = 2**22, 200


def read_workbook(
    path: Path, names: ColumnNames, sheet: str | None, progress: Callable[[int, int], None]
) -> RawLog:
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

            hidden = {each.title for each in workbook.worksheets if each.sheet_state != "visible"}
            title, header = _choose(list(sizes), hidden, sheet, lambda each: names.find(rows(each)))
            merged = _merged_down(path, workbook[title], header)
            table = _table(
                rows(title), header, merged, lambda done: progress(done, max(done, sizes[title]))
            )
            return with_day_numbers_as_dates(table, workbook.epoch)
    except LogError:
        raise
    except _DAMAGE as error:
        raise LogError(f"this is not an .xlsx workbook, or it is damaged ({error})") from None


def _choose(
    titles: list[str], hidden: set[str], wanted: str | None, header_of: Callable[[str], Header]
) -> tuple[str, Header]:
    chosen = [title for title in titles if wanted is None or title.lower() == wanted.lower()]
    if not chosen or (wanted is None and hidden == set(titles)):
        raise LogError(f"no sheet is named {quoted(wanted or '')}; there are {listed(titles)}")
    headers = {title: header_of(title) for title in chosen if wanted or title not in hidden}
    if all(header.missing for header in headers.values()):
        for title in chosen:
            if title not in headers and not header_of(title).missing:
                raise LogError(
                    f"only the hidden sheet {quoted(title)} has a log's columns. If that is the "
                    f"log, pick it with {option('sheet')}; if a visible one is, name its columns "
                    f"with {option('columns')}"
                )
    logs = [title for title, header in headers.items() if not header.missing]
    if len(logs) > 1:
        raise LogError(
            f"the sheets {listed(logs)} each hold a log; pick one with {option('sheet')}"
        )
    return max(headers.items(), key=lambda entry: closeness(entry[1]))


def _merged_down(path: Path, sheet: Any, header: Header) -> list[tuple[int, int, int]]:
    """The position, first row and last row of each cell that is merged over several rows.

    A sheet that is read as a stream does not list them, so they are found in its XML.
    """
    from openpyxl.utils import range_boundaries

    found: set[bytes] = set()
    with zipfile.ZipFile(path) as archive, archive.open(sheet._worksheet_path) as file:
        text = b""
        while piece := file.read(_PIECE):
            text = text[-_OVERLAP:] + piece
            found.update(_MERGED.findall(text) if b"mergeCell" in text else ())
    ranges = sorted(range_boundaries(each.decode()) for each in found)
    merged = [(left - 1, top, end) for left, top, _, end in ranges if header.row < top < end]
    for name, at in header.check().items():
        spans = [(top, end) for column, top, end in merged if column == at]
        if spans and name in ("signal", "action"):
            warn(
                f"rows {spans[0][0]} to {spans[0][1]}, column {quoted(header.cells[at])}: a merged "
                f"cell is taken to hold for each of its rows ({len(spans):,} in this column)"
            )
    return merged


def _table(
    rows: Iterator[list[Any]],
    header: Header,
    merged: list[tuple[int, int, int]],
    report: Callable[[int], None],
) -> RawLog:
    builder = header.builder()
    below, done = itertools.islice(_filled_down(rows, merged), header.row, None), header.row
    while piece := list(itertools.islice(below, _ROWS_AT_ONCE)):
        builder.add(done + 1, functools.partial(_column, piece))
        done += len(piece)
        report(done)
    return builder.finish()


def _column(rows: list[list[Any]], at: int) -> Any:
    return np.array([row[at] if at < len(row) else None for row in rows], dtype=object)


def _filled_down(rows: Iterator[list[Any]], merged: list[tuple[int, int, int]]) -> Iterator[Any]:
    """The rows, with a merged cell's value in each that it covers."""
    opening: dict[int, list[tuple[int, int]]] = {}
    for at, top, end in merged:
        opening.setdefault(top, []).append((at, end))
    covering: dict[int, tuple[int, Any]] = {}
    for number, row in enumerate(rows, 1):
        for at, end in opening.get(number, ()):
            covering[at] = end, row[at] if at < len(row) else None
        for at, (end, value) in covering.items():
            if number <= end:
                row += [None] * (at + 1 - len(row))
                row[at] = value
        yield row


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
