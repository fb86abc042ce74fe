"""The text of a log's columns, whatever it came from."""

import dataclasses
import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from twocomp_env._base import Bools, Ints, unguarded
from twocomp_env.estimation._logs.log import MAX_ROWS, LogError, counted, place_of

MAX_TITLE_ROWS = 200
# Starts our name for each further column that names a unit.
UNIT_PART = "unit+"
# What a column of actions tends to be called, and to say.
ABOUT_WORK = re.compile("maint|repair|repla|renew|overhaul|work|intervent|(?<![a-z])action|done")
REPLACING = re.compile(r"replac|renew|overhaul|exchang|swap|^(u1|u2|both)$", re.IGNORECASE)
_FEW_TEXTS = 200
_ROWS_LISTED = 5
_INVISIBLE = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\0": ""})
# How much of a cell, and how many cells, a message shows.
_MOST_QUOTED, _MOST_LISTED = 60, 12


def option(name: str) -> str:
    """A setting's name, for users of the command and of Python."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def quoted(text: str) -> str:
    """A cell's text for a message, cut short if it is long."""
    return repr(text if len(text) <= _MOST_QUOTED else text[: _MOST_QUOTED - 3] + "...")


def listed(texts: Iterable[str]) -> str:
    """Several cells for a message."""
    first = list(texts)
    return ", ".join(map(quoted, first[:_MOST_LISTED])) + ", ..." * (len(first) > _MOST_LISTED)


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


def latest(chosen: Bools) -> Ints:
    """For each row, the position of the last chosen row up to it, or -1."""
    return np.maximum.accumulate(np.where(chosen, np.arange(len(chosen)), -1))


def and_the_rest(positions: Ints, name: Callable[[int], str]) -> str:
    """The end of a message about the first of some rows: the next few, and a count of the rest."""
    if len(positions) < 2:
        return ""
    more = len(positions) - _ROWS_LISTED
    return f". So too: {'; '.join(map(name, positions[1:_ROWS_LISTED].tolist()))}" + (
        f"; and {counted(more, 'more row')}" * bool(more > 0)
    )


@dataclasses.dataclass(frozen=True)
class Column:
    """One column: the cell in row `rows[k]` holds `texts[codes[k]]`. Each text is in use."""

    header: str
    texts: list[str]
    codes: Ints
    rows: Ints
    file: Ints | None = None
    files: tuple[str, ...] = ()

    def row(self, position: int) -> str:
        """The row that one of its cells is in."""
        return place_of(position, self.rows, self.file, self.files)

    def holding(self, chosen: Bools | Sequence[bool]) -> Ints:
        """The positions of the cells that hold one of the chosen texts."""
        return np.flatnonzero(np.asarray(chosen)[self.codes])

    def first(self, chosen: Bools | Sequence[bool]) -> int:
        """The first of those positions."""
        return int(np.asarray(chosen)[self.codes].argmax())

    def describe(self, position: int) -> str:
        """Where a cell is and what it holds, as the subject of a sentence."""
        return f"{self.row(position)}, column {quoted(self.header)}: {self._cell(position)}"

    def report(self, chosen: Bools | Sequence[bool], cause: str) -> str:
        """A message about the cells that hold one of the chosen texts."""
        positions = self.holding(chosen)
        rest = and_the_rest(positions, lambda at: f"{self.row(at)} ({self._cell(at)})")
        return f"{self.describe(positions[0])} {cause}{rest}"

    def refuse(self, wrong: Bools | Sequence[bool], cause: str) -> None:
        """Raise for the cells that hold one of the wrong texts, if any is wrong."""
        if np.any(wrong):
            raise LogError(self.report(wrong, cause))

    def only(self, kept: Bools | slice) -> "Column":
        """The column in some of its rows, without the texts that are then unused."""
        codes = self.codes[kept]
        used = np.zeros(len(self.texts), dtype=bool)
        used[codes] = True
        return dataclasses.replace(
            self,
            texts=[text for text, in_use in zip(self.texts, used.tolist(), strict=True) if in_use],
            codes=(used.cumsum() - 1).astype(codes.dtype)[codes],
            rows=self.rows[kept],
            file=None if self.file is None else self.file[kept],
        )

    def _cell(self, position: int) -> str:
        text = self.texts[self.codes[position]]
        return quoted(text) if text else "the empty cell"


@dataclasses.dataclass(frozen=True)
class RawLog:
    """A log's own columns by our names, and by their headers the others that may matter."""

    columns: dict[str, Column]
    others: dict[str, Column]

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self["unit"].rows)


def joined(tables: Sequence[RawLog], files: Sequence[str]) -> RawLog:
    """Tables end to end. A column is blank in those that lack it."""
    if len(tables) == 1:
        return tables[0]
    rows = np.concatenate([table["unit"].rows for table in tables])
    file = np.repeat(np.arange(len(tables), dtype=np.int32), list(map(len, tables)))

    def join(parts: Sequence[Mapping[str, Column]], name: str) -> Column:
        known: dict[str, int] = {}
        codes = []
        for part, table in zip(parts, tables, strict=True):
            blank = Column("", [""] * bool(len(table)), np.zeros(len(table), np.int8), rows)
            column = part.get(name, blank)
            numbers = [known.setdefault(text, len(known)) for text in column.texts]
            codes.append(np.array(numbers, dtype=np.int32)[column.codes])
        header = next(part[name].header for part in parts if name in part)
        return Column(header, list(known), np.concatenate(codes), rows, file, tuple(files))

    return RawLog(
        *(
            {name: join(parts, name) for name in dict.fromkeys(key for p in parts for key in p)}
            for parts in ([table.columns for table in tables], [table.others for table in tables])
        )
    )


class RawLogBuilder:
    """Collects rows a piece at a time, keeping each distinct text once.

    Another column is kept while it has few texts, as kinds of unit do, or looks like actions.
    """

    def __init__(self, headers: Sequence[str], ours: Mapping[str, int], others: list[int]) -> None:
        self._headers, self._ours = headers, ours
        self._known: dict[int, dict[str, int]] = {at: {"": 0} for at in (*ours.values(), *others)}
        self._codes: dict[int, list[Ints]] = {at: [] for at in self._known}
        self._rows: list[Ints] = []

    def add(self, first_row: int, cells: Callable[[int], Any]) -> None:
        """Add consecutive rows. `cells` gives a Series or an array for a column's position."""
        piece = {}
        for at in list(self._known):
            if (codes := self._coded(at, cells(at))) is None:
                del self._known[at], self._codes[at]
            else:
                piece[at] = codes
        kept = np.any([piece[at] != 0 for at in self._ours.values()], axis=0)
        # Files that were joined end to end repeat their header.
        keys = self._ours["unit"], self._ours["period"]
        kept &= np.any([piece[at] != self._known[at].get(self._headers[at], -1) for at in keys], 0)
        if first_row + len(kept) > MAX_ROWS + MAX_TITLE_ROWS:
            raise LogError(f"the log has more rows than the limit of {MAX_ROWS:,}")
        self._rows.append((first_row + np.flatnonzero(kept)).astype(np.int32))
        for at, codes in piece.items():
            self._codes[at].append(codes[kept])

    def _coded(self, at: int, cells: Any) -> Ints | None:
        import pandas as pd

        known, is_ours = self._known[at], at in self._ours.values()
        try:
            codes, values = pd.factorize(cells)
        except TypeError:
            if is_ours:
                raise LogError(f"column {quoted(self._headers[at])} holds lists") from None
            return None
        if not is_ours and max(len(known), len(values)) > _FEW_TEXTS:
            texts = (value for value in values[:_FEW_TEXTS].tolist() if isinstance(value, str))
            if not ABOUT_WORK.search(self._headers[at].lower()) and not any(
                map(REPLACING.search, texts)
            ):
                return None
        numbers = [known.setdefault(cell_text(value), len(known)) for value in values.tolist()]
        # Missing values are -1.
        return np.array([*numbers, 0], dtype=np.int32 if len(known) > 127 else np.int8)[codes]

    def finish(self) -> RawLog:
        """The columns, without the rows in which all of ours are empty."""
        rows = np.concatenate([np.empty(0, np.int32), *self._rows])
        columns = {}
        for at, known in self._known.items():
            codes = np.concatenate([np.empty(0, np.int8), *self._codes.pop(at)])
            columns[at] = Column(self._headers[at], list(known), codes, rows).only(slice(None))
        ours = {name: columns.pop(at) for name, at in self._ours.items()}
        for name in [name for name in ours if name.startswith(UNIT_PART)]:
            ours["unit"] = _side_by_side(ours["unit"], ours.pop(name))
        return RawLog(ours, {column.header: column for column in columns.values()})


def _side_by_side(left: Column, right: Column) -> Column:
    """Two columns that name a unit together. A name that lacks a part is no name."""
    pairs = left.codes.astype(np.int64) * len(right.texts) + right.codes
    pairs, codes = np.unique(pairs, return_inverse=True)
    known: dict[str, int] = {}
    numbers = []
    for first, second in zip(*np.divmod(pairs, max(len(right.texts), 1)), strict=True):
        parts = left.texts[first], right.texts[second]
        numbers.append(known.setdefault("/".join(parts) * all(parts), len(known)))
    renumbered = np.array(numbers, dtype=np.int32)[codes]
    return Column(f"{left.header}+{right.header}", list(known), renumbered, left.rows)
