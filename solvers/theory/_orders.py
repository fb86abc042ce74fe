"""The stochastic orders of Definitions 4.1 to 4.4 of arXiv:2603.04280.

Two products that differ only by rounding count as equal. The comparison is relative, so a
violation among very small probabilities is still seen.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from solvers.theory._copositive import critical_points
from twocomp_env._base import Bools, Floats

ROUNDING = 1e-12


def likelihood_ratio_leq(first: ArrayLike, second: ArrayLike) -> bool:
    """Whether `first[i] * second[k] >= first[k] * second[i]` for all `i < k` (the MLR order).

    The vectors need not sum to 1.
    """
    return is_tp2(np.stack(_pair(first, second, dimensions=1)))


def first_order_leq(first: ArrayLike, second: ArrayLike) -> bool:
    """Whether no tail sum of `first` is larger than that of `second`."""
    tails = [np.cumsum(vector[::-1]) for vector in _pair(first, second, dimensions=1)]
    return not _exceeds(*tails).any()


def is_tp2(matrix: ArrayLike) -> bool:
    """Whether no 2×2 minor is negative (total positivity of order 2), to a relative 1e-12."""
    return next(negative_minors(_checked("matrix", matrix, dimensions=2)), None) is None


def copositive_leq(first: ArrayLike, second: ArrayLike) -> bool | None:
    """Whether two transition matrices are in the copositive order; None if that is undecided.

    With `x = π @ first` and `y = π @ second`, the order asks that `x[k] * y[k+1] >= x[k+1] * y[k]`
    for every belief `π` and every `k`. Up to 12 states it is always decided. Past that the answer
    may be None, which is falsy: use `is True` and `is False`.
    """
    lower, upper = _pair(first, second, dimensions=2)
    verdict: bool | None = True
    for columns in itertools.pairwise(range(lower.shape[1])):
        belief, decided = reversing_belief(lower, upper, *columns)
        if belief is not None:
            return False
        verdict = verdict if decided else None
    return verdict


def negative_minors(matrix: Floats) -> Iterator[tuple[int, int, int, int, float]]:
    """Yield (row, later row, column, later column, minor) for neighbours with a negative minor.

    Rows of zeros are skipped, and so are columns that are zero in both rows. The likelihood ratio
    order is transitive along what remains, so a matrix is TP2 exactly when nothing is yielded.
    """
    for top, bottom in itertools.pairwise(np.flatnonzero(matrix.any(axis=1)).tolist()):
        used = np.flatnonzero(matrix[top] + matrix[bottom])
        left, right = used[:-1], used[1:]
        main = matrix[top, left] * matrix[bottom, right]
        cross = matrix[top, right] * matrix[bottom, left]
        for at in np.flatnonzero(_exceeds(cross, main)):
            yield top, bottom, int(left[at]), int(right[at]), float(main[at] - cross[at])


def reversing_belief(
    first: Floats, second: Floats, left: int, right: int
) -> tuple[Floats | None, bool]:
    """A belief from which `first` gives higher odds of `right` against `left` than `second` does.

    Returns that belief or None, and whether the question is settled.
    """
    main = np.outer(first[:, left], second[:, right])
    cross = np.outer(first[:, right], second[:, left])
    main, cross = (main + main.T) * (1 + ROUNDING), cross + cross.T
    beliefs, complete = critical_points(main - cross)
    forms = np.einsum("bi,bi->b", beliefs @ (main - cross), beliefs)
    if len(forms) and forms.min() < 0:
        return beliefs[forms.argmin()], True
    return None, complete


def _exceeds(larger: Floats, smaller: Floats) -> Bools:
    return larger > smaller * (1 + ROUNDING)


def _pair(first: ArrayLike, second: ArrayLike, *, dimensions: int) -> tuple[Floats, Floats]:
    lower = _checked("first", first, dimensions=dimensions)
    upper = _checked("second", second, dimensions=dimensions)
    if lower.shape != upper.shape:
        raise ValueError(
            f"first has shape {lower.shape} and second {upper.shape}, expected the same shape"
        )
    return lower, upper


def _checked(name: str, value: ArrayLike, *, dimensions: int) -> Floats:
    expected = "a vector" if dimensions == 1 else "a matrix"
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} is not {expected} of numbers") from None
    if array.ndim != dimensions or array.size == 0:
        raise ValueError(f"{name} has shape {array.shape}, expected {expected} with entries")
    wrong = ~np.isfinite(array) | (array < 0)
    if wrong.any():
        index = np.argwhere(wrong)[0].tolist()
        raise ValueError(
            f"{name}{index} is {array[tuple(index)]}, expected a finite number, 0 or more"
        )
    return array
