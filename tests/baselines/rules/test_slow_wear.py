"""The baselines where a part lives for hundreds or thousands of periods."""

import numpy as np
import pytest

import baselines
from baselines._rules import chain
from baselines._rules.age import FixedAge
from baselines._rules.belief_grid import sample_grid
from baselines._rules.coarse import coarse_modes, coarser, stride
from solvers import score, solve, solve_fully_observed
from twocomp_env import Model, load_model
from twocomp_env._model import rules_of

BLIND = Model(
    u1_transition=np.eye(2),
    u2_transition=[np.eye(4) + 0.003 * (np.eye(4, k=1) - np.diag([1, 1, 1, 0]))] * 2,
    signal=np.ones((4, 1)),
    u1_operating_cost=[1, 1],
    u2_operating_cost=[0, 0.5, 1, 10],
    setup_cost=0,
    u1_replacement_cost=1,
    u2_replacement_cost=500,
    discount=0.9999,
)


@pytest.mark.parametrize("name", ["double_threshold", "single_threshold"])
def test_without_a_sensor_the_best_threshold_is_the_best_age(name):
    policy, belief, age = baselines.BASELINES[name](BLIND), np.eye(4)[0], 0
    while policy(np.r_[belief, 1, 0]) == 0 and age < 5000:
        belief, age = belief @ BLIND.u2_transition[0], age + 1
    best = baselines.fixed_age(BLIND)._exact_cost(BLIND)
    assert best == pytest.approx(28_066, abs=1)
    assert FixedAge(BLIND, age, False)._exact_cost(BLIND) < 1.001 * best


def test_the_thresholds_are_as_good_on_a_finer_clock():
    """On `base` they are 0.13% and 1.5% over the optimum."""
    solution = solve("base-x16", tolerance=1e-5)
    for make, most in ((baselines.single_threshold, 0.3), (baselines.double_threshold, 1.4)):
        assert score(make("base-x16"), "base-x16", solution=solution).gap_percent < most


def test_a_coarser_clock_is_about_the_same_machine():
    fine = load_model("offshore").finer(8)
    coarse = coarser(fine, 4)
    optima = [
        solve_fully_observed(model).upper for model in (coarse, load_model("offshore").finer(2))
    ]
    assert optima[0] == pytest.approx(optima[1], rel=0.05)
    mapped = coarse_modes(fine, coarse)
    assert np.array_equal(rules_of(coarse).acts_as[mapped], rules_of(fine).acts_as)


@pytest.mark.parametrize("name", ["drivetrain", "base", "shaft", "gearbox", "turbine"])
def test_quick_wear_keeps_its_own_clock(name):
    assert stride(load_model(name)) == 1


def test_the_chain_settles_when_only_u1_is_slow():
    """Sweeps alone would need tens of thousands of turns. Never replacing U2 has an exact cost."""
    base = load_model("base")
    model = base.replace(u1_transition=base.finer(1000).u1_transition, discount=0.9999)
    costed = chain.Chain(model, sample_grid(model, np.array([0.5, 1])))
    permitted = np.tile(costed.actions == (costed.modes == 5), (2, 1))
    exact = baselines.run_to_failure(model)._exact_cost(model)
    assert costed.cost(1.0, permitted, np.inf) == pytest.approx(exact, rel=1e-4)
