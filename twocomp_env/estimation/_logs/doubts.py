"""Warnings about a log that can be read, but may not mean what it says."""

import numpy as np

from twocomp_env._base import Bools
from twocomp_env.estimation._logs.log import Log, u1_is_new, unit_at, warn
from twocomp_env.estimation._logs.table import Table, option, quoted


def warn_of_histories(log: Log, table: Table) -> None:
    """Say where U1 is worn when it should be new, or new with no replacement on record."""
    first = np.zeros(len(log), dtype=bool)
    first[log.offsets[:-1]] = True

    def report(odd: Bools, doubt: str) -> None:
        if count := int(odd.sum()):
            at = int(odd.argmax())
            unit = quoted(log.units[unit_at(log, at)])
            more = f" ({count - 1:,} more like it)" if count > 1 else ""
            column = quoted(table["u1"].header)
            warn(f"row {log.row[at]}, column {column}: unit {unit} " + doubt.format(more))

    report(
        first & (log.u1 > 0),
        "does not start new{}. U2 is still taken to be new in a unit's first row",
    )
    report(
        u1_is_new(log) & ~first & (log.u1 > 0),
        "has a worn U1 just after its replacement{}. A row's action is the one taken after "
        "that row's inspection",
    )
    if not log.action.any():
        report(
            ~first & (log.u1 == 0) & (np.roll(log.u1, 1) > 0),
            "has a new U1 again{}, but no column named 'action' records any replacement. "
            f"If another column holds the actions, name it with {option('columns')}",
        )


def warn_of_unseen(log: Log, table: Table, name: str) -> None:
    """Say where the numbering of U1's states or of the signals leaves a hole at either end."""
    values = getattr(log, name)
    seen = np.bincount(values[values >= 0]) > 0
    header, advice = quoted(table[name].header), option(f"{name}_labels")
    if len(seen) > 2 and not seen[-2]:
        warn(
            f"row {log.row[values.argmax()]}, column {header}: {len(seen) - 1} occurs, but "
            f"{len(seen) - 2} never does. If it is no slip, list the values in use with {advice}"
        )
    elif name == "signal" and len(seen) > 1 and not seen[0]:
        warn(f"column {header} never holds 0. If it is numbered from 1, say so with {advice}")
