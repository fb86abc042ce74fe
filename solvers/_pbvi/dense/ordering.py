"""An order of beliefs in which neighbours are alike."""

import numpy as np

from twocomp_env._base import Floats, Ints, kernel

# Halving stops at this many rows, and looks along this many axes. More of either is slower.
_LEAF, _AXES = 16, 6
# Directions need only be rough: they come from this many vectors, or this many power iterations.
_SAMPLE, _ITERATIONS = 2000, 4


def likeness_axes(vectors: Floats) -> Floats:
    """A map under which beliefs are near if they differ little where these alpha vectors differ."""
    sample = vectors[:: 1 + len(vectors) // _SAMPLE]
    sample = sample - sample.mean(axis=1, keepdims=True)
    sample -= sample.mean(axis=0)
    _, spreads, axes = np.linalg.svd(sample, full_matrices=False)
    return np.ascontiguousarray((axes * np.sqrt(spreads / (spreads[0] + 1e-300))[:, None])[:_AXES])


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def order_by_likeness(beliefs: Floats, axes: Floats) -> Ints:
    """The rows' numbers, in the order of the leaves of a tree of halves."""
    # Not a matrix product: BLAS's own threads would fight the solver's.
    features = np.zeros((len(beliefs), len(axes)))
    for row in range(len(beliefs)):
        for axis in range(len(axes)):
            for i in range(beliefs.shape[1]):
                features[row, axis] += beliefs[row, i] * axes[axis, i]
    rows = np.arange(len(beliefs))
    _bisect(features, rows)
    return rows


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _bisect(features: Floats, rows: Ints) -> None:
    """Reorder rows by halving them along their widest direction, again and again."""
    size = features.shape[1]
    keys, direction, mean, turned = (
        np.empty(len(rows)),
        np.ones(size),
        np.empty(size),
        np.empty(size),
    )
    spans = [(0, len(rows))]
    while spans:
        first, last = spans.pop()
        if last - first <= _LEAF:
            continue
        # Power iteration on a sample, from the first feature, which varies most overall.
        sample = range(first, last, (last - first) // _LEAF)
        for i in range(size):
            mean[i], direction[i] = 0.0, 1.0 / (1 + i)
        for place in sample:
            for i in range(size):
                mean[i] += features[rows[place], i] / len(sample)
        for _ in range(_ITERATIONS):
            for i in range(size):
                turned[i] = 0.0
            for place in sample:
                along = 0.0
                for i in range(size):
                    along += direction[i] * (features[rows[place], i] - mean[i])
                for i in range(size):
                    turned[i] += along * (features[rows[place], i] - mean[i])
            scale = 1e-300
            for i in range(size):
                scale += abs(turned[i])
            for i in range(size):
                direction[i] = turned[i] / scale
        for place in range(first, last):
            along = 0.0
            for i in range(size):
                along += direction[i] * features[rows[place], i]
            keys[place] = along
        middle = first + (last - first + _LEAF - 1) // _LEAF // 2 * _LEAF
        _partition(keys, rows, first, last - 1, middle)
        spans.append((first, middle))
        spans.append((middle, last))


@kernel(inline="always")
def _partition(keys: Floats, rows: Ints, left: int, right: int, middle: int) -> None:
    """Hoare's selection, in place. numba's `argpartition` is quadratic when many keys are equal."""
    while left < right:
        pivot, low, high = keys[middle], left, right
        while low <= high:
            while keys[low] < pivot:
                low += 1
            while pivot < keys[high]:
                high -= 1
            if low <= high:
                keys[low], keys[high] = keys[high], keys[low]
                rows[low], rows[high] = rows[high], rows[low]
                low, high = low + 1, high - 1
        if high < middle:
            left = low
        if middle < low:
            right = high
