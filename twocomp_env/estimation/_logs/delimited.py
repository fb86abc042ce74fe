"""Text files with commas, semicolons, tabs, bars or spaces between their cells."""

import codecs
import csv
import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from twocomp_env._base import Ints
from twocomp_env.estimation._logs.encodings import detect_encoding, undecodable_line
from twocomp_env.estimation._logs.headers import ColumnNames, Header, closeness
from twocomp_env.estimation._logs.log import LogError, warn
from twocomp_env.estimation._logs.table import MAX_TITLE_ROWS, RawLog, and_the_rest, option

_SPACES = " "
_DELIMITERS = ",;\t|" + _SPACES
_HEAD_CHARACTERS = 2**20
_CELLS_AT_ONCE = 2_000_000


def read_delimited(
    path: Path, names: ColumnNames, encoding: str | None, progress: Callable[[int, int], None]
) -> RawLog:
    """The columns of a CSV or TSV file."""
    encoding, guessed = (_checked(encoding), False) if encoding else detect_encoding(path)
    try:
        with path.open("rb") as raw, io.TextIOWrapper(raw, encoding) as file:
            table = _read(file, names, lambda: progress(raw.tell(), path.stat().st_size))
    except UnicodeError:
        raise LogError(
            f"line {undecodable_line(path, encoding)} is not valid {encoding}; save the file as "
            f"CSV UTF-8, or name its code page with {option('encoding')}"
        ) from None
    for column in table.columns.values() if guessed else ():
        foreign = [not text.isascii() for text in column.texts]
        if any(foreign):
            warn(
                f"{column.describe(column.first(foreign))} was read in the code page {encoding}; "
                f"if it looks wrong, name another with {option('encoding')}"
            )
            break
    return table


def _checked(encoding: str) -> str:
    try:
        "".encode(encoding)
        return codecs.lookup(encoding).name
    except LookupError:
        raise ValueError(f"encoding is {encoding!r}, expected one such as 'cp1252'") from None


def _read(file: TextIO, names: ColumnNames, report: Callable[[], None]) -> RawLog:
    head = file.read(_HEAD_CHARACTERS)
    headers = {delimiter: names.find(_records(head, delimiter)) for delimiter in _DELIMITERS}
    # Spaces stand inside cells too, so they win only by naming more of the columns.
    delimiter = max(
        headers, key=lambda each: closeness(headers[each])[: 2 if each == _SPACES else 3]
    )
    header = headers[delimiter]
    if head.strip(_DELIMITERS + "\n") and not any(header.cells):
        raise LogError(f"no header is in the first {MAX_TITLE_ROWS} rows, or one is far too long")
    builder = header.builder()
    top = itertools.islice(_records(head, delimiter), header.row - 1, header.row + MAX_TITLE_ROWS)
    width = max(map(len, top)) + 1
    lengths = []
    file.seek(0)
    for _ in itertools.islice(_reader(iter(file.readline, ""), delimiter), header.row):
        pass
    row = header.row + 1
    for piece in _pieces(file, delimiter, width, header):
        for extra in range(len(header.cells), width):
            filled = piece[extra].isin([text for text in piece[extra].unique() if text.strip()])
            if filled.any():
                raise _too_many_cells(row + np.flatnonzero(filled), header)
        if delimiter == _SPACES:
            lengths.append((piece != "").to_numpy().sum(axis=1))
        builder.add(row, piece.__getitem__)
        row += len(piece)
        report()
    if lengths:
        _warn_of_short_rows(np.concatenate(lengths), header)
    return builder.finish()


def _warn_of_short_rows(lengths: Ints, header: Header) -> None:
    """Between spaces an empty cell leaves no trace, and the cells after it move up."""
    short = header.row + 1 + np.flatnonzero((lengths > 0) & (lengths < lengths.max(initial=0)))
    if len(short):
        warn(
            f"row {short[0]} has fewer cells than others. Between spaces, the empty ones are taken "
            "to be the last; write NA in any other" + and_the_rest(short, "row {}".format)
        )


def _reader(lines: Any, delimiter: str) -> Iterator[list[str]]:
    if delimiter == _SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    """The rows at the top of a file, as far as they make sense with this delimiter."""
    try:
        yield from _reader(io.StringIO(text), delimiter)
    except csv.Error:
        return


def _pieces(file: TextIO, delimiter: str, width: int, header: Header) -> Iterator[Any]:
    """The rest of the file as DataFrames of text, with empty rows kept so that rows count true."""
    import pandas as pd

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.ParserWarning)
            yield from pd.read_csv(
                file,
                sep=r"\s+" if delimiter == _SPACES else delimiter,
                header=None,
                names=range(width),
                index_col=False,
                dtype="category",
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
                chunksize=max(_CELLS_AT_ONCE // width, 1),
            )
    except pd.errors.EmptyDataError:
        return
    except pd.errors.ParserError as error:
        if match := re.search(r"fields in line (\d+)", str(error)):
            raise _too_many_cells(np.array([header.row + int(match[1])]), header) from None
        if match := re.search(r"inside string starting at row (\d+)", str(error)):
            row = header.row + int(match[1]) + 1
            raise LogError(f"row {row} opens a quotation mark that is never closed") from None
        raise LogError(f"the rows cannot be split into cells: {error}") from None


def _too_many_cells(rows: Ints, header: Header) -> LogError:
    return LogError(
        f"row {rows[0]} has more cells than the {len(header.cells)} columns of the header; "
        "a cell that holds the separator, such as 1,0 between commas, needs quotation marks"
        + and_the_rest(rows, "row {}".format)
    )
