"""A log, once it has been read and checked."""

from __future__ import annotations

import dataclasses
import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from twocomp_env._base import Bools, Floats, Ints, PathLike, require_extra
from twocomp_env._model import ACTION_NAMES, IN_SERVICE, REPLACE_U1, REPLACE_U2, parse_length
from twocomp_env.estimation._logs.writing import check_destination, write_rows

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("unit", "period", "u1", "signal", "action")
UNREAD = -1
MAX_ROWS = 100_000_000
MAX_GAP = 2**31 - 1
_ROWS_AT_ONCE = 200_000


class LogError(ValueError):
    """A log cannot be read, or contradicts itself."""


class LogWarning(UserWarning):
    """A log was read, but something in it deserves a look. Such doubts are read as follows.

    - A unit that does not look new at its start is taken as new all the same.
    - A U1 or a reading that falls with no replacement, and an outlier, are taken as written.
    - A broken U2 that works again was replaced in its last broken row.
    - A breakdown of a U2 that is new in that row is not read, in a fit.
    - Another column that looks like actions, failures or a part of the unit's name is not read.
    - Without a `u1` column the log is of one part, even beside U1's costs.
    - Long or irregular gaps, and weekends, are missed inspections.
    - `#N/A` as an action, and the cells that a short row between spaces lacks, are empty.
    - Names that differ only in case or punctuation are different units.
    """


def warn(message: str) -> None:
    """Give a `LogWarning`."""
    warnings.warn(message, LogWarning, stacklevel=2)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Conventions:
    """How a log is written, where that is not the default. A model has the same fields."""

    u1_labels: tuple[str, ...] | None = None
    signal_labels: tuple[str, ...] | None = None
    action_labels: tuple[str, ...] | None = None
    column_names: tuple[str, ...] | None = None
    period_length: str | None = None
    date_order: str | None = None
    entry: str | None = None
    failure_signal: str | None = None
    signal_edges: tuple[float, ...] | None = None
    one_part: bool | None = None
    failure_column: str | None = None
    fails_above: float | None = None
    fails_below: float | None = None

    @classmethod
    def of(cls, document: Mapping[str, Any]) -> Conventions:
        """The conventions among the fields of a model, or the keys of a cost file."""
        return cls(**{field.name: document.get(field.name) for field in dataclasses.fields(cls)})


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Log:
    """Inspections in order of unit and then of time. `read_log` and `simulate_log` make one.

    Attributes:
        units: The units' names.
        offsets: Unit `k`'s inspections are `offsets[k]:offsets[k + 1]` of the arrays below.
        period: Each inspection's number or date.
        u1: U1's state, from 0, or -1 where it was not seen.
        signal: The signal, from 0, or -1 where it was not read.
        action: The action taken at that inspection, 0 to 3.
        row: Where the inspection stood in its source, as a spreadsheet numbers rows.
        u1_states: How many states U1 has.
        signals: How many signals there are.
        conventions: The labels and other settings that a fitted model will remember.
        gap: How many periods have passed since the unit's inspection before; 1 at its first.
        files: The names of the sources, if there are several.
        file: Which of those each inspection came from.
        groups: For other columns that tell kinds of unit apart, each unit's text there.
    """

    units: tuple[str, ...]
    offsets: Ints
    period: NDArray[Any]
    u1: Ints
    signal: Ints
    action: Ints
    row: Ints
    u1_states: int
    signals: int
    conventions: Conventions = Conventions()
    gap: Ints = dataclasses.field(default_factory=lambda: np.empty(0, np.int32))
    files: tuple[str, ...] = ()
    file: Ints | None = None
    groups: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    # What the signals were cut from, NaN where nothing was, and the `bins` that cut them.
    _measurement: Floats | None = None
    _bins: int | str | None = None
    # Whether it was read so as to leave the number of hidden states to `fit`.
    _states_open: bool = False

    def __post_init__(self) -> None:
        if self._measurement is not None and len(self._measurement) != len(self):
            object.__setattr__(self, "_measurement", None)
        if len(self.gap) != len(self):
            object.__setattr__(self, "gap", self._plain_gaps())
        # Kernels index by these numbers without looking.
        for name, least, below in (
            ("gap", 1, MAX_GAP + 1),
            ("u1", UNREAD, self.u1_states),
            ("signal", UNREAD, self.signals),
            ("action", 0, len(ACTION_NAMES)),
        ):
            values = getattr(self, name)
            if values.shape != (len(self),) or not least <= values.min() <= values.max() < below:
                raise LogError(f"{name} must hold {len(self)} values from {least} to {below - 1}")
            values = values.astype(np.int32 if name == "gap" else np.int16)
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    def _plain_gaps(self) -> Ints:
        """For a log made from arrays: numbered periods show their gaps, and dates have none."""
        gaps = np.ones(len(self), np.int64)
        if self.period.dtype.kind in "iu":
            length, unit = parse_length(self.conventions.period_length or "1")
            gaps[1:] = np.maximum(np.rint(np.diff(self.period) / (1 if unit else length)), 1)
            gaps[self.offsets[:-1]] = 1
        return gaps

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def __repr__(self) -> str:
        return f"<Log: {len(self):,} inspections of {len(self.units):,} units>"

    @property
    def in_service(self) -> bool:
        """Whether the units were already running at their first row."""
        return self.conventions.entry == IN_SERVICE

    @property
    def breakdown(self) -> int | None:
        """The number of the signal that means that U2 has broken down, if there is one."""
        label = self.conventions.failure_signal
        return None if label is None else signal_names(self).index(label)

    def place(self, position: int) -> str:
        """Where an inspection came from, such as "row 5" or "east.csv, row 5"."""
        return place_of(position, self.row, self.file, self.files)

    def to_frame(self) -> pd.DataFrame:
        """A pandas DataFrame that `read_log` accepts. What was not read is a missing value."""
        require_extra("logs", "a DataFrame")
        import pandas as pd

        return pd.DataFrame(self._columns(0, len(self), str))

    def save(
        self,
        path: PathLike,
        *,
        overwrite: bool = False,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        """Write a .csv, .tsv or .xlsx file. One that exists is kept unless `overwrite` is true."""
        check_destination(path, len(self), overwrite=overwrite)

        def rows(safe: Callable[[str], str]) -> Iterator[Sequence[Any]]:
            yield list(self._columns(0, 1, safe))
            for start in range(0, len(self), _ROWS_AT_ONCE):
                stop = min(start + _ROWS_AT_ONCE, len(self))
                unit, period, *rest = self._columns(start, stop, safe).values()
                periods = map(period_text, period) if period.dtype.kind == "M" else period.tolist()
                yield from zip(unit, periods, *rest, strict=True)
                if progress:
                    progress(stop, len(self))

        write_rows(rows, path, overwrite=overwrite)

    def _columns(self, start: int, stop: int, safe: Callable[[str], str]) -> dict[str, Any]:
        """The columns for some inspections, with names and labels in place of numbers."""

        def named(values: Ints, names: Sequence[str] | None, count: int) -> Any:
            cells = map(safe, names) if names else range(count)
            return np.array([*cells, None], dtype=object)[values].tolist()

        units = np.searchsorted(self.offsets, np.arange(start, stop), side="right") - 1
        labels = self.conventions
        columns = {
            "unit": named(units - units[0], self.units[units[0] : units[-1] + 1], 0),
            "period": self.period[start:stop],
            "u1": named(self.u1[start:stop], labels.u1_labels, self.u1_states),
            "signal": named(self.signal[start:stop], labels.signal_labels, self.signals),
            "action": named(self.action[start:stop], labels.action_labels, 4),
        }
        if labels.one_part:
            del columns["u1"]
        return columns


def place_of(position: int, rows: Ints, file: Ints | None, files: Sequence[str]) -> str:
    """A row's number, after its file's name where there are several files."""
    return f"{'' if file is None else files[file[position]] + ', '}row {rows[position]}"


def signal_names(log: Log) -> tuple[str, ...]:
    """The signals' labels, or else their numbers."""
    return log.conventions.signal_labels or tuple(map(str, range(log.signals)))


def check_is_log(log: object) -> None:
    """Refuse a path or a DataFrame that has not been through `read_log`."""
    if not isinstance(log, Log):
        raise ValueError(f"log is a {type(log).__name__}, expected what read_log returns")


def unit_at(log: Log, position: int) -> int:
    """The number of the unit that an inspection belongs to."""
    return int(np.searchsorted(log.offsets, position, side="right")) - 1


def first_rows(log: Log) -> Bools:
    """Which inspections are a unit's first."""
    first = np.zeros(len(log), dtype=bool)
    first[log.offsets[:-1]] = True
    return first


def u1_replaced(log: Log) -> Bools:
    """Which inspections are a unit's first, or follow U1's replacement."""
    return np.roll(log.action & REPLACE_U1 != 0, 1) | first_rows(log)


def u2_replaced(log: Log) -> Bools:
    """Which inspections are a unit's first, or follow U2's replacement."""
    return np.roll(log.action & REPLACE_U2 != 0, 1) | first_rows(log)


def working_signals(log: Log) -> Bools:
    """Which inspections have a signal, other than the breakdown."""
    read = log.signal != UNREAD
    return read if log.breakdown is None else read & (log.signal != log.breakdown)


def readings(log: Log) -> Floats:
    """Each inspection's measurement, or else its signal's number; NaN if unread or broken down."""
    values = log.signal if log._measurement is None else log._measurement
    return np.where(working_signals(log), values, np.nan)


def some_units(log: Log, chosen: Bools) -> Log:
    """The log of the chosen units alone."""
    sizes = np.diff(log.offsets)
    rows = np.repeat(chosen, sizes)
    columns = ("period", "u1", "signal", "action", "row", "gap", "file", "_measurement")
    kept = {key: getattr(log, key)[rows] for key in columns if getattr(log, key) is not None}
    return dataclasses.replace(
        log,
        units=tuple(itertools.compress(log.units, chosen)),
        offsets=np.append(0, sizes[chosen].cumsum()),
        groups={key: tuple(itertools.compress(each, chosen)) for key, each in log.groups.items()},
        **kept,
    )


def period_text(period: Any) -> str:
    """A period's number or date, without a time of day that is midnight."""
    return str(period).removesuffix("T00:00:00").replace("T", " ").removesuffix(".0")


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
