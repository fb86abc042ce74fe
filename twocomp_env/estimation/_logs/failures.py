"""What counts as a breakdown of U2: a signal, a column, a limit or the end of a history."""

import dataclasses

import numpy as np

from twocomp_env._base import Bools, Floats
from twocomp_env._model import REPLACE_U2, checked_reading
from twocomp_env.estimation._logs.log import (
    UNREAD,
    Conventions,
    Log,
    LogError,
    signal_names,
    u2_replaced,
    unit_at,
    warn,
)
from twocomp_env.estimation._logs.signals import past_limit, with_failure
from twocomp_env.estimation._logs.table import RawLog, and_the_rest, latest, quoted
from twocomp_env.estimation._logs.values import BLANKS, spelling

BROKEN = "failed"
FAILURE_HINT = (
    "Say what a failure is, with --ends-in-failure, --failure-column, --failure-signal, "
    "--fails-above or --fails-below"
)
_YES = {"1", "true", "yes", "y", "x", "fail", "failed", "failure", "broken", "breakdown"}
_NO = BLANKS | {"0", "false", "no", "n", "ok", "working", "running"}


def marked_broken(table: RawLog, measurement: Floats | None, conventions: Conventions) -> Bools:
    """The rows that the failure column marks, or whose measurement is past a limit."""
    broken = np.zeros(len(table), dtype=bool)
    if "failure" in table:
        column = table["failure"]
        words = [spelling(text) for text in column.texts]
        column.refuse(
            [word not in _YES and word not in _NO for word in words],
            "should say whether the unit broke down: 1, yes or true; or 0, no, false or nothing",
        )
        broken |= np.array([word in _YES for word in words])[column.codes]
    return broken if measurement is None else broken | past_limit(measurement, conventions)


def kept_past_the_limit(log: Log) -> Log:
    """A unit that has passed a limit stays broken, unless its reading is again more like new."""
    given, values, new = log.conventions, log._measurement, u2_replaced(log)
    limits = [each for each in (given.fails_above, given.fails_below) if each is not None]
    if values is None or not limits or np.isnan(values).all():
        return log
    firsts = values[new & ~np.isnan(values)]
    as_new = np.median(firsts) if len(firsts) else np.nanmedian(values)
    like_new = np.abs(values - as_new) < np.abs(values[:, None] - limits).min(axis=1)
    broken = log.signal == log.breakdown
    still = (latest(broken) >= latest(new | (like_new & ~broken))) & ~np.isnan(values)
    return dataclasses.replace(log, signal=np.where(still, log.breakdown or 0, log.signal))


def declared(
    log: Log, entry: str | None = None, failure_signal: object = None, ends_in_failure: bool = False
) -> Log:
    """The log, with what the user has said of its units' entry and of their breakdowns."""
    failure = checked_reading({"entry": entry, "failure_signal": failure_signal})["failure_signal"]
    failure = failure or log.conventions.failure_signal or (BROKEN if ends_in_failure else None)
    conventions = dataclasses.replace(log.conventions, entry=entry or log.conventions.entry)
    if failure is None:
        return dataclasses.replace(log, conventions=conventions) if entry else log
    labels, failure = with_failure(conventions.signal_labels, log.signals, failure)
    if (
        conventions.signal_edges
        and labels
        and labels.index(failure) <= len(conventions.signal_edges)
    ):
        raise LogError(f"the failure signal {failure!r} is a class of the measurement")
    log = dataclasses.replace(
        log,
        signals=len(labels) if labels else max(log.signals, int(failure) + 1),
        conventions=dataclasses.replace(conventions, signal_labels=labels, failure_signal=failure),
    )
    if ends_in_failure:
        signal = log.signal.copy()
        signal[log.offsets[1:] - 1] = signal_names(log).index(failure)
        log = dataclasses.replace(log, signal=signal)
    return _with_unrecorded_replacements(log)


def _with_unrecorded_replacements(log: Log) -> Log:
    """A broken U2 stays so. One that gives another signal must have been replaced."""
    read = np.flatnonzero(log.signal != UNREAD)
    broken, life = log.signal[read] == log.breakdown, u2_replaced(log).cumsum()[read]
    mended = read[:-1][broken[:-1] & ~broken[1:] & (life[:-1] == life[1:])]
    if not len(mended):
        return log
    warn(
        f"{log.place(mended[0])}: U2 of unit {quoted(log.units[unit_at(log, mended[0])])} is "
        "broken, and then works again with no replacement on record. It is taken as replaced in "
        f"that row{and_the_rest(mended, log.place)}"
    )
    action = log.action.copy()
    action[mended] |= REPLACE_U2
    return dataclasses.replace(log, action=action)
