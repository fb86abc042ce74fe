import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from solvers.theory import copositive_leq, first_order_leq, is_tp2, likelihood_ratio_leq
from solvers.theory._copositive import critical_points
from tests.ordered_models import ordered_beliefs, smallest_minor, tilted_rows

seeds = st.integers(0, 10**6)
HORN = np.array([np.roll([1.0, -1, 1, 1, -1], shift) for shift in range(5)])


def lowest(form):
    points, complete = critical_points(form)
    return min((point @ form @ point for point in points), default=0.0), complete


@settings(max_examples=150)
@given(arrays(int, array_shapes(min_dims=2, max_dims=2), elements=st.sampled_from([0, 0, 1, 2])))
def test_tp2_agrees_with_every_minor_also_among_zeros(matrix):
    assert is_tp2(matrix) == (smallest_minor(matrix) >= 0)


def test_a_negative_minor_is_seen_across_zero_rows_and_columns():
    assert not is_tp2([[0, 0, 1], [0, 0, 0], [1, 0, 0]])
    assert not likelihood_ratio_leq([0.1, 0, 0.9], [0.9, 0, 0.1])


def test_rounding_is_forgiven_but_small_probabilities_are_not():
    assert is_tp2(np.outer([0.1, 0.7, 0.3], [0.3, 0.1, 0.6]))
    assert first_order_leq([0.7, 0.1, 0.2], [0.7, 0, 0.3])
    assert not is_tp2([[1, 2e-20], [1, 1e-20]])


@given(seeds, st.integers(1, 6))
def test_the_likelihood_ratio_order_implies_the_first_order(seed, size):
    lower, upper = ordered_beliefs(seed, size)
    assert likelihood_ratio_leq(lower, upper)
    assert first_order_leq(lower, upper)
    assert first_order_leq(upper, lower) == np.allclose(lower, upper, rtol=1e-12, atol=0)


def test_the_first_order_is_weaker():
    assert first_order_leq([0.4, 0.4, 0.2], [0.3, 0.2, 0.5])
    assert not likelihood_ratio_leq([0.4, 0.4, 0.2], [0.3, 0.2, 0.5])


def test_horn_matrix_is_copositive_and_nothing_below_it_is():
    # It is not a semidefinite plus a non-negative matrix, so no shortcut decides it.
    assert lowest(HORN) == (pytest.approx(0, abs=1e-15), True)
    assert lowest(HORN - 1e-6) == (pytest.approx(-1e-6), True)


@given(seeds, st.integers(2, 9))
def test_the_minimum_is_that_of_motzkin_and_straus(seed, size):
    """Over the simplex, `I + A` has the minimum 1 / (the graph's independence number)."""
    edges = np.triu(np.random.default_rng(seed).random((size, size)) < 0.4, 1)
    subsets = (np.arange(2**size)[:, None] >> np.arange(size)) & 1
    independence = subsets[((subsets @ edges) * subsets).sum(axis=1) == 0].sum(axis=1).max()
    value, _ = lowest(np.eye(size) + edges + edges.T - 2.0)
    assert value == pytest.approx(1 / independence - 2)


@given(seeds, st.integers(2, 4))
def test_the_copositive_order_agrees_with_a_search_over_beliefs(seed, size):
    rng = np.random.default_rng(seed)
    rows = tilted_rows(rng, 2 * size, size)
    first, second = rows[0::2], rows[1::2]
    beliefs = rng.dirichlet(np.full(size, 0.3), 20_000)
    x, y = beliefs @ first, beliefs @ second
    searched = (x[:, :-1] * y[:, 1:] >= x[:, 1:] * y[:, :-1]).all()
    assert copositive_leq(first, second) is bool(searched)
    assert copositive_leq(second, first) is False
    assert copositive_leq(first, first) is True


def test_a_large_form_is_decided_by_shortcuts_or_left_open():
    assert lowest(np.eye(15) - 0.01)[1]
    assert lowest(np.eye(15) - 0.6)[0] < 0
    assert lowest(np.kron(np.eye(3), HORN)) == (pytest.approx(0, abs=1e-15), False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: is_tp2([1, 2]), r"matrix has shape \(2,\), expected a matrix"),
        (lambda: is_tp2([[1, 2], [3]]), "matrix is not a matrix of numbers"),
        (lambda: first_order_leq([1], [0.5, 0.5]), "expected the same shape"),
        (lambda: likelihood_ratio_leq([1, 0], [np.nan, 1]), r"second\[0\] is nan"),
        (lambda: copositive_leq([[1, -1]], [[1, 0]]), r"first\[0, 1\] is -1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
