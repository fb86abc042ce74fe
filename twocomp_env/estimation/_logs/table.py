"""The text of a log's five columns, whatever it came from, and how those columns are found."""

import dataclasses
import datetime
import math
import numbers
import reprlib
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from twocomp_env._base import Bools, Ints, unguarded
from twocomp_env.estimation._logs.log import COLUMNS, MAX_ROWS, LogError

FORMAT = 1
MAX_TITLE_ROWS = 200
_FORMAT_MARK = "twocomplogformat"
_REQUIRED = COLUMNS[:-1]
_ALSO_CALLED = {
    "period": ("date",),
    "u1": ("u1 state",),
    "signal": ("signals",),
    "action": ("actions", "action taken"),
}
_INVISIBLE = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\0": ""})


def option(name: str) -> str:
    """A setting's name, for users of the command and of Python."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def quoted(text: str) -> str:
    """A cell's text for a message, cut short if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Iterable[str]) -> str:
    """Several cells for a message."""
    first = list(texts)
    return ", ".join(map(quoted, first[:12])) + ", ..." * (len(first) > 12)


def cell_text(value: Any) -> str:
    """What a cell of any type says, without the space around it."""
    if not isinstance(value, str):
        if isinstance(value, datetime.date):
            return value.isoformat()
        if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
            number = float(value)
            value = None if math.isnan(number) else int(number) if number.is_integer() else number
        return "" if value is None else str(value)
    if not (value.isascii() and value.isprintable()):
        value = unicodedata.normalize("NFC", value.translate(_INVISIBLE))
    return unguarded(value.strip())


def letters(text: str) -> str:
    """A name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold())) or text


@dataclasses.dataclass(frozen=True)
class Column:
    """One column: the cell in row `rows[k]` holds `texts[codes[k]]`. Each text is in use."""

    header: str
    texts: list[str]
    codes: Ints
    rows: Ints

    def place(self, position: int) -> str:
        """Where one of its cells is."""
        return f"row {self.rows[position]}, column {quoted(self.header)}"

    def first(self, chosen: Bools | Sequence[bool]) -> int:
        """The position of the first cell that holds one of the chosen texts."""
        return int(np.asarray(chosen)[self.codes].argmax())

    def describe(self, position: int) -> str:
        """Where a cell is and what it holds, as the subject of a sentence."""
        text = self.texts[self.codes[position]]
        return f"{self.place(position)}: {quoted(text) if text else 'the empty cell'}"

    def refuse(self, wrong: Bools | Sequence[bool], cause: str) -> None:
        """Raise for the first cell that holds one of the wrong texts, if any is wrong."""
        if np.any(wrong):
            raise LogError(f"{self.describe(self.first(wrong))} {cause}")


Table = dict[str, Column]


class TableBuilder:
    """Collects rows a piece at a time, keeping each distinct text once."""

    def __init__(self, headers: Mapping[str, str]) -> None:
        self._headers = headers
        self._known: dict[str, dict[str, int]] = {name: {"": 0} for name in headers}
        self._codes: dict[str, list[Ints]] = {name: [] for name in headers}
        self._rows: list[Ints] = []

    def add(self, first_row: int, cells: Mapping[str, Any]) -> None:
        """Add consecutive rows, given as a pandas Series or an array for each column."""
        import pandas as pd

        piece = {}
        for name, known in self._known.items():
            codes, values = pd.factorize(cells[name])
            numbers = [known.setdefault(cell_text(value), len(known)) for value in values.tolist()]
            piece[name] = np.array([*numbers, 0], dtype=np.int32)[codes]  # Missing values are -1.
        kept = np.any([codes != 0 for codes in piece.values()], axis=0)
        # Files that were joined end to end repeat their header.
        kept &= np.any(
            [piece[name] != self._known[name].get(self._headers[name], -1) for name in _REQUIRED],
            axis=0,
        )
        if first_row + len(kept) > MAX_ROWS + MAX_TITLE_ROWS:
            raise LogError(f"the log has more rows than the limit of {MAX_ROWS:,}")
        self._rows.append((first_row + np.flatnonzero(kept)).astype(np.int32))
        for name, codes in piece.items():
            self._codes[name].append(codes[kept])

    def finish(self) -> Table:
        """The columns, without the rows in which all of them are empty."""
        if not sum(map(len, self._rows)):
            raise LogError("there are no inspections below the header")
        rows, table = np.concatenate(self._rows), {}
        for name, known in self._known.items():
            codes = np.concatenate(self._codes.pop(name))
            used = np.zeros(len(known), dtype=bool)
            used[codes] = True
            texts = [text for text, in_use in zip(known, used.tolist(), strict=True) if in_use]
            renumbered = used.cumsum(dtype=np.int32) - 1
            table[name] = Column(self._headers[name], texts, renumbered[codes], rows)
        return table


@dataclasses.dataclass(frozen=True)
class Header:
    """The row that comes nearest to naming the columns."""

    row: int
    cells: list[str]
    positions: dict[str, list[int]]
    missing: list[str]

    def check(self) -> dict[str, int]:
        """Each column's position, if the row names each column once."""
        if not any(self.cells):
            raise LogError("the log is empty")
        if self.missing:
            raise LogError(
                f"no column is named {' or '.join(map(quoted, self.missing))}; row {self.row} has "
                f"{listed(filter(None, self.cells))}. Give other names with {option('columns')}, "
                "as in --columns unit=Machine,period=Week"
            )
        for first, *others in self.positions.values():
            if others:
                raise LogError(
                    f"row {self.row}: columns {first + 1} and {others[0] + 1} are both named "
                    f"{quoted(self.cells[first])}"
                )
        return {name: positions[0] for name, positions in self.positions.items()}

    def builder(self) -> TableBuilder:
        """A builder for the rows below."""
        return TableBuilder({name: self.cells[at] for name, at in self.check().items()})


class ColumnNames:
    """What each column may be called: what the user says, else what a model recalls or is usual."""

    def __init__(self, given: Mapping[str, str] | None, remembered: Sequence[str] | None) -> None:
        if not isinstance(given, Mapping | None):
            raise ValueError(f"columns is {reprlib.repr(given)}, expected {{'unit': 'Machine'}}")
        self._given = {letters(str(name)): cell_text(text) for name, text in (given or {}).items()}
        for name in self._given.keys() - set(COLUMNS):
            raise ValueError(
                f"columns has {quoted(name)}, expected {listed(COLUMNS)}: ours comes first, "
                "as in --columns unit=Machine"
            )
        taken = set(map(letters, self._given.values()))
        if len(taken) < len(self._given):
            raise ValueError(f"columns gives one name to two columns: {self._given}")
        self._names = {}
        for name, recalled in zip(COLUMNS, remembered or COLUMNS, strict=True):
            usual = map(letters, (recalled, name, *_ALSO_CALLED.get(name, ())))
            self._names[name] = (
                [letters(self._given[name])]
                if name in self._given
                else [each for each in usual if each not in taken]
            )

    def find(self, rows: Iterable[Sequence[Any]]) -> Header:
        """The first of a table's top rows to name every column, or else the nearest."""
        best = Header(1, [], {}, list(COLUMNS))
        for number, row in zip(range(1, MAX_TITLE_ROWS + 2), rows, strict=False):
            header = self._read(number, [cell_text(cell) for cell in row])
            if not header.missing:
                return header
            best = max(best, header, key=closeness)
        return best

    def _read(self, number: int, cells: list[str]) -> Header:
        keys = list(map(letters, cells))
        if keys and keys[0].startswith(_FORMAT_MARK) and keys[0] != f"{_FORMAT_MARK}{FORMAT}":
            raise LogError(
                f"row {number} says {quoted(cells[0])}, expected format {FORMAT}; "
                "a later format needs a later release of twocomp"
            )
        positions: dict[str, list[int]] = {}
        for name, choices in self._names.items():
            for choice in choices:
                found = [at for at, key in enumerate(keys) if key == choice]
                if found and found not in positions.values():
                    positions[name] = found
                    break
        needed = [name for name in COLUMNS if name in _REQUIRED or name in self._given]
        missing = [self._given.get(name, name) for name in needed if name not in positions]
        return Header(number, cells, positions, missing)


def closeness(header: Header) -> tuple[bool, int, int]:
    """How near a row is to being the header."""
    return not header.missing, len(header.positions), sum(map(bool, header.cells))
