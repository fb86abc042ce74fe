"""Theorems 4.1 to 4.4 on solved models, and the checker on solutions that are not exact."""

import numpy as np
import pytest
from hypothesis import given, settings

from solvers import solve
from solvers.theory import check_theorems, switching_boundaries
from solvers.theory._floor import lowest_action_values
from tests.ordered_models import ordered_model, ordered_models
from tests.random_models import models, random_model
from twocomp_env import load_model

REFUTED = {"Theorem 4.3 (ii), nothing/U2 in j", "Theorem 4.4 (iii) as printed"}


def with_verdict(verdict, solution):
    return {found.name for found in check_theorems(solution) if found.verdict == verdict}


@given(ordered_models(u2_states=(2, 2)))
def test_the_other_claims_hold_for_two_hidden_states(model):
    solution = solve(model, cache=False)
    assert with_verdict("fails", solution) | with_verdict("undecided", solution) <= REFUTED


@settings(max_examples=8)
@given(ordered_models(u2_states=(3, 4)))
def test_no_other_claim_fails_for_more_hidden_states(model):
    assert with_verdict("fails", solve(model, tolerance=1e-4, cache=False)) <= REFUTED


@pytest.mark.parametrize("tolerance", [0.3, 1e-2, 1e-4])
@pytest.mark.parametrize("seed", range(3))
def test_a_rough_solution_is_never_held_against_a_true_claim(seed, tolerance):
    model = ordered_model(seed)
    rough = with_verdict("fails", solve(model, tolerance=tolerance, cache=False))
    assert rough <= with_verdict("fails", solve(model, cache=False))


@given(models(u2_states=(2, 2)))
def test_every_reported_fall_in_value_is_real(model):
    solution = solve(model, cache=False)
    for found in check_theorems(solution):
        if found.name in ("Theorem 4.1", "Theorem 4.4 (iii) as proved"):
            assert found.verdict == "holds"  # These two need no assumption.
        for violation in found.violations if found.name.startswith("Theorem 4.2") else ():
            first, second = solution.value(violation.beliefs, violation.indices)
            assert first - second >= violation.size > 0
            assert violation.indices[0] <= violation.indices[1]
            assert violation.beliefs[0][1] <= violation.beliefs[1][1]


def test_every_claim_that_needs_the_assumptions_can_fail_without_them():
    solutions = [solve(random_model(seed, 4), cache=False) for seed in range(25)]
    never = set.intersection(*(with_verdict("holds", solution) for solution in solutions))
    assert never == {"Theorem 4.1", "Theorem 4.4 (iii) as proved"}


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_the_floor_is_close_below_the_action_values(size):
    model = random_model(size, u2_states=size, wear=True)
    solution = solve(model, tolerance=1e-5, cache=False)
    beliefs = np.vstack([np.eye(size), np.random.default_rng(0).dirichlet(np.ones(size), 50)])
    values = np.array([solution.action_values(beliefs, j) for j in range(model.u1_states)])
    floor = lowest_action_values(model, beliefs)
    assert (floor <= values).all()
    np.testing.assert_allclose(floor, values, rtol=5e-3)


def test_the_boundaries_of_base_are_the_reference_ones():
    boundaries = switching_boundaries(solve("base"))
    assert boundaries.l_star == 2
    reference = [0.4954, 0.5000, 0.5079, 0.5096, 0.4510, 0.2482]
    assert boundaries.u2_replacement == pytest.approx(reference, abs=2e-4)
    assert boundaries.thresholds[0, 2][:3] == pytest.approx(reference[:3], abs=2e-4)
    assert boundaries.thresholds[0, 3][3:] == pytest.approx(reference[3:5], abs=2e-4)
    assert boundaries.thresholds[1, 3][5] == pytest.approx(reference[5], abs=2e-4)


def test_boundaries_that_are_always_or_never_crossed():
    model = load_model("drivetrain")
    free = solve(model.replace(setup_cost=0, u1_replacement_cost=0, u2_replacement_cost=0))
    assert switching_boundaries(free).l_star == -1
    assert switching_boundaries(free).u2_replacement == (0, 0, 0)
    dear = solve(model.replace(u2_replacement_cost=1e4))
    assert switching_boundaries(dear).u2_replacement == (None, None, None)
