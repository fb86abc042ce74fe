"""Lemmas 4.1 to 4.6 on random models that meet the assumptions."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from solvers.theory import check_assumptions, likelihood_ratio_leq
from tests.ordered_models import ordered_beliefs, ordered_models
from twocomp_env import update_belief

cases = given(ordered_models(), st.integers(0, 10**6))


def observed(model, belief, j):
    """Equation (1): the chance of each next U1 state and signal."""
    return np.outer(model.u1_transition[j], belief @ model.u2_transition[j] @ model.signal)


def assert_rising(vectors):
    for lower, upper in itertools.combinations(vectors, 2):
        assert likelihood_ratio_leq(lower, upper)


@given(ordered_models())
def test_the_random_models_meet_the_assumptions(model):
    assert {found.verdict for found in check_assumptions(model)} == {"holds"}


@cases
def test_lemma_1_signals_rise_with_the_belief(model, seed):
    beliefs = ordered_beliefs(seed, model.u2_states)
    for j, k in np.ndindex(model.u1_transition.shape):
        assert_rising(observed(model, belief, j)[k] for belief in beliefs)


@cases
def test_lemma_2_the_next_u1_state_rises_with_j(model, seed):
    for belief, z in itertools.product(
        ordered_beliefs(seed, model.u2_states), range(model.signals)
    ):
        assert_rising(observed(model, belief, j)[:, z] for j in range(model.u1_states))


@cases
def test_lemma_3_signals_rise_with_j(model, seed):
    states = range(model.u1_states)
    for belief, k in itertools.product(ordered_beliefs(seed, model.u2_states), states):
        assert_rising(observed(model, belief, j)[k] for j in states)


@cases
def test_lemma_4_the_update_rises_with_the_signal(model, seed):
    for belief in ordered_beliefs(seed, model.u2_states):
        for j in range(model.u1_states):
            assert_rising(update_belief(model, belief, j, z) for z in range(model.signals))


@cases
def test_lemma_5_the_update_rises_with_the_belief(model, seed):
    beliefs = ordered_beliefs(seed, model.u2_states)
    for j, z in np.ndindex(model.u1_states, model.signals):
        assert_rising(update_belief(model, belief, j, z) for belief in beliefs)


@cases
def test_lemma_6_the_update_rises_with_j(model, seed):
    for belief in ordered_beliefs(seed, model.u2_states):
        for z in range(model.signals):
            assert_rising(update_belief(model, belief, j, z) for j in range(model.u1_states))
