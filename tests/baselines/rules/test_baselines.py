import itertools

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings

import baselines
from baselines._rules.age import FixedAge
from baselines._rules.thresholds import DoubleThreshold
from solvers import score, solve
from tests import oracles
from tests.random_models import models, random_model
from twocomp_env import load_model


class Hidden:
    """An agent whose exact cost `score` cannot see, so that it is simulated."""

    def __init__(self, agent):
        self.predict, self.observation = agent.predict, agent.observation


@pytest.mark.parametrize(
    ("name", "single", "double"), [("base", 137.27, 139.15), ("drivetrain", 959.48, 959.48)]
)
def test_thresholds_cost_what_a_separate_solver_found(name, single, double):
    for rule, expected in (
        (baselines.single_threshold, single),
        (baselines.double_threshold, double),
    ):
        result = score(rule(name), name)
        assert result.cost == pytest.approx(expected, abs=0.005 + 3 * result.stderr)


@pytest.mark.parametrize("name", ["grid-222121", "shaft"])
def test_no_other_pair_of_thresholds_is_better(name):
    model = load_model(name)
    options = {"solution": solve(model, tolerance=3e-3), "episodes": 1500}
    best = score(baselines.double_threshold(model), model, **options)
    for pair in itertools.product([0.03, 0.08, 0.2, 0.4, 0.6, 0.8], range(1, model.u1_states)):
        other = score(DoubleThreshold(model, *pair), model, **options)
        assert other.cost > best.cost - 3 * np.hypot(best.stderr, other.stderr)


def test_the_single_threshold_keeps_to_its_rule():
    policy = baselines.single_threshold("base")
    p = np.linspace(0, 1, 200)
    for j in range(6):
        actions = policy(np.column_stack([1 - p, p, np.tile(np.eye(6)[j], (200, 1))]))
        assert np.array_equal(actions >= 2, p > policy.u2_threshold)


@given(models(u1_states=(1, 3), u2_states=(1, 3)))
@settings(max_examples=8)
def test_every_baseline_runs_on_any_model_and_none_beats_the_optimum(model):
    solution = solve(model, tolerance=1e-4)
    results = {
        name: score(make(model), model, solution=solution, episodes=500)
        for name, make in baselines.BASELINES.items()
    }
    for result in results.values():
        assert result.cost >= solution.lower * (1 - 1e-7) - 4 * result.stderr
    single, double = results["single_threshold"], results["double_threshold"]
    assert single.cost <= double.cost * (1 + 1e-4) + 4 * np.hypot(single.stderr, double.stderr)


def test_simplified_policies_are_optimal_where_their_simplification_is_true():
    assert abs(score(baselines.coupling_blind("independent"), "independent").gap_percent) < 1e-4
    apart = load_model("independent").replace(setup_cost=0)
    assert abs(score(baselines.independent(apart), apart).gap_percent) < 1e-4
    seen = load_model("base").replace(signal=np.eye(2))
    assert abs(score(baselines.qmdp(seen), seen).gap_percent) < 1e-4


def test_the_coupling_blind_policy_filters_by_its_own_model():
    agent, state = baselines.coupling_blind("base"), None
    for slot in (2, 0):
        _, state = agent.predict(np.r_[np.eye(3)[slot], np.eye(6)[3]], state)
    assert state[0][0, 1] == pytest.approx(0.1 * 0.2 / (0.1 * 0.2 + 0.9 * 0.8))


@pytest.mark.parametrize(
    "model", [load_model("base"), random_model(0, 3, 3), random_model(0, 22, 11, 2)]
)
def test_exact_costs_of_tables(model):
    shape = (model.u1_states, model.signals + 1)
    solution = solve(model, tolerance=0.5)
    for agent, chances in (
        (baselines.run_to_failure(model), np.eye(4)[np.zeros(shape, int)]),
        (baselines.random_policy(model), np.full((*shape, 4), 0.25)),
    ):
        result = score(agent, model, solution=solution)
        assert result.stderr == 0
        assert result.cost == pytest.approx(oracles.table_cost(model, chances), rel=1e-9)
        simulated = score(Hidden(agent), model, solution=solution, episodes=1000)
        assert simulated.cost == pytest.approx(result.cost, abs=4 * simulated.stderr)


@pytest.mark.parametrize("seed", range(3))
def test_the_memoryless_table_is_the_best_of_all(seed):
    model = random_model(seed, 2, 3, 2, wear=True)
    tables = itertools.product(*[range(4)] * 3, *[(1, 3)] * 3)
    best = min(oracles.table_cost(model, np.eye(4)[np.reshape(table, (2, 3))]) for table in tables)
    found = oracles.table_cost(model, np.eye(4)[baselines.memoryless(model).actions])
    assert found == pytest.approx(best, rel=1e-10)


def test_memory_is_worth_23_percent_on_shaft():
    solution = solve("shaft", tolerance=3e-3)
    assert (
        22.5 < score(baselines.memoryless("shaft"), "shaft", solution=solution).gap_percent < 23.3
    )


def test_the_fixed_age_is_the_best_and_its_cost_is_right():
    model, best = load_model("base"), baselines.fixed_age("base")
    least = score(best, model).cost
    for age, with_u1 in itertools.product((0, 1, best.age, 9), (False, True)):
        agent = FixedAge(model, age, with_u1)
        exact, simulated = score(agent, model), score(Hidden(agent), model, episodes=2000)
        assert exact.cost >= least
        assert simulated.cost == pytest.approx(exact.cost, abs=4 * simulated.stderr + 1e-4)


@pytest.mark.parametrize("name", baselines.BASELINES)
def test_baselines_drive_a_single_environment_with_allowed_actions(name):
    agent = baselines.BASELINES[name]("drivetrain")
    env = gymnasium.make("twocomp_env:TwoCompDrivetrain-v0", observation=agent.observation)
    (observation, info), state = env.reset(seed=0), None
    for _ in range(60):
        action, state = agent.predict(observation, state)
        assert info["action_mask"][action]
        observation, *_, info = env.step(action)


def test_compare_puts_the_optimum_first_and_agents_last():
    agents = {"mine": lambda rows: np.full(len(rows), 3)}
    result = baselines.compare("drivetrain", agents, names=["random"]).to_dict()
    assert [row["name"] for row in result["policies"]] == ["optimum", "random", "mine"]
    assert result["policies"][-1]["cost"] == pytest.approx((15 + 140) / 0.05)
    with pytest.raises(ValueError, match="another row"):
        baselines.compare("base", {"qmdp": agents["mine"]})
    with pytest.raises(ValueError, match="did you mean 'qmdp'"):
        baselines.compare("base", names=["qmpd"])
