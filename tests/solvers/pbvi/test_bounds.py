"""The bounds enclose answers that were found without the solver."""

import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers import solve, solve_fully_observed
from tests import oracles
from tests.random_models import models, random_model
from twocomp_env import load_model, model_names, time_limit

# From a separate grid solver, good to about 1e-6.
OPTIMA = json.loads(Path(__file__).with_name("optima.json").read_text())
DISCOUNTS = st.sampled_from([0.5, 0.95, 0.999])


def assert_encloses(solution, answer):
    slack = 1e-11 * abs(answer)  # The oracle's own rounding.
    assert solution.lower - slack <= answer <= solution.upper + slack


def test_every_two_state_model_is_solved_to_eleven_digits():
    names = [name for name in model_names() if load_model(name).u2_states == 2]
    names = [name for name in names if not name.startswith("base-x")]
    assert set(OPTIMA) <= set(names)
    for name in names:
        solution = solve(name, tolerance=1e-11, cache=False)
        assert solution.converged
        assert 0 <= solution.upper - solution.lower <= 1e-11 * solution.upper
        if name in OPTIMA:
            assert solution.upper == pytest.approx(OPTIMA[name], abs=2e-6)


@given(models(u1_states=(1, 3), signals=(1, 2)), st.floats(0.05, 0.4))
def test_bounds_agree_with_enumerating_every_history(model, discount):
    model = model.replace(discount=discount)
    least, most = oracles.enumerated_bounds(model, depth=6)
    solution = solve(model, cache=False)
    assert solution.converged
    assert solution.lower <= most * (1 + 1e-12)
    assert solution.upper >= least * (1 - 1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_enumeration_where_the_belief_decides(seed):
    # Cheap parts and a dear failure, so that waiting and replacing compete at a small discount.
    model = random_model(seed, 2, 3, 2, wear=True, discount=0.3, u2_operating_cost=[0, 10, 60])
    model = model.replace(setup_cost=0.5, u1_replacement_cost=0.5, u2_replacement_cost=4)
    least, most = oracles.enumerated_bounds(model, depth=9)
    solution = solve(model, tolerance=1e-8, cache=False)
    assert solution.lower <= most
    assert least <= solution.upper
    assert most - least < 1e-4 * most


@given(models(), DISCOUNTS)
def test_a_perfect_sensor_gives_the_fully_observed_optimum(model, discount):
    model = model.replace(signal=np.eye(model.u2_states), discount=discount)
    answer = oracles.seen_optimum(model)
    solution, observed = solve(model, cache=False), solve_fully_observed(model)
    assert solution.converged
    assert_encloses(solution, answer[0, 0])
    assert_encloses(observed, answer[0, 0])
    np.testing.assert_allclose(observed.values, answer.T, rtol=1e-9)


@pytest.mark.parametrize("discount", [0.9, 0.999])
@pytest.mark.parametrize("signals", [[1.0], [0.3, 0.7]])
@pytest.mark.parametrize("hidden", [2, 4])
def test_a_useless_sensor_leaves_only_the_age(hidden, signals, discount):
    model = random_model(hidden, 3, hidden, wear=True, discount=discount, u2_replacement_cost=15)
    model = model.replace(signal=[signals] * hidden, u2_transition=model.u2_transition[[0, 0, 0]])
    solution = solve(model, tolerance=1e-5, cache=False)
    assert solution.converged
    assert_encloses(solution, oracles.blind_optimum(model))


@pytest.mark.parametrize("wear", [False, True])
@pytest.mark.parametrize("discount", [0.9, 0.999])
def test_two_states_lie_just_above_a_fine_grid(wear, discount):
    model = random_model(2, 3, 2, 2, wear=wear, discount=discount)
    solution, grid = solve(model, cache=False), oracles.grid_optimum(model)
    assert solution.converged
    assert grid * (1 - 1e-11) <= solution.upper
    assert solution.lower <= grid * (1 + 1e-5)


@pytest.mark.parametrize("name", ["base", "drivetrain-as-printed"])
def test_the_general_method_agrees_with_the_one_for_two_states(name):
    # Two indistinguishable failed states make the same problem, with three hidden states.
    model = load_model(name)
    twice = [0, 1, 1]
    split = model.replace(
        u2_transition=model.u2_transition[:, twice][:, :, twice] * [1, 0.3, 0.7],
        signal=model.signal[twice],
        u2_operating_cost=model.u2_operating_cost[twice],
    )
    solution = solve(split, tolerance=1e-6, time_limit=300, cache=False)
    assert solution.converged
    assert_encloses(solution, solve(model, tolerance=1e-11, cache=False).upper)


@given(models(u2_states=(2, 5)), st.sampled_from([0.0, 0.01, 30.0]))
def test_no_vector_promises_less_than_its_action_costs(model, seconds):
    """This inequality is what makes the policy's cost at most `upper`, however early the stop."""
    solution = solve(model, tolerance=1e-3, time_limit=seconds, cache=False)
    costs, actions, offsets = solution._vectors
    sets = np.split(np.arange(len(actions)), offsets[1:-1])
    beliefs = np.random.default_rng(0).dirichlet(np.full(model.u2_states, 0.4), 50)

    def value(weights):
        return np.stack([(weights @ costs[:, own]).min(axis=1) for own in sets], axis=1)

    backed_up = oracles.backup(model, beliefs, value)
    for j, own in enumerate(sets):
        assert (beliefs @ costs[:, own] >= backed_up[:, j, actions[own]] * (1 - 1e-14)).all()
        np.testing.assert_allclose(solution.action_values(beliefs, j), backed_up[:, j], rtol=1e-12)
    assert solution.upper == value(np.eye(model.u2_states))[0, 0]


@pytest.mark.parametrize("hidden", [1, 2, 3])
@pytest.mark.parametrize("worn_cost", [0, 7])
def test_an_optimum_of_zero_is_proved_exactly(hidden, worn_cost):
    model = random_model(0, 3, hidden).replace(
        u1_operating_cost=[0, worn_cost, worn_cost],
        u2_operating_cost=[0] + [worn_cost] * (hidden - 1),
        setup_cost=0,
        u1_replacement_cost=0,
        u2_replacement_cost=0,
    )
    solution = solve(model, cache=False)
    assert (solution.lower, solution.upper, solution.converged) == (0, 0, True)
    assert solve_fully_observed(model).upper == 0


def test_a_periodic_model_converges():
    turning = np.roll(np.eye(4), 1, axis=1)
    model = random_model(
        1, 4, 4, u1_transition=turning, u2_transition=[turning] * 4, discount=0.999
    )
    solution = solve(model, tolerance=1e-5, cache=False)
    assert solution.converged
    assert_encloses(solution, oracles.seen_optimum(model)[0, 0])


def test_a_model_with_closed_classes_converges():
    # A new U1 stays new, and so does a worn one that is too dear to replace.
    model = random_model(0, 3, 3, u1_transition=np.eye(3), signal=np.eye(3), discount=0.999)
    model = model.replace(u1_operating_cost=[1, 9, 9], u1_replacement_cost=1e5)
    solution = solve(model, time_limit=120, cache=False)
    assert solution.converged
    assert_encloses(solution, oracles.seen_optimum(model)[0, 0])


def test_slow_wear_behind_a_weak_sensor_converges():
    shaft = load_model("shaft")
    slow = shaft.replace(
        u1_transition=0.9 * np.eye(3) + 0.1 * shaft.u1_transition,
        u2_transition=0.9 * np.eye(6) + 0.1 * shaft.u2_transition,
        discount=0.997,
    )
    assert solve(slow, tolerance=0.01, time_limit=120, cache=False).converged


def test_a_large_fully_observed_model_is_solved_without_a_dense_matrix():
    model = random_model(0, 30, 21, wear=True)
    assert_encloses(solve_fully_observed(model), oracles.seen_optimum(model)[0, 0])


@pytest.mark.parametrize(
    ("name", "at_least", "at_most"),
    [("shaft", 171.88, 172.33), ("gearbox", 228.80, 229.99), ("turbine", 680.14, 706.59)],
)
def test_plain_returns_of_the_policy_agree_with_the_bounds(name, at_least, at_most):
    model = load_model(name)
    solution = solve(model, tolerance=3e-3, time_limit=120, cache=False)
    assert solution.converged
    assert solution.lower <= at_most  # Other solvers' bounds.
    assert solution.upper >= at_least
    count = 2000
    envs = gymnasium.make_vec(
        "twocomp_env:TwoComp-v0", count, model=name, reward="realized", max_episode_steps=-1
    )
    observations, returns = envs.reset(seed=0)[0], np.zeros(count)
    for period in range(time_limit(model)):
        observations, rewards, *_ = envs.step(solution.policy(observations))
        returns -= model.discount**period * rewards
    reach = 3.5 * returns.std() / np.sqrt(count)
    assert solution.lower - reach <= returns.mean() <= solution.upper + reach
    assert reach < 0.015 * solution.upper
