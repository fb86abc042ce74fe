import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers import FilteringAgent, score, solve, solve_fully_observed
from tests import oracles
from tests.random_models import models
from twocomp_env import load_model

BASE = load_model("base")
# Replace U2 on a bad signal, and U1 from its fourth state on.
RULE = 2 * (np.arange(3) == 1) + (np.arange(6)[:, None] >= 4)


def reading(table):
    signals = table.shape[1]
    return lambda rows: table[rows[:, signals:].argmax(axis=1), rows[:, :signals].argmax(axis=1)]


@given(models(), st.integers(0, 1000), st.sampled_from([0.3, 1e-3]))
def test_memoryless_policies_get_their_exact_cost_whatever_the_control(model, seed, tolerance):
    table = np.random.default_rng(seed).integers(0, 4, (model.u1_states, model.signals + 1))
    solution = solve(model, tolerance=tolerance, cache=False)
    result = score(reading(table), model, observation="raw", episodes=1000, solution=solution)
    exact = oracles.table_cost(model, np.eye(4)[table])
    assert result.cost == pytest.approx(exact, abs=4.5 * result.stderr + 1e-7 * exact)


def test_the_interval_covers_as_often_as_it_claims(brief_scores):
    model = BASE.replace(discount=0.8)
    solution, exact = solve(model), oracles.table_cost(model, np.eye(4)[RULE])
    results = [
        score(reading(RULE), model, observation="raw", seed=seed, episodes=500, solution=solution)
        for seed in range(300)
    ]
    true_gap = 100 * (exact / solution.upper - 1)
    covered = [result.gap_interval[0] <= true_gap <= result.gap_interval[1] for result in results]
    assert 0.915 <= np.mean(covered) <= 0.985
    errors = [(result.cost - exact) / result.stderr for result in results]
    assert abs(np.mean(errors)) < 0.2
    assert np.std(errors) == pytest.approx(1, abs=0.12)


def test_a_stochastic_agent():
    rng = np.random.default_rng(0)
    chances = 0.8 * np.eye(4)[RULE] + 0.05

    def agent(rows):
        return np.where(
            rng.random(len(rows)) < 0.2, rng.integers(0, 4, len(rows)), reading(RULE)(rows)
        )

    result = score(agent, BASE, observation="raw")
    assert result.cost == pytest.approx(oracles.table_cost(BASE, chances), abs=4 * result.stderr)


@pytest.mark.parametrize("slips", [0.0, 0.016])
def test_the_default_standard_error_is_under_a_hundredth_of_a_percent(slips):
    # Rare, dear slips are the hardest way to be within 2% of the optimum.
    rng, policy = np.random.default_rng(0), solve(BASE).policy

    def agent(rows):
        if not slips:
            return 2 * (rows[:, 1] > 0.5) + (rows[:, 2:].argmax(axis=1) >= 4)
        return np.where(rng.random(len(rows)) < slips, rng.integers(0, 4, len(rows)), policy(rows))

    result = score(agent, BASE)
    assert 1 < result.gap_percent < 2
    assert result.stderr < 1e-4 * result.cost


def test_optimal_policies_score_zero_in_each_mode(brief_scores):
    policy = solve(BASE).policy
    for agent in (policy, FilteringAgent(policy, BASE), solve_fully_observed(BASE).policy):
        assert abs(score(agent, BASE).gap_percent) < 1e-5
    assert score(lambda rows: np.zeros(len(rows)), BASE, observation="state").upper == (
        pytest.approx(oracles.seen_optimum(BASE)[0, 0])
    )


class Clockwork:
    """Replaces both parts from the given period on, and checks what it is passed."""

    observation = "raw"

    def __init__(self, period):
        self.period = period

    def predict(self, observation, state, episode_start, deterministic, action_masks):
        assert (episode_start == (state is None)).all()
        assert (action_masks[:, 0] == (observation[:, -1] == 0)).all()
        assert deterministic is False
        clock = np.zeros(len(observation), int) if state is None else state + 1
        return 3 * (clock >= self.period), clock


def test_memory_is_carried_far_past_the_time_limit_of_an_episode():
    model = BASE.replace(u1_transition=np.eye(6), u2_transition=[np.eye(2)] * 6, discount=0.99)
    result = score(Clockwork(300), model, deterministic=False, episodes=200)
    assert result.cost == pytest.approx((2 + 25 * 0.99**300) / 0.01, rel=1e-6)


def test_a_seed_gives_one_result():
    first, again, other = (
        score(reading(RULE), BASE, observation="raw", seed=seed, episodes=300) for seed in (1, 1, 2)
    )
    assert first == again != other


def test_the_interval_covers_the_distance_between_the_bounds():
    result = dataclasses.replace(score(solve(BASE).policy, BASE), cost=110, lower=88, upper=100)
    assert result.gap_percent == pytest.approx(10)
    assert result.gap_interval == pytest.approx((10, 25), abs=1e-3)


@pytest.mark.parametrize(
    ("agent", "options", "message"),
    [
        (lambda rows: np.zeros((len(rows), 2)), {}, "one action for each row"),
        (lambda rows: np.full(len(rows), 4), {}, "from 0 to 3"),
        (lambda rows: np.full(len(rows), 0.5), {}, "float"),
        (lambda rows: (np.zeros(len(rows), int), None), {}, "not the method"),
        ("ppo", {}, "expected a function"),
        (Clockwork(0), {"observation": "belief"}, "reads 'raw'"),
        (reading(RULE), {"observation": "beliefs"}, "did you mean 'belief'"),
        (reading(RULE), {"episodes": 1}, "episodes"),
        (reading(RULE), {"seed": -1}, "seed"),
    ],
)
def test_bad_agents_and_options_are_named(agent, options, message):
    with pytest.raises(ValueError, match=message):
        score(agent, BASE, **options)


def test_another_models_agent_or_solution_is_refused():
    with pytest.raises(ValueError, match="was made for"):
        score(solve("drivetrain").policy, BASE)
    with pytest.raises(ValueError, match="another model"):
        score(solve(BASE).policy, BASE, solution=solve("independent"))
    with pytest.raises(ValueError, match="limit"):
        score(reading(RULE), BASE.replace(discount=1 - 1e-7))
