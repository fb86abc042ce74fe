"""Finding the row that names a log's columns."""

import dataclasses
import re
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from twocomp_env.estimation._logs.log import COLUMNS, LogError
from twocomp_env.estimation._logs.table import (
    MAX_TITLE_ROWS,
    UNIT_PART,
    RawLogBuilder,
    cell_text,
    letters,
    listed,
    option,
    quoted,
)

FORMAT = 1
_FORMAT_MARK = "twocomplogformat"
_ALSO_CALLED = {
    "period": ("date",),
    "u1": ("u1 state",),
    "signal": ("signals",),
    "action": ("actions", "action taken"),
}
_MOST_OTHER_COLUMNS = 50
_ABOUT_LIVES = re.compile(r"life|duration|censor|time.?to.?fail|^ttf", re.IGNORECASE)
_ONE_SENSOR = "A model has one signal, so several sensors cannot be read at once: try each alone"
NO_LIFETIME_TABLES = "A table of lifetimes, with one row for each unit, cannot be used"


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
                + f". {NO_LIFETIME_TABLES}"
                * any(map(_ABOUT_LIVES.search, self.cells))
            )
        for first, *others in self.positions.values():
            if others:
                raise LogError(
                    f"row {self.row}: columns {first + 1} and {others[0] + 1} are both named "
                    f"{quoted(self.cells[first])}"
                )
        return {name: positions[0] for name, positions in self.positions.items()}

    def builder(self) -> RawLogBuilder:
        """A builder for the rows below."""
        ours = self.check()
        others = [at for at, cell in enumerate(self.cells) if cell and at not in ours.values()]
        return RawLogBuilder(self.cells, ours, others[:_MOST_OTHER_COLUMNS])


class ColumnNames:
    """What each column may be called: what the user says, else what a model recalls or is usual.

    Args:
        given: The user's names, or lists of them where files differ. Each column is needed too.
        remembered: A model's names for all five.
        needed: The columns without which a row is no header.
        failure: The name of a column that marks breakdowns. `needed` may have "failure".
        excused: Columns whose given name may be meant for another table.
        only: For a second table beside the log: its columns, which may have their usual names
            even where the user gave others.
    """

    def __init__(
        self,
        given: Mapping[str, str | Sequence[str]] | None,
        remembered: Sequence[str] | None,
        needed: Sequence[str],
        *,
        failure: str | None = None,
        excused: Sequence[str] = (),
        only: Sequence[str] = (),
    ) -> None:
        if not isinstance(given, Mapping | None):
            raise ValueError(f"columns is {reprlib.repr(given)}, expected {{'unit': 'Machine'}}")
        self._given = {
            letters(str(name)): [
                *map(cell_text, texts if isinstance(texts, list | tuple) else [texts])
            ]
            for name, texts in (given or {}).items()
        }
        for name in self._given.keys() - set(COLUMNS):
            raise ValueError(
                f"columns has {quoted(name)}, expected {listed(COLUMNS)}: ours comes first, "
                "as in --columns unit=Machine"
            )
        if failure:
            self._given["failure"] = [failure]
        taken = [key for texts in self._given.values() for key in set(map(letters, texts))]
        if len(set(taken)) < len(taken):
            raise ValueError(f"columns gives one name to two columns: {self._given}")
        self._names = {}
        for name, recalled in zip(COLUMNS, remembered or COLUMNS, strict=True):
            usual = map(letters, (recalled, name, *_ALSO_CALLED.get(name, ())))
            own = [*map(letters, self._given.get(name, ()))]
            if only or name in excused or not own:
                own += [each for each in usual if each not in taken]
            if name in (only or COLUMNS):
                self._names[name] = own
        if failure:
            self._names["failure"] = [letters(failure)]
        units = self._given.get("unit") or (remembered or ())[:1]
        self._unit_parts = [[*map(letters, text.split("+"))] for text in units if "+" in text]
        self._needed = [
            name
            for name in self._names
            if name in needed or (name in self._given and name not in (*excused, "failure"))
        ]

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

        def places(choice: str) -> list[int]:
            return [at for at, key in enumerate(keys) if key == choice]

        sensors = [
            each for text in self._given.get("signal", ()) for each in re.split("[+,]", text)
        ]
        if len(set(map(letters, sensors)) & set(keys)) > 1:
            raise LogError(f"row {number} has the signals {listed(sensors)}. {_ONE_SENSOR}")
        positions: dict[str, list[int]] = {}
        for parts in self._unit_parts:
            if not positions and not places("".join(parts)) and all(map(places, parts)):
                names = ["unit", *(UNIT_PART + part for part in parts[1:])]
                positions = dict(zip(names, map(places, parts), strict=True))
        for name, choices in self._names.items():
            for choice in () if name in positions else choices:
                found = places(choice)
                if found and found not in positions.values():
                    positions[name] = found
                    break
        absent = [name for name in self._needed if name not in positions]
        missing = [text for name in absent for text in self._given.get(name) or [name]]
        return Header(number, cells, positions, missing)


def closeness(header: Header) -> tuple[bool, int, int]:
    """How near a row is to being the header."""
    return not header.missing, len(header.positions), sum(map(bool, header.cells))
