"""Rewards of any sign, terminal states and a first signal, against every history written out."""

import numpy as np
import pytest

from solvers import load_solution, solve, solve_fully_observed
from solvers._pbvi import action_bounds
from tests.plain_rules import episodic_arrays, momdp_arrays
from twocomp_env import Momdp

DISCOUNT, DEPTH = 0.15, 7
CUT_OFF = 4.5 * DISCOUNT**DEPTH / (1 - DISCOUNT)


def action_rewards(arrays, weights, depth):
    """`[row, mode, action]`, for beliefs weighted by their chance. What ends is dropped."""
    arrays = arrays | {"terminal": arrays.get("terminal", np.zeros(weights.shape[1], bool))}
    modes, actions, size = arrays["reward"].shape
    values = np.einsum("ri,mai->rma", weights, arrays["reward"])
    if depth > 1:
        joint = np.einsum("ri,maij,majz->rmazj", weights, arrays["transition"], arrays["signal"])
        later = action_rewards(arrays, (joint * ~arrays["terminal"]).reshape(-1, size), depth - 1)
        later = later.max(axis=2).reshape(len(weights), modes, actions, -1, modes)
        values += DISCOUNT * np.einsum("rmazn,man->rma", later, arrays["mode_transition"])
    return np.where(arrays["acts_as"] == np.arange(actions), values, -np.inf)


def best_reward(arrays):
    first = arrays.get("first_signal", np.ones((len(arrays["start_belief"]), 1)))
    return action_rewards(arrays, first.T * arrays["start_belief"], DEPTH)[:, 0].max(axis=1).sum()


def small(seed, hidden, terminal):
    return episodic_arrays(seed, 1 + seed % 2, 2, hidden, 2, terminal) | {"discount": DISCOUNT}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("hidden", "terminal"), [(1, 0), (2, 0), (2, 1), (3, 0), (4, 1), (5, 2)])
def test_the_bounds_hold_the_optimum_and_meet_the_tolerance(seed, hidden, terminal):
    arrays = small(seed, hidden, terminal)
    if seed >= 2:
        del arrays["first_signal"]
    reported = []
    solution = solve(Momdp(**arrays), cache=False, progress=lambda *now: reported.append(now[1:]))
    optimum = -best_reward(arrays)
    for lower, upper in [*reported, (solution.lower, solution.upper)]:
        assert lower - CUT_OFF <= optimum <= upper + CUT_OFF
    assert solution.converged
    assert solution.upper - solution.lower <= 1.01e-6 * abs(optimum)


@pytest.mark.parametrize(("hidden", "terminal"), [(2, 0), (4, 1)])
def test_values_and_their_bounds_are_in_the_users_terms(hidden, terminal):
    arrays = small(0, hidden, terminal) | {"acts_as": np.array([[0, 1]])}
    solution = solve(Momdp(**arrays), cache=False)
    beliefs = Momdp(**arrays).tables.starts.beliefs
    expected = -action_rewards(arrays, beliefs, DEPTH)[:, 0]
    np.testing.assert_allclose(solution.value(beliefs), expected.min(axis=1), atol=2 * CUT_OFF)
    lower, upper = action_bounds(solution, beliefs, np.zeros(2, int), time_limit=10)
    assert (lower - CUT_OFF <= expected).all() and (expected <= upper + CUT_OFF).all()
    np.testing.assert_allclose(lower, upper, atol=1e-3)
    if terminal:
        assert solution.value(np.eye(hidden)[-1]) == 0


@pytest.mark.parametrize("seed", range(3))
def test_seeing_the_state_is_worth_what_plain_value_iteration_says(seed):
    arrays = episodic_arrays(seed)
    allowed, values = arrays["acts_as"] == np.arange(2), np.zeros((2, 4))
    for _ in range(400):
        later = np.einsum(
            "man,maij,nj->mai", arrays["mode_transition"], arrays["transition"], values
        )
        values = np.where(allowed[..., None], arrays["reward"] + 0.9 * later, -np.inf).max(axis=1)
        values[:, arrays["terminal"]] = 0
    solution = solve_fully_observed(Momdp(**arrays))
    np.testing.assert_allclose(solution.values, -values, atol=1e-9)
    assert solution.lower <= -values[0] @ arrays["start_belief"] <= solution.upper
    assert solution.upper - solution.lower < 1e-9


@pytest.mark.parametrize("hidden", [2, 3])
def test_the_tolerance_is_a_share_of_the_users_optimum_however_large_the_shift(hidden):
    arrays = momdp_arrays(1, 2, 2, hidden)
    plain = solve(Momdp(**arrays), cache=False, tolerance=1e-7)
    # This leaves an optimum of -0.01, which is tiny beside the costs.
    arrays["cost"] -= (plain.upper + 0.01) * (1 - arrays["discount"])
    solution = solve(Momdp(**arrays), cache=False, tolerance=1e-2)
    assert solution.converged
    assert solution.upper - solution.lower <= 1.02e-4
    assert solution.lower - 1e-5 <= -0.01 <= solution.upper


@pytest.mark.parametrize("hidden", [2, 3])
def test_an_optimum_of_zero_ends_the_work_without_claiming_a_relative_gap(hidden):
    """Guessing a state that is never shown loses on average, and passing is free."""
    guesses = 3 * np.eye(hidden) - 2
    blind = Momdp(
        reward=[[np.zeros(hidden), *guesses]],
        transition=[[np.eye(hidden)] * (1 + hidden)],
        signal=np.ones((1, 1 + hidden, hidden, 1)),
        start_belief=np.full(hidden, 1 / hidden),
        discount=0.9,
    )
    rounds = []
    solution = solve(blind, cache=False, progress=lambda *now: rounds.append(now))
    assert -1e-9 < solution.lower <= 0 <= solution.upper < 1e-9
    assert not solution.converged
    assert len(rounds) < 20


def test_a_stored_solution_keeps_its_terms(tmp_path):
    arrays = small(1, 4, 1)
    problem = Momdp(**arrays)
    solution = solve(problem)
    solution.save(tmp_path / "solution.npz")
    loaded = load_solution(tmp_path / "solution.npz")
    assert (loaded.lower, loaded.upper) == (solution.lower, solution.upper)
    assert loaded.model.in_rewards
    in_costs = solve(problem.replace(cost=-arrays["reward"]))
    assert in_costs.seconds == solution.seconds
    assert not in_costs.model.in_rewards
    for change in {"first_signal": None}, {"terminal": None}:
        assert solve(problem.replace(**change)).seconds != solution.seconds
