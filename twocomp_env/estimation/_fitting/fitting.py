"""Estimating `Q`, `P` and `B` from a log: section 5 of arXiv:2603.04280, with maintenance."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from twocomp_env._base import Floats, Ints, whole_number
from twocomp_env._model import MAX_U2_STATES, check_choice
from twocomp_env.estimation._fitting.baum_welch import MAX_ITERATIONS, Climb
from twocomp_env.estimation._fitting.checks import doubts_of
from twocomp_env.estimation._fitting.histories import Histories
from twocomp_env.estimation._fitting.results import (
    Fit,
    Matrices,
    Start,
    arrays_of,
    hidden_of,
    row_name,
)
from twocomp_env.estimation._fitting.starting import Shape, signal_trend, starting_point
from twocomp_env.estimation._fitting.steps import Steps
from twocomp_env.estimation._fitting.tidying import kept_possible, tidied
from twocomp_env.estimation._fitting.u1_wear import U1Moves, entry_u1_of, u1_transition_of
from twocomp_env.estimation._logs import (
    IN_SERVICE_HINT,
    UNREAD,
    Log,
    LogError,
    and_the_rest,
    check_is_log,
    declared,
    first_rows,
    u2_replaced,
    warn,
)

STRUCTURES = ("wear", "free")
_MAX_STARTS = 10_000
_MAX_U1_STATES = 200
_MAX_SIZE = 500_000
_BIC_CANDIDATES = range(1, 7)
# Starts this close in log-likelihood are equally good; rows this far apart are different answers.
_TIE = 1e-3
_DISAGREEMENT = 0.05

Progress = Callable[[float, float, str], None]


def fit(
    log: Log,
    *,
    hidden_states: int | str | None = None,
    structure: str = "wear",
    entry: str | None = None,
    failure_signal: str | int | None = None,
    ends_in_failure: bool = False,
    seed: int = 0,
    starts: int = 8,
    max_iterations: int = MAX_ITERATIONS,
    progress: Progress | None = None,
) -> Fit:
    """The matrices under which a log is most likely. A `LogWarning` says where they do not suit it.

    Args:
        log: From `read_log` or `simulate_log`.
        hidden_states: How many states U2 has, or "bic" to try 1 to 6 and let the BIC choose. By
            default 2, and one more if U2 can break down.
        structure: "wear" if U2 never improves by itself; "free" constrains nothing.
        entry: As for `read_log`, if it was not said there.
        failure_signal: Likewise.
        ends_in_failure: Likewise.
        seed: Of the random starts.
        starts: How many runs of Baum-Welch to take the best of.
        max_iterations: The most passes over the log that one start may make.
        progress: Called with the starts done, the starts in all, and a line of detail.
    """
    check_is_log(log)
    sizes = check_options(hidden_states, structure, seed, starts, max_iterations)
    log = declared(log, entry, failure_signal, ends_in_failure)
    if log.breakdown is not None:
        sizes = [3] if hidden_states is None else [size for size in sizes if size > 1]
        if not sizes:
            raise ValueError("hidden_states is 1, but a breakdown is a state of its own")
        if log.signals < 2:
            raise LogError("the log has no signal but the breakdown")
        log = _without_breakdowns_of_new_parts(log)
    if log.u1_states > _MAX_U1_STATES or log.u1_states * sizes[-1] ** 2 * log.signals > _MAX_SIZE:
        raise ValueError(
            f"{log.u1_states} U1 states, {sizes[-1]} hidden states and {log.signals} signals are "
            f"too many to fit: the limits are {_MAX_U1_STATES} U1 states, and {_MAX_SIZE:,} for "
            "U1 states × hidden states² × signals"
        )
    if len(log) == len(log.units):
        raise LogError("no unit is inspected twice, so the log shows no wear to estimate")
    u1_counts, trend = U1Moves(log).counts(), signal_trend(log)
    steps = Steps(log, u1_transition_of(u1_counts), entry_u1_of(log))
    histories = Histories(steps, *steps.lives())

    def report(size: int, number: int, iteration: int, log_likelihood: float) -> None:
        if progress:
            progress(
                sizes.index(size) * starts + number + iteration / (iteration + 50),
                len(sizes) * starts,
                f"{size} states, iteration {iteration}: {log_likelihood:.2f}",
            )

    fits = []
    for size in sizes:
        rng, shape = np.random.default_rng(seed), Shape(log, size, structure)
        climbs: list[Climb] = []
        for number in range(starts):
            start = starting_point(histories, shape, trend, climbs, rng)
            reporter = functools.partial(report, size, number)
            climbs.append(
                Climb(histories.expect, start, max_iterations=max_iterations, report=reporter)
            )
        fits.append(_summary(shape, histories, climbs, u1_counts, trend))
        scores = [each.bic[each.hidden_states] for each in fits]
        if len(scores) - np.argmin(scores) > 2:
            break  # Twice in a row, one more state did not pay.
    bic = {size: value for each in fits for size, value in each.bic.items()}
    best = fits[np.argmin(scores)]
    doubts = doubts_of(best, steps)
    for doubt in doubts:
        warn(doubt)
    return dataclasses.replace(best, bic=bic, doubts=doubts)


def check_options(
    hidden_states: int | str | None, structure: str, seed: int, starts: int, max_iterations: int
) -> Sequence[int]:
    """The numbers of hidden states to try, if every option is valid."""
    check_choice("structure", structure, STRUCTURES)
    whole_number("seed", seed, least=0)
    whole_number("starts", starts, least=1, most=_MAX_STARTS)
    whole_number("max_iterations", max_iterations, least=1)
    if hidden_states is None:
        return [2]
    if hidden_states == "bic":
        return _BIC_CANDIDATES
    return [
        whole_number("hidden_states (unless 'bic')", hidden_states, least=1, most=MAX_U2_STATES)
    ]


def expected_counts(fit: Fit) -> Callable[[Matrices], Matrices]:
    """A function from other matrices to the counts that the fit's log then leads one to expect."""
    steps = Steps(fit.log, fit.u1_transition, fit.entry_u1)
    histories, own = Histories(steps, *steps.lives()), hidden_of(fit.matrices)

    def counts(matrices: Matrices) -> Matrices:
        hidden = hidden_of(matrices)
        expected = histories.expect(*hidden, *own[len(hidden) :])
        return Matrices(fit.counts.u1_transition, *expected.counts)

    return counts


def _without_breakdowns_of_new_parts(log: Log) -> Log:
    """A U2 that has not run for one period is new, so no matrices could explain those."""
    new = u2_replaced(log) & (log.gap == 1) & ~(first_rows(log) & log.in_service)
    rows = np.flatnonzero(new & (log.signal == log.breakdown))
    if not len(rows):
        return log
    hint = f". If the units were already running, give {IN_SERVICE_HINT}"
    warn(
        f"{log.place(rows[0])}: a U2 that is new in this row is broken already, which the model "
        f"cannot express, so the signal is left out{and_the_rest(rows, log.place)}"
        + hint
        * bool(first_rows(log)[rows].any())
    )
    signal = log.signal.copy()
    signal[rows] = UNREAD
    return dataclasses.replace(log, signal=signal)


def _summary(
    shape: Shape, histories: Histories, climbs: list[Climb], u1_counts: Floats, trend: int
) -> Fit:
    log, steps = shape.log, histories.steps
    points = [tidied(climb.best, histories, shape, trend) for climb in climbs]
    estimates = [Matrices(steps.u1_transition, *point.matrices) for point in points]
    starts = [
        Start(
            each.u2_transition,
            each.signal,
            np.array(climb.trace),
            climb.converged,
            each.entry_belief,
        )
        for each, climb in zip(estimates, climbs, strict=True)
    ]
    heights = np.array([climb.trace[-1] for climb in climbs])
    best, point = starts[heights.argmax()], points[heights.argmax()]
    seen = np.bincount(log.signal[log.signal != UNREAD], minlength=log.signals)
    unseen = tuple(np.flatnonzero(seen == 0).tolist())
    hidden = kept_possible(point, shape, unseen)
    counts = Matrices(u1_counts, *point.expected.counts)
    tied = [points[number].matrices for number in np.flatnonzero(heights > heights.max() - _TIE)]
    eased = unseen or log.in_service or log.breakdown is not None
    return Fit(
        **vars(Matrices(steps.u1_transition, *hidden)),
        signal_log_likelihood=histories.log_likelihood(*hidden) if eased else float(heights.max()),
        log_likelihoods=best.log_likelihoods,
        converged=best.converged,
        iterations=best.iterations,
        starts=tuple(starts),
        undetermined=_undetermined(counts, tied, shape),
        counts=counts,
        bic=_bic(seen[seen > 0], heights.max(), counts, shape),
        structure=shape.structure,
        log=log,
        entry_u1=steps.entry_u1 if log.in_service else None,
        unseen_signals=unseen,
    )


def _undetermined(
    counts: Matrices, tied: list[tuple[Floats, ...]], shape: Shape
) -> tuple[str, ...]:
    """Rows with less than one visit, and rows on which equally good starts disagree."""
    rows = {key: matrix.sum(axis=-1) < 0.999 for key, matrix in arrays_of(counts).items()}
    for key, estimates, may in zip(
        list(rows)[1:], zip(*tied, strict=True), shape.allowed, strict=True
    ):
        rows[key] |= np.ptp(estimates, axis=0).max(axis=-1) > _DISAGREEMENT
        rows[key] &= may.sum(axis=-1) > 1
    if shape.log.conventions.one_part:
        for key in rows.keys() - {"signal"}:
            rows[key][0 if key == "u1_transition" else 1 :] = False
    return tuple(
        row_name(key, tuple(at)) for key, which in rows.items() for at in np.argwhere(which)
    )


def _bic(seen: Ints, log_likelihood: float, counts: Matrices, shape: Shape) -> dict[int, float]:
    """The BIC of one hidden state, which has a closed form, and that of this fit."""
    penalty = math.log(max(seen.sum(), 1))
    size, per_state = shape.size, max(len(seen) - 1, 0)
    matrices = np.count_nonzero(counts.u2_transition.sum(axis=(1, 2)))
    parameters = matrices * (shape.allowed[0][0].sum() - size)
    parameters += shape.working * max(per_state - (size - shape.working), 0)
    if counts.entry_belief is not None:
        parameters += np.count_nonzero(counts.entry_belief.sum(axis=1)) * (size - 1)
    return {
        1: float(per_state * penalty - 2 * seen @ np.log(seen / seen.sum())),
        size: float(parameters * penalty - 2 * log_likelihood),
    }
