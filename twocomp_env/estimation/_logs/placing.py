"""Putting each row into its period, and making one row of those that share a period."""

import dataclasses

import numpy as np

from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import DAY, REPLACE_U1, REPLACE_U2
from twocomp_env.estimation._logs.clock import LEEWAY, in_periods, on_schedule, usual_length
from twocomp_env.estimation._logs.dates import Times
from twocomp_env.estimation._logs.log import (
    MAX_GAP,
    UNREAD,
    LogError,
    counted,
    period_text,
    warn,
)
from twocomp_env.estimation._logs.mixed_histories import warn_of_mixed_units
from twocomp_env.estimation._logs.table import RawLog, and_the_rest, latest, quoted

_ROUNDING = 1e-6
# Rows for one moment pass if they are at most this many times the other readings within a period.
_TWICE_PER_SHARED = 10


@dataclasses.dataclass(frozen=True)
class Rows:
    """What rows say. `source` is each one's position in its table, `signal_source` its signal's."""

    source: Ints
    unit: Ints
    u1: Ints
    signal: Ints
    signal_source: Ints
    action: Ints
    is_order: Bools

    def __getitem__(self, chosen: Ints | Bools) -> "Rows":
        return Rows(*(values[chosen] for values in vars(self).values()))

    @property
    def follows(self) -> Bools:
        """Which rows are of the same unit as the row before."""
        return np.append(False, self.unit[1:] == self.unit[:-1])


def placed(
    rows: Rows,
    table: RawLog,
    times: Times,
    length: str | None,
    breakdown: int | None,
    ends_in_failure: bool,
) -> tuple[Rows, Ints, str | None]:
    """One row for each unit and period, in order; each one's gap; and the period's length.

    `times` are those of the period column's texts, and `length` is found from them if not given.
    """
    rows = _without_early_orders(_in_order(rows, table, times))
    codes = table["period"].codes[rows.source]
    local = times.local[codes]
    times = Times(local, local if times.elapsed is times.local else times.elapsed[codes])
    follows, inspected = rows.follows, ~rows.is_order
    broken = rows.signal == breakdown
    if ends_in_failure:
        broken[inspected] |= ~np.roll(rows[inspected].follows, -1)
    repair = (rows.action != 0) & (rows.signal == UNREAD)
    length = length or usual_length(times, inspected, follows, repair | broken)
    clock = in_periods(times, follows & inspected, length)
    leeway = LEEWAY if local.dtype.kind == "M" else _ROUNDING

    steps = np.diff(clock, prepend=clock[0])
    steps[~follows] = 1
    if (
        inspected.all()
        and (np.abs(steps - (gaps := np.rint(steps))) <= leeway).all()
        and gaps.all()
    ):
        warn_of_mixed_units(table, rows.source, rows.unit, np.zeros_like(follows))
        return rows, _checked(gaps, rows, table), length

    inspections = rows[inspected]
    numbers, late = _schedule(inspections, clock[inspected], repair[inspected])
    shared = inspections.follows & (np.diff(numbers, prepend=0) == 0)
    warn_of_mixed_units(table, inspections.source, inspections.unit, shared)
    _refuse_duplicates(inspections, times.elapsed[inspected], shared, table)
    delay = _delays(inspections, clock[inspected], shared, broken[inspected])
    numbers, late = numbers + delay, late - delay
    shared = inspections.follows & (np.diff(numbers, prepend=0) == 0)
    moved = np.abs(late) > leeway
    if leeway == LEEWAY:
        moved &= ~_regular(inspections, clock[inspected])
    if (changed := moved | shared).any():
        warn(
            f"to have one row in a period, {counted((moved & ~shared).sum(), 'row')} moved and "
            f"{counted(shared.sum(), 'row')} merged with the row before (the first is "
            f"{table['unit'].row(inspections.source[changed.argmax()])})"
            + ". A period keeps its replacements, and the last readings before them"
            * bool(shared.any())
        )
    numbers = _with_orders(rows, clock, numbers, late)
    opens = ~follows | (np.diff(numbers, prepend=0) != 0)
    gaps = np.where(follows, np.diff(numbers, prepend=0), 1)[opens]
    rows = _merged(rows, opens, breakdown)
    return rows, _checked(gaps, rows, table), length


def _in_order(rows: Rows, table: RawLog, times: Times) -> Rows:
    """By unit and time. At one time, readings come before replacements."""
    codes, elapsed = table["period"].codes, times.elapsed
    ordered = times.local[codes[rows.is_order]]
    if len(ordered) and elapsed.dtype.kind == "M" and not (ordered.view(np.int64) % DAY).any():
        # An order that gives only its day was carried out after that day's inspection.
        codes = codes + np.int64(len(elapsed)) * rows.is_order
        elapsed = np.append(elapsed, elapsed + np.timedelta64(DAY - 1, "s"))
    ranks = np.unique(elapsed, return_inverse=True)[1]
    keys = rows.unit * np.int64(len(elapsed)) + ranks[codes]
    keys *= 3
    keys += rows.action != 0
    keys += rows.is_order
    return rows if (keys[1:] >= keys[:-1]).all() else rows[np.argsort(keys, kind="stable")]


def _without_early_orders(rows: Rows) -> Rows:
    """A unit's history starts at its first inspection, or at a replacement of U2 before that."""
    if not rows.is_order.any():
        return rows
    opened = latest(~rows.is_order | (rows.action & REPLACE_U2 != 0))
    return rows[opened >= latest(~rows.follows)]


def _regular(rows: Rows, clock: Floats) -> Bools:
    """Which rows are of a unit whose every inspection is on schedule, seen from the one before."""
    odd = rows.follows & ~on_schedule(np.diff(clock, prepend=0))
    return (np.bincount(rows.unit, odd) == 0)[rows.unit]


def _schedule(rows: Rows, clock: Floats, repair: Bools) -> tuple[Floats, Floats]:
    """Each inspection's period within its unit, and how far after that period's start it falls.

    A regular unit's schedule may drift. Any other gets a fixed one, as near its rows as can be.
    """
    follows, first = rows.follows, latest(~rows.follows)
    since = clock - clock[first]
    steps = np.diff(clock, prepend=0) * follows
    counted_up = np.cumsum(np.rint(steps))
    regular = _regular(rows, clock)
    if regular.all():
        return counted_up - counted_up[first], steps - np.rint(steps)
    sines, cosines = (
        np.bincount(rows.unit, wave(2 * np.pi * since) * ~repair) for wave in (np.sin, np.cos)
    )
    # Where rows are spread evenly, the first one decides.
    since -= (np.arctan2(sines, cosines + 0.5) / (2 * np.pi))[rows.unit]
    numbers = np.where(regular, counted_up - counted_up[first], np.ceil(since - 0.5 - _ROUNDING))
    late = np.where(regular, steps - np.rint(steps), since - numbers)

    # A replacement just before a period's inspection belongs to the period before.
    opens = ~follows | (np.diff(numbers, prepend=0) != 0)
    early = (rows.action != 0) & ~np.roll(opens, -1) & ((late < -_ROUNDING) | (repair & opens))
    back = latest(early[::-1])[::-1] >= latest(np.roll(opens, -1)[::-1])[::-1]
    return numbers - back, late + back


def _delays(rows: Rows, clock: Floats, shared: Bools, broken: Bools) -> Ints:
    """1 for the rows that go to the next period: a breakdown, and what follows it in its own.

    That is where the unit was seen to work earlier in the period, and so lived into the next.
    """
    working = ~broken & (rows.signal != UNREAD) & (rows.action & REPLACE_U2 == 0)
    later = shared & broken & np.roll(working, 1) & (np.diff(clock, prepend=0) > 0)
    return 1 * (latest(later) > latest(~shared))


def _with_orders(rows: Rows, clock: Floats, numbers: Floats, late: Floats) -> Floats:
    """Every row's period. A work order's is the one that it falls in, between two inspections."""
    inspected = ~rows.is_order
    units, times = rows.unit[inspected], clock[inspected]
    unit, time = rows.unit[rows.is_order], clock[rows.is_order]
    after = np.cumsum(inspected)[rows.is_order]
    before, after = np.maximum(after - 1, 0), np.minimum(after, len(units) - 1)
    positions, own = np.flatnonzero(inspected), np.flatnonzero(rows.is_order)
    has_before = (units[before] == unit) & (positions[before] < own)
    has_after = (units[after] == unit) & (positions[after] > own)
    near = np.where(has_before, before, after)
    # The drift of a regular schedule is no part of the next period.
    offset = np.where(np.abs(late[near]) > LEEWAY, late[near], 0)
    number = numbers[near] + np.floor(time - times[near] + offset + _ROUNDING)
    number = np.where(has_after, np.minimum(number, numbers[after] - 1), number)
    everything = np.empty(len(clock))
    everything[inspected] = numbers
    everything[rows.is_order] = np.where(has_before, np.maximum(number, numbers[before]), number)
    return everything


def _refuse_duplicates(rows: Rows, elapsed: np.ndarray, shared: Bools, table: RawLog) -> None:
    """Two rows for one moment are a slip, unless one adds a replacement or files overlap.

    In a log that often has several readings in a period, they are just two more.
    """
    twice = rows.follows & (elapsed == np.roll(elapsed, 1))
    if _TWICE_PER_SHARED * np.count_nonzero(shared & ~twice & (rows.action == 0)) >= twice.sum():
        return
    later = np.flatnonzero(twice)
    now, before = rows[later], rows[later - 1]
    wrong = now.action == before.action
    if (file := table["unit"].file) is not None:
        differ = [
            (ours != theirs) & (ours != UNREAD) & (theirs != UNREAD)
            for ours, theirs in ((now.u1, before.u1), (now.signal, before.signal))
        ]
        wrong = np.where(file[now.source] == file[before.source], wrong, np.any(differ, axis=0))
    if wrong.any():
        unit, period = table["unit"], table["period"]
        at, earlier = now.source[wrong][0], before.source[wrong][0]
        raise LogError(
            f"{period.row(at)}, column {quoted(period.header)}: unit "
            f"{quoted(unit.texts[unit.codes[at]])} has a duplicate inspection: it was already "
            f"inspected at {period_text(period.texts[period.codes[earlier]])} "
            f"({period.row(earlier)}){and_the_rest(now.source[wrong], period.row)}"
        )


def _merged(rows: Rows, opens: Bools, breakdown: int | None) -> Rows:
    """Each period's replacements, and the last reading of each part before it was replaced."""
    starts = np.flatnonzero(opens)
    ends, opened = np.append(starts[1:], len(opens)) - 1, latest(opens)

    def last(chosen: Bools, otherwise: Ints) -> Ints:
        found = latest(chosen)[ends]
        return np.where(found >= starts, found, otherwise)

    def read_at(values: Ints, replacement: int, overriding: int | None) -> Ints:
        old = np.append(-1, latest(rows.action & replacement != 0)[:-1]) < opened
        chosen = last(old & (values != UNREAD), starts)
        return last(old & (values == overriding), chosen)

    read = read_at(rows.signal, REPLACE_U2, breakdown)
    return dataclasses.replace(
        rows[last(~rows.is_order, ends)],
        u1=rows.u1[read_at(rows.u1, REPLACE_U1, None)],
        signal=rows.signal[read],
        signal_source=rows.source[read],
        action=np.bitwise_or.reduceat(rows.action, starts),
    )


def _checked(gaps: Floats, rows: Rows, table: RawLog) -> Ints:
    if gaps.max() > MAX_GAP:
        raise LogError(
            f"{table['period'].describe(rows.source[gaps.argmax()])} is {gaps.max():.3g} periods "
            f"after the unit's row before, and the limit is {MAX_GAP:,}"
        )
    return gaps.astype(np.int32)
