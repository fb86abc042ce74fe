"""Seeded random models that meet the paper's assumptions, and beliefs in the MLR order."""

import itertools

import numpy as np
from hypothesis import strategies as st

from tests.random_models import random_model


def smallest_minor(matrix):
    """By trying every pair of rows and every pair of columns."""
    products = np.einsum("ik,jl->ijkl", matrix, matrix)
    minors = products - products.transpose(0, 1, 3, 2)
    rows, columns = (list(itertools.combinations(range(size), 2)) for size in np.shape(matrix))
    return min((minors[*r, *c] for r in rows for c in columns), default=0.0)


def tp2_transition(rng, size):
    """A product of bidiagonal matrices, with zeros; half of them never improve."""
    matrix = np.eye(size)
    for side in (1, 1, rng.choice([1, -1])):
        matrix = matrix @ (np.eye(size) + np.diag(rng.uniform(0, 0.4, size - 1), side))
    return matrix / matrix.sum(axis=1, keepdims=True)


def tilted_rows(rng, rows, columns):
    """Positive distributions that rise in the MLR order."""
    slopes = np.sort(rng.normal(0, 1.5, rows))
    matrix = rng.uniform(0.2, 1, columns) * np.exp(np.outer(slopes, np.arange(columns)))
    return matrix / matrix.sum(axis=1, keepdims=True)


def ordered_wear(rng, u1_states, u2_states):
    if rng.random() < 0.25:
        # Every row of one matrix is below every row of the next.
        return tilted_rows(rng, u1_states * u2_states, u2_states).reshape(u1_states, u2_states, -1)
    matrices = [tp2_transition(rng, u2_states)]
    while len(matrices) < u1_states:
        # Send to the last state a share of each other state, which is less for the worse ones.
        worse = matrices[-1] * np.append(np.sort(rng.uniform(0.7, 1, u2_states - 1)), 1)
        worse[:, -1] += np.maximum(1 - worse.sum(axis=1), 0)
        matrices.append(worse if smallest_minor(worse) >= 0 else matrices[-1])
    return matrices


def ordered_model(seed, u1_states=3, u2_states=2, signals=2):
    rng = np.random.default_rng(seed)
    return random_model(seed, u1_states, u2_states, signals, wear=True).replace(
        u1_transition=tp2_transition(rng, u1_states),
        u2_transition=ordered_wear(rng, u1_states, u2_states),
        signal=tilted_rows(rng, u2_states, signals),
    )


def ordered_models(u2_states=(2, 5)):
    return st.builds(
        ordered_model,
        st.integers(0, 10**6),
        st.integers(2, 5),
        st.integers(*u2_states),
        st.integers(1, 4),
    )


def ordered_beliefs(seed, size):
    """Two beliefs, the first below the second, each of which may have zeros."""
    rng = np.random.default_rng(seed)
    lower, upper = tilted_rows(rng, 2, size)
    lower[rng.integers(1, size + 1) :] = 0
    upper[: rng.integers(size)] = 0
    return lower / lower.sum(), upper / upper.sum()
