"""From the runs of Baum-Welch to a `Fit`."""

import math
from collections.abc import Sequence

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env.estimation._fitting.baum_welch import Climb, Point
from twocomp_env.estimation._fitting.chain import Run
from twocomp_env.estimation._fitting.histories import Histories
from twocomp_env.estimation._fitting.results import Fit, Matrices, Start, arrays_of, row_name
from twocomp_env.estimation._fitting.starting import Shape
from twocomp_env.estimation._fitting.tidying import kept_possible
from twocomp_env.estimation._logs import UNREAD

# Starts this close in log-likelihood are equally good; rows this far apart are different answers.
_TIE = 1e-3
_DISAGREEMENT = 0.05


def summary(
    shape: Shape,
    histories: Histories,
    climbs: Sequence[Climb | Run],
    points: list[Point],
    u1_counts: Floats,
) -> Fit:
    """The best of the climbs. `points` are their ends, with the states in order."""
    log, steps = shape.log, histories.steps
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
