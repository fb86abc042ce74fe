"""The bounds for options and for problems with no renewal, against answers found another way."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from k_out_of_n import SYSTEMS, system

from solvers import solve, solve_fully_observed
from solvers._pbvi import action_bounds
from tests.general_oracles import allowed_pairs, grid_optimum, plain_arrays
from tests.plain_rules import OPTION_MODELS, OPTIONS, momdp_arrays
from tests.random_models import random_model
from twocomp_env import Momdp, load_model


def assert_just_above(solution, grid, within):
    assert solution.converged
    assert grid <= solution.upper * (1 + 1e-9)
    assert solution.lower <= grid * (1 + within)


@pytest.mark.parametrize("hidden", [2, 3])
@pytest.mark.parametrize("name", OPTION_MODELS)
def test_each_option_alone_and_all_together(name, hidden):
    options = dict(OPTION_MODELS[name])
    if name == "downtime_cost":
        options[name] = 0.5
    if "inspection" in options:
        options["inspection"] = {"cost": 0.3, "signal": OPTIONS["inspection"]["signal"][-hidden:]}
    plain = random_model(4, 2, hidden, 2, wear=True, discount=0.85, u2_replacement_cost=9)
    plain = plain.replace(u2_operating_cost=[0, 4, 25][-hidden:], u1_replacement_cost=25)
    plain = plain.replace(u1_operating_cost=[1, 2], setup_cost=4)
    model = plain.replace(**options)
    solution = solve(model, tolerance=1e-5, time_limit=300, cache=False)
    assert_just_above(
        solution, grid_optimum(plain_arrays(model), 2000 if hidden == 2 else 60), 1e-4
    )
    # An option that changed nothing would test nothing.
    assert name == "none" or abs(solution.upper / solve(plain).upper - 1) > 1e-3


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 3), st.integers(2, 3))
def test_random_problems_with_no_renewal(seed, modes, actions, hidden):
    arrays = momdp_arrays(seed, modes, actions, hidden) | {"discount": 0.8}
    solution = solve(Momdp(**arrays), tolerance=1e-4, time_limit=300, cache=False)
    assert_just_above(solution, grid_optimum(arrays, 1000 if hidden == 2 else 150), 5e-4)


@given(st.integers(0, 10**6), st.integers(1, 5), st.sampled_from([0.0, 0.02]))
def test_no_vector_promises_less_than_its_action_costs(seed, hidden, seconds):
    """This inequality makes the policy's cost at most `upper`, however early the stop."""
    arrays = momdp_arrays(seed, hidden=hidden)
    solution = solve(Momdp(**arrays), time_limit=seconds, cache=False)
    costs, actions, offsets = solution._vectors
    sets = np.split(np.arange(len(actions)), offsets[1:-1])
    beliefs = np.random.default_rng(0).dirichlet(np.full(hidden, 0.4), 20)
    allowed = allowed_pairs(arrays)
    for mode, own in enumerate(sets):
        assert all([mode, action] in allowed for action in actions[own])
    for mode, action in allowed:
        pair = mode, action
        after = (beliefs @ arrays["transition"][pair])[:, None] * arrays["signal"][pair].T
        later = np.array([(after @ costs[:, own]).min(axis=2).sum(axis=1) for own in sets])
        truth = beliefs @ arrays["cost"][pair] + 0.9 * arrays["mode_transition"][pair] @ later
        promised = beliefs @ costs[:, sets[mode][actions[sets[mode]] == action]]
        assert (promised >= truth[:, None] * (1 - 1e-14)).all()
        np.testing.assert_allclose(solution.action_values(beliefs, mode)[:, action], truth)


def test_each_action_is_bounded_at_beliefs_far_from_the_start():
    arrays = momdp_arrays(5, 2, 3, 3) | {"discount": 0.8, "acts_as": np.array([[0, 1, 2]] * 2)}
    rough, belief = solve(Momdp(**arrays), time_limit=0, cache=False), np.array([0.1, 0.2, 0.7])
    bounds = action_bounds(rough, belief[None], np.array([0]), time_limit=300)
    for action in range(3):
        # A third mode, met only at the start, in which this is the only action.
        first = {key: arrays[key][[0, 0, 1]] for key in ("cost", "transition", "signal")}
        first["mode_transition"] = np.pad(arrays["mode_transition"], [(0, 0), (0, 0), (1, 0)])[
            [0, 0, 1]
        ]
        first["acts_as"] = np.vstack([[action] * 3, arrays["acts_as"]])
        grid = grid_optimum(arrays | first | {"start_belief": belief}, 60)
        assert bounds.lower[0, action] <= grid * (1 + 3e-4)
        assert grid <= bounds.upper[0, action] <= bounds.lower[0, action] * (1 + 2e-4)


def test_a_spare_that_comes_at_once_and_costs_nothing_to_hold_changes_nothing():
    model = load_model("base").replace(spare={"lead_time": 1, "holding_cost": 0})
    assert solve(model).upper == pytest.approx(137.099008, abs=2e-6)


@pytest.mark.parametrize(
    ("without", "grid"), [(None, 332.497), ("inspection", 355), ("spare", 240), ("access", 262)]
)
def test_offshore_lies_just_above_a_separate_grid_solver(without, grid):
    model = load_model("offshore").replace(**{without: None} if without else {})
    solution = solve(model, tolerance=1e-4, time_limit=300)
    assert grid <= solution.lower <= solution.upper <= grid * (1.005 if without else 1.0003)


def test_offshore_in_plain_view():
    assert solve_fully_observed("offshore").upper == pytest.approx(247.92, abs=0.005)


@pytest.mark.parametrize("name", SYSTEMS)
def test_k_out_of_n_systems_are_those_published(name):
    problem, published = system(name), SYSTEMS[name]
    belief, idling = problem.start_belief, 0.0
    for period in range(20):
        idling += 0.8**period * belief @ problem.cost[0, 0]
        belief = belief @ problem.transition[0, 0]
    assert idling == pytest.approx(published.idle_for_20_periods, rel=1e-3)
    solution = solve(problem, tolerance=1e-3 if problem.hidden_states == 9 else 0.15, cache=False)
    assert max(solution.lower, published.lower) <= min(solution.upper, published.upper)
