"""Signs that one history holds several: units that share a name, or lives of one unit."""

import numpy as np

from twocomp_env._base import Bools, Floats, Ints
from twocomp_env.estimation._logs.log import Log, counted, readings, u2_replaced, unit_at, warn
from twocomp_env.estimation._logs.table import RawLog, option, quoted
from twocomp_env.estimation._logs.values import number

# What holds for this share of the rows is taken as the log's rule.
_NEARLY_ALL = 0.9
# A reading falls back from above the second share of its range to below the first.
_LIKE_NEW, _WORN = 0.3, 0.6
# The fall must be this many times what three in four steps stay within: five standard deviations
# of a normal noise.
_BEYOND_NOISE = 3
# Quantiles are taken from this many rows of a longer log.
_SAMPLE = 20_000


def warn_of_mixed_units(table: RawLog, source: Ints, unit: Ints, shared: Bools) -> None:
    """Name a column whose values split each unit's rows into histories that run side by side.

    Either the rows that `shared` a period differ in it, or the readings zigzag with it.
    """
    follows, merging = unit[1:] == unit[:-1], shared.sum() > 2
    for header, column in table.others.items():
        codes = column.codes[source]
        switches = (codes[1:] != codes[:-1]) & follows
        if not switches.any() or switches[shared[1:] if merging else follows].mean() < _NEARLY_ALL:
            continue
        histories = unit.astype(np.int64) * len(column.texts) + codes
        if 3 * len(np.unique(histories)) > len(unit):
            continue
        if merging or _smoother_apart(table, source, follows, histories):
            names = f"unit={header}+{table['unit'].header}"
            warn(
                f"column {quoted(header)} seems to tell apart units that share a name, whose rows "
                f"are now read as one history. If so, give --columns {quoted(names)} "
                "(columns= in Python)"
            )
            return


def _smoother_apart(table: RawLog, source: Ints, follows: Bools, histories: Ints) -> bool:
    signal, order = table["signal"], np.argsort(histories, kind="stable")
    values = np.array([*map(number, signal.texts)])[signal.codes[source]]
    together, apart = np.diff(values)[follows], np.diff(values[order])
    apart = apart[np.diff(histories[order]) == 0]
    together, apart = (np.abs(each[~np.isnan(each)]) for each in (together, apart))
    return bool(len(together) and len(apart) and 2 * apart.mean() < together.mean())


def falls_to_new(log: Log) -> Ints:
    """The rows at which a worn reading falls back to that of a new U2, with none on record."""
    if log._measurement is None and log.signals <= _BEYOND_NOISE + 1:
        return np.empty(0, np.int64)
    values = readings(log)
    rows = np.flatnonzero(~np.isnan(values))
    lives = (u2_replaced(log) | (log.signal == log.breakdown)).cumsum()
    values, follows = values[rows], np.diff(lives[rows], prepend=0) == 0
    steps = np.diff(values)[follows[1:]]
    if len(steps) < 3:
        return rows[:0]
    noise = max(np.quantile(np.abs(_sample(steps)), 0.75), float(log._measurement is None))
    if np.abs(steps).max() <= _BEYOND_NOISE * noise:
        return rows[:0]
    low, high = np.quantile(_sample(values), [0.05, 0.95])
    # In service the first readings are not new, but wear takes many steps and a repair one.
    rises = np.sign(steps).sum() if log.in_service else values.mean() - values[~follows].mean()
    wear = (values - low if rises >= 0 else high - values) / ((high - low) or np.inf)
    # Two readings on each side, where there are two, keep one stray reading from counting.
    before = np.roll(np.minimum(wear, np.where(follows, np.roll(wear, 1), 0)), 1)
    after = np.maximum(wear, np.where(np.roll(follows, -1), np.roll(wear, -1), wear))
    sheer = (before - after) * (high - low) > _BEYOND_NOISE * noise
    return rows[follows & sheer & (before > _WORN) & (after < _LIKE_NEW)]


def _sample(values: Floats) -> Floats:
    return values if len(values) <= _SAMPLE else np.random.default_rng(0).choice(values, _SAMPLE)


def missing_replacements(log: Log, rows: Ints) -> str:
    """What `falls_to_new` found, in words."""
    return (
        f"replacements seem to be missing from the log: the reading falls back to new "
        f"{counted(len(rows), 'time')} with none on record, first for unit "
        f"{quoted(log.units[unit_at(log, rows[0])])} in {log.place(rows[0])}. Record each in an "
        f"action column, or give them with {option('actions')}"
    )


def warn_of_missing_replacements(log: Log, table: RawLog, source: Ints) -> None:
    """Say where readings fall back to new, and name a column that counts the lives."""
    if not len(rows := falls_to_new(log)):
        return
    hint = ""
    for header, column in table.others.items():
        changes = (np.diff(column.codes[source], prepend=0) != 0) & ~u2_replaced(log)
        if changes[rows].mean() > _NEARLY_ALL and changes.mean() < 0.5:
            names = f"unit={table['unit'].header}+{header}"
            hint = f". Column {quoted(header)} changes there, so --columns {quoted(names)} will do"
    warn(missing_replacements(log, rows) + hint)
