"""Estimating `Q`, `P` and `B` from a log: section 5 of arXiv:2603.04280, with maintenance."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from twocomp_env._base import Floats, Ints, whole_number
from twocomp_env._model import MATRIX_KEYS, MAX_U2_STATES, check_choice
from twocomp_env.estimation._fitting.baum_welch import (
    Climb,
    allowed_moves,
    proportions,
    starting_point,
)
from twocomp_env.estimation._fitting.histories import Histories, Steps
from twocomp_env.estimation._fitting.results import Fit, Matrices, Start, row_name
from twocomp_env.estimation._fitting.tidying import tidied
from twocomp_env.estimation._logs import UNREAD, Log, LogError, check_is_log, u1_is_new

STRUCTURES = ("wear", "free")
MAX_ITERATIONS = 2000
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
    hidden_states: int | str = 2,
    structure: str = "wear",
    seed: int = 0,
    starts: int = 8,
    max_iterations: int = MAX_ITERATIONS,
    progress: Progress | None = None,
) -> Fit:
    """The matrices under which a log is most likely.

    Args:
        log: From `read_log` or `simulate_log`.
        hidden_states: How many states U2 has, or "bic" to try 1 to 6 and let the BIC choose.
        structure: "wear" if U2 never improves by itself; "free" constrains nothing.
        seed: Of the random starts.
        starts: How many runs of Baum-Welch to take the best of.
        max_iterations: The most passes over the log that one start may make.
        progress: Called with the starts done, the starts in all, and a line of detail.
    """
    check_is_log(log)
    sizes = check_options(hidden_states, structure, seed, starts, max_iterations)
    if log.u1_states > _MAX_U1_STATES or log.u1_states * sizes[-1] ** 2 * log.signals > _MAX_SIZE:
        raise ValueError(
            f"{log.u1_states} U1 states, {sizes[-1]} hidden states and {log.signals} signals are "
            f"too many to fit: the limits are {_MAX_U1_STATES} U1 states, and {_MAX_SIZE:,} for "
            "U1 states × hidden states² × signals"
        )
    if len(log) == len(log.units):
        raise LogError("no unit is inspected twice, so the log shows no wear to estimate")
    steps = Steps.of(log)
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
        rng = np.random.default_rng(seed)
        climbs: list[Climb] = []
        for number in range(starts):
            start = starting_point(histories, size, structure, climbs, rng)
            reporter = functools.partial(report, size, number)
            climbs.append(Climb(histories, start, max_iterations=max_iterations, report=reporter))
        fits.append(_summary(log, histories, climbs, structure))
        scores = [each.bic[each.hidden_states] for each in fits]
        if len(scores) - np.argmin(scores) > 2:
            break  # Twice in a row, one more state did not pay.
    bic = {size: value for each in fits for size, value in each.bic.items()}
    return dataclasses.replace(fits[np.argmin(scores)], bic=bic)


def check_options(
    hidden_states: int | str, structure: str, seed: int, starts: int, max_iterations: int
) -> Sequence[int]:
    """The numbers of hidden states to try, if every option is valid."""
    check_choice("structure", structure, STRUCTURES)
    whole_number("seed", seed, least=0)
    whole_number("starts", starts, least=1, most=_MAX_STARTS)
    whole_number("max_iterations", max_iterations, least=1)
    if hidden_states == "bic":
        return _BIC_CANDIDATES
    return [
        whole_number("hidden_states (unless 'bic')", hidden_states, least=1, most=MAX_U2_STATES)
    ]


def u1_moves(log: Log) -> Ints:
    """For each inspection, the flat index in `Q` of the move that led to it, or else `Q.size`."""
    moves = np.roll(log.u1, 1).astype(np.int32) * log.u1_states + log.u1
    moves[u1_is_new(log)] = log.u1_states**2
    return moves


def count_u1_moves(moves: Ints, size: int) -> Floats:
    """How often U1 made each move."""
    return np.bincount(moves, minlength=size**2 + 1)[:-1].reshape(size, size).astype(float)


def _summary(log: Log, histories: Histories, climbs: list[Climb], structure: str) -> Fit:
    points = [tidied(climb.best, histories, structure) for climb in climbs]
    starts = [
        Start(point.u2_transition, point.signal, np.array(climb.trace), climb.converged)
        for point, climb in zip(points, climbs, strict=True)
    ]
    heights = np.array([climb.trace[-1] for climb in climbs])
    best, expected = starts[heights.argmax()], points[heights.argmax()].expected
    u1_counts = count_u1_moves(u1_moves(log), log.u1_states)
    counts = Matrices(u1_counts, expected.moves, expected.readings)
    # A state that U1 was never left in is not assumed to be a safe one to stay in.
    onward = np.eye(log.u1_states)[np.minimum(np.arange(log.u1_states) + 1, log.u1_states - 1)]
    tied = [starts[number] for number in np.flatnonzero(heights > heights.max() - _TIE)]
    return Fit(
        u1_transition=proportions(u1_counts, onward),
        u2_transition=best.u2_transition,
        signal=best.signal,
        signal_log_likelihood=float(heights.max()),
        log_likelihoods=best.log_likelihoods,
        converged=best.converged,
        iterations=best.iterations,
        starts=tuple(starts),
        undetermined=_undetermined(counts, tied, structure),
        counts=counts,
        bic=_bic(log, heights.max(), counts, structure),
        structure=structure,
        log=log,
    )


def _undetermined(counts: Matrices, tied: list[Start], structure: str) -> tuple[str, ...]:
    """Rows with less than one visit, and rows on which equally good starts disagree."""
    u1, u2, signal = (matrix.sum(axis=-1) < 0.999 for matrix in counts)
    u2 |= np.ptp([start.u2_transition for start in tied], axis=0).max(axis=-1) > _DISAGREEMENT
    signal |= np.ptp([start.signal for start in tied], axis=0).max(axis=-1) > _DISAGREEMENT
    u2 &= allowed_moves(len(signal), structure).sum(axis=-1) > 1
    return tuple(
        row_name(key, tuple(index))
        for key, rows in zip(MATRIX_KEYS, (u1, u2, signal), strict=True)
        for index in np.argwhere(rows)
    )


def _bic(log: Log, log_likelihood: float, counts: Matrices, structure: str) -> dict[int, float]:
    """The BIC of one hidden state, which has a closed form, and that of this fit."""
    seen = np.bincount(log.signal[log.signal != UNREAD])
    seen = seen[seen > 0]
    penalty = math.log(max(seen.sum(), 1))
    size, per_state = len(counts.signal), max(len(seen) - 1, 0)
    matrices = np.count_nonzero(counts.u2_transition.sum(axis=(1, 2)))
    parameters = matrices * (allowed_moves(size, structure).sum() - size) + size * per_state
    return {
        1: float(per_state * penalty - 2 * seen @ np.log(seen / seen.sum())),
        size: float(parameters * penalty - 2 * log_likelihood),
    }
