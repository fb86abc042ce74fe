"""A log, once it has been read and checked."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from twocomp_env._base import Bools, Ints, PathLike, require_extra
from twocomp_env._model import ACTION_NAMES, REPLACE_U1, REPLACE_U2, Model

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("unit", "period", "u1", "signal", "action")
UNREAD = -1
MAX_ROWS = 100_000_000


class LogError(ValueError):
    """A log cannot be read, or contradicts itself."""


class LogWarning(UserWarning):
    """A log was read, but something in it deserves a look."""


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
        u1: U1's state, from 0.
        signal: The signal, from 0, or -1 where it was not read.
        action: The action taken at that inspection, 0 to 3.
        row: Where the inspection stood in its source, as a spreadsheet numbers rows.
        u1_states: How many states U1 has.
        signals: How many signals there are.
        conventions: The labels and other settings that a fitted model will remember.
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

    def __post_init__(self) -> None:
        # Kernels index by these numbers without looking.
        for name, least, below in (
            ("u1", 0, self.u1_states),
            ("signal", UNREAD, self.signals),
            ("action", 0, len(ACTION_NAMES)),
        ):
            values = getattr(self, name)
            if values.shape != (len(self),) or not least <= values.min() <= values.max() < below:
                raise LogError(f"{name} must hold {len(self)} values from {least} to {below - 1}")
            values = values.astype(np.int16)
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def __repr__(self) -> str:
        return f"<Log: {len(self):,} inspections of {len(self.units):,} units>"

    def to_frame(self) -> pd.DataFrame:
        """A pandas DataFrame that `read_log` accepts. Unread signals are missing values."""
        require_extra("logs", "a DataFrame")
        import pandas as pd

        from twocomp_env.estimation._logs.writing import columns_of

        return pd.DataFrame(dict(zip(COLUMNS, columns_of(self, 0, len(self)), strict=True)))

    def save(
        self,
        path: PathLike,
        *,
        overwrite: bool = False,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        """Write a .csv, .tsv or .xlsx file. One that exists is kept unless `overwrite` is true."""
        from twocomp_env.estimation._logs.writing import write_log

        write_log(self, path, overwrite=overwrite, progress=progress or (lambda done, total: None))


def check_is_log(log: object) -> None:
    """Refuse a path or a DataFrame that has not been through `read_log`."""
    if not isinstance(log, Log):
        raise ValueError(f"log is a {type(log).__name__}, expected what read_log returns")


def unit_at(log: Log, position: int) -> int:
    """The number of the unit that an inspection belongs to."""
    return int(np.searchsorted(log.offsets, position, side="right")) - 1


def u1_is_new(log: Log) -> Bools:
    """Which inspections are a unit's first, or follow U1's replacement."""
    return _renewed(log, REPLACE_U1)


def u2_is_new(log: Log) -> Bools:
    """Which inspections are a unit's first, or follow U2's replacement."""
    return _renewed(log, REPLACE_U2)


def _renewed(log: Log, replacement: int) -> Bools:
    renewed = np.roll(log.action & replacement != 0, 1)
    renewed[log.offsets[:-1]] = True
    return renewed


def period_text(period: Any) -> str:
    """A period's number or date, without a time of day that is midnight."""
    return str(period).removesuffix("T00:00:00").replace("T", " ")


def in_terms_of(log: Log, model: Model) -> Log:
    """The log with its states and signals numbered as the model numbers them."""
    check_is_log(log)
    changes: dict[str, Any] = {}
    for column, size in (("u1", "u1_states"), ("signal", "signals")):
        values, count = getattr(log, column), getattr(model, size)
        ours, theirs = (getattr(each, f"{column}_labels") for each in (log.conventions, model))
        names = ours or [str(number) for number in range(getattr(log, size))]
        numbers = {name: number for number, name in enumerate(theirs or names[:count])}
        if not ours and numbers.keys().isdisjoint(names):
            numbers = {name: number for number, name in enumerate(names[:count])}
        # UNREAD indexes the last entry, and so stays as it is.
        table = np.array([*(numbers.get(name, count) for name in names), UNREAD], dtype=np.int16)
        changes |= {column: table[values], size: count}
        if changes[column].max() == count:
            position = int(changes[column].argmax())
            raise LogError(
                f"row {log.row[position]}, column {column!r}: {names[values[position]]!r} is "
                f"not in the model, which has {', '.join(numbers)}"
            )
    return dataclasses.replace(log, conventions=Conventions.of(vars(model)), **changes)
