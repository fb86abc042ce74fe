"""Signals that are measurements, and the labels of signals."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

import numpy as np

from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import MAX_SIGNALS
from twocomp_env.estimation._logs.log import (
    UNREAD,
    Conventions,
    Log,
    LogError,
    readings,
    warn,
)
from twocomp_env.estimation._logs.table import Column, cell_text, option, quoted
from twocomp_env.estimation._logs.values import UNKNOWN, level_meanings, number, spelling, whole

AUTO = "auto"
# The classes of `bins="auto"` where a fit has no failures to choose them by.
USUAL_BINS = 16
# How far such classes go from equal counts towards equal widths. The rare readings just before a
# failure then get classes of their own.
_EVEN_WIDTHS = 0.6
_OUTLIERS = 0.001
# A reading this many times the classes' whole range away from them is hardly a measurement.
_FAR = 100
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_NO_NUMBER = "is not a number, as a measurement must be"


def signal_conventions(column: Column, given: Conventions, bins: int | str | None) -> Conventions:
    """The conventions, with labels for each class of a measurement and for a breakdown."""
    failure, labels, edges = given.failure_signal, given.signal_labels, given.signal_edges
    if bins is not None:
        values = _measurements(column.texts, failure)
        read = ~np.isnan(values) & ~past_limit(values, given)
        count = USUAL_BINS if isinstance(bins, str) else bins
        edges = _edges(values[read], np.bincount(column.codes)[read], count)
        if not edges:
            column.refuse(classes_of(column.texts, (0.0,), None, failure) == UNKNOWN, _NO_NUMBER)
            within = " within its limit" * bool(past_limit(values, given).any())
            raise LogError(
                f"column {quoted(column.header)} never varies{within}, so it has no classes"
            )
        labels = None
    if edges:
        labels = labels or _class_labels(edges)
        if len(labels) - (failure in labels) != len(edges) + 1:
            raise LogError(f"{len(edges)} signal_edges do not suit {len(labels)} signal labels")
    if failure is not None:
        others = {whole(text) for text in column.texts} - {None, whole(failure)}
        count = min(max([0, *filter(None, others)]) + 1, MAX_SIGNALS)
        labels, failure = with_failure(labels, count, failure)
    return dataclasses.replace(
        given, signal_labels=labels, signal_edges=edges, failure_signal=failure
    )


def measurements_of(column: Column, conventions: Conventions) -> Floats:
    """Each row's measurement, or NaN."""
    return _measurements(column.texts, conventions.failure_signal)[column.codes]


def past_limit(values: Floats, conventions: Conventions) -> Bools:
    """Which measurements are breakdowns."""
    above, below = conventions.fails_above, conventions.fails_below
    return (values > (np.inf if above is None else above)) | (
        values < (-np.inf if below is None else below)
    )


def with_bins(log: Log, bins: int) -> Log:
    """A log that was read with `bins`, cut afresh by its own measurements alone."""
    values = readings(log)
    values = values[~np.isnan(values)]
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        raise LogError("the measurement never varies in working units, so it has no classes")
    weights = 1.0 * counts
    if log._bins == AUTO:
        inner = distinct.clip(*np.quantile(values, [_OUTLIERS, 1 - _OUTLIERS]))
        widths = np.gradient(inner if np.ptp(inner) else distinct)
        weights += _EVEN_WIDTHS * (widths / widths.sum() * len(values) - counts)
    return cut_at(log, _edges(distinct, weights, bins))


def cut_at(log: Log, edges: tuple[float, ...]) -> Log:
    """A log of measurements, in the classes that these edges make."""
    values, failure = np.asarray(log._measurement), log.conventions.failure_signal
    signal = np.where(np.isnan(values), UNREAD, np.searchsorted(edges, values, side="right"))
    signal[log.signal == log.breakdown] = len(edges) + 1
    labels = (*_class_labels(edges), *filter(None, [failure]))
    conventions = dataclasses.replace(log.conventions, signal_edges=edges, signal_labels=labels)
    return dataclasses.replace(log, signal=signal, signals=len(labels), conventions=conventions)


def read_measurements(column: Column, conventions: Conventions) -> Ints:
    """Each row's class, by the conventions' edges."""
    edges, failure = conventions.signal_edges or (), conventions.failure_signal
    classes = classes_of(column.texts, edges, conventions.signal_labels, failure)
    hint = "" if failure else f". If it means a breakdown, say so with {option('failure_signal')}"
    column.refuse(classes == UNKNOWN, _NO_NUMBER + hint)
    values, width = _measurements(column.texts, failure), _FAR * (edges[-1] - edges[0])
    far = (values < edges[0] - width) | (values > edges[-1] + width)
    if len(edges) > 2 and far.any():
        cause = f"is far outside the classes, which are cut from {edges[0]:g} to {edges[-1]:g}"
        warn(column.report(far, f"{cause}. If it stands for no reading, leave the cell blank"))
    if any(text.isdecimal() and len(text) == 3 for text in column.texts):
        marked = [not text.isdecimal() for text in column.texts] & ~np.isnan(values)
        if marked.any() and all(
            map(_THOUSANDS.fullmatch, itertools.compress(column.texts, marked))
        ):
            warn(column.report(marked, "is read as a decimal. Write thousands without a mark"))
    return classes[column.codes]


def classes_of(
    texts: Sequence[str], edges: Sequence[float], labels: Sequence[str] | None, failure: str | None
) -> Ints:
    """For each measurement or class's label its signal; `UNREAD` if blank, else `UNKNOWN`."""
    values = _measurements(texts, failure)
    classes = np.searchsorted(edges, values, side="right").astype(np.int16)
    meanings = level_meanings(labels, 0)
    if failure is not None:
        meanings[spelling(failure)] = len(edges) + 1
    for at in np.flatnonzero(np.isnan(values)).tolist():
        classes[at] = meanings.get(spelling(texts[at]), UNKNOWN)
    return classes


def _measurements(texts: Sequence[str], failure: str | None) -> Floats:
    values = np.fromiter(map(number, texts), float, len(texts))
    return np.where(values == number(failure or ""), np.nan, values)


def _edges(values: Floats, counts: Ints | Floats, bins: int) -> tuple[float, ...]:
    """Cuts just above the quantiles. A common value, such as 0, uses up only one class."""
    distinct, which = np.unique(values, return_inverse=True)
    below = np.append(0, np.bincount(which, counts).cumsum())
    classes = min(bins, len(distinct))
    cuts, start, share, made = [0], 0.0, below[-1] / max(classes, 1), 0
    for left in range(classes - 1, 0, -1):
        made += 1
        cut = int(np.searchsorted(below, start + made * share - 1e-6))
        cuts.append(min(max(cut, cuts[-1] + 1), len(distinct) - left))
        if below[cuts[-1]] >= start + (made + 1) * share:
            # It has swallowed the next quantile too, so the rest is shared out afresh.
            start, made = below[cuts[-1]], 0
            share = (below[-1] - start) / left
    return tuple(_round_between(distinct[cut - 1], distinct[cut]) for cut in cuts[1:])


def _round_between(low: float, high: float) -> float:
    """A short number that is over `low`, and not over `high`."""
    shortened = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 16))
    return next((each for each in shortened if low < each <= high), float(high))


def _class_labels(edges: Sequence[float]) -> tuple[str, ...]:
    texts = [cell_text(edge) for edge in edges]
    inner = (f"{low} to <{high}" for low, high in itertools.pairwise(texts))
    return (f"<{texts[0]}", *inner, f"{texts[-1]} or more")


def with_failure(
    labels: tuple[str, ...] | None, count: int, failure: str
) -> tuple[tuple[str, ...] | None, str]:
    """Labels that include the failure signal, unless numbers do, and its name among them."""
    names = labels or tuple(map(str, range(count + (whole(failure) == count))))
    for name in names:
        if spelling(name) == spelling(failure):
            return labels, name
    return (*names, failure), failure
