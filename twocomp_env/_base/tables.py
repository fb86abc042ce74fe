"""CSV output, in which a user's text stays text in a spreadsheet and in a terminal."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

from twocomp_env._base.files import PathLike, write_text
from twocomp_env._base.text import printable

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
# White space, and the invisible characters that are part of how words are spelled.
_HARMLESS = "\t\r\n\xad\u200b\u200c\u200d\ufeff"


def guarded(text: str) -> str:
    """The text without terminal escapes, and behind an apostrophe if it looks like a formula."""
    text = printable(text, keep=_HARMLESS)
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """The text without the apostrophe that `guarded` put before it."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """The rows, with numbers in full precision, None as an empty cell, and text guarded."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def write_csv(path: PathLike, records: Sequence[Mapping[str, object]], *, overwrite: bool) -> None:
    """Write records that share their keys, which become the header."""
    header = list(records[0])
    rows = [[record.get(key) for key in header] for record in records]
    write_text(path, csv_text([header, *rows]), overwrite=overwrite)
