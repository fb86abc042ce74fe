"""The interval must hold what a plain sample misses."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
import score_coverage as made

from solvers import score, solve
from twocomp_env import load_model

CASES = Path(__file__).parent / "cases"
BASE = load_model("base")


def covers(result, truth):
    return result.cost_interval[0] <= truth <= result.cost_interval[1]


def test_a_dear_mistake_in_a_state_of_one_chance_in_a_million():
    solution = solve(CASES / "score-rare.toml")

    def agent(rows):
        return solution.policy(rows) & np.where(rows[:, 3], 2, 3)

    results = [score(agent, solution.model, seed=seed, episodes=4000) for seed in range(12)]
    assert sum(covers(result, 123.2103) for result in results) >= 10
    assert np.mean([result.gap_percent for result in results]) == pytest.approx(0.222, abs=0.04)


def rare_draw(kind):
    """Once in a million periods U2 fails and the agent leaves it, or a false alarm fools it."""
    model = BASE.replace(
        discount=0.8,
        u2_transition=[[[1 - 1e-6, 1e-6], [0, 1]]] * 6,
        u2_operating_cost=[1, 1e4],
        signal=np.eye(2),
    )
    table = made.optimal_table(model)
    if kind == "wear":
        return made.of_table(model, table & 1)
    model = model.replace(
        u2_transition=[np.eye(2)] * 6, signal=[[1 - 1e-6, 1e-6], [0, 1]], u2_replacement_cost=1e5
    )
    return made.of_table(model, table | [0, 2, 0])


@pytest.mark.parametrize(
    "case",
    [lambda: rare_draw("wear"), lambda: rare_draw("signal"), lambda: made.rare_state(0.02, 3, 1e3)],
    ids=["hidden state", "signal", "several steps"],
)
def test_every_kind_of_rare_draw_is_found_and_weighted(case):
    model, agent, truth = case()
    result = score(agent(0), model, observation="raw", episodes=30_000)
    assert result.cost == pytest.approx(truth, abs=3.5 * result.stderr)
    assert 0 < result.stderr < (truth - result.upper) / 4


def test_an_agent_that_goes_wrong_in_few_episodes():
    model = BASE.replace(signal=np.eye(2), discount=0.5)
    best, solution = made.optimal_table(model), solve(model)
    _, agent, truth = made.of_derailing(model, best, best | 2, 1e-4)
    results = [
        score(agent(seed), model, observation="raw", seed=seed, episodes=8192, solution=solution)
        for seed in range(40)
    ]
    assert sum(covers(result, truth) for result in results) >= 37
    assert sum(abs(result.cost - truth) <= 1.96 * result.stderr for result in results) < 30


def test_a_trial_that_meets_no_mistake_goes_on():
    flawless = score(solve(BASE).policy, BASE)
    ordinary = score(lambda rows: 2 * (rows[:, 1] > 0.5), BASE)
    assert flawless.episodes > 200_000 > 5 * ordinary.episodes
    assert 0 < flawless.gap_interval[1] < 1e-3
    assert np.ptp(ordinary.cost_interval) < 4.2 * ordinary.stderr


def test_costs_past_the_usual_horizon_are_counted():
    solution = solve(CASES / "score-tail.toml", tolerance=0.004)
    result = score(lambda rows: np.zeros(len(rows), int), solution.model, solution=solution)
    assert result.cost == pytest.approx(1 / 0.99 + 1e9 * 0.01**5 / 0.99, rel=1e-7)


def test_what_is_cut_off_is_bounded():
    """Nothing wears, and the agent turns wasteful only after the last period that is run."""
    model = BASE.replace(u1_transition=np.eye(6), u2_transition=[np.eye(2)] * 6, discount=0.998)

    class Late:
        def predict(self, rows, state=None):
            return np.full(len(rows), 3 * ((state or 0) >= 4000)), (state or 0) + 1

    result = score(Late(), model, episodes=2)
    missed = (2 + 25 * 0.998**4000) / 0.002 - result.cost
    assert 0.004 * result.cost < missed < result.margins[0] < 0.03 * result.cost


def test_wide_bounds_are_warned_of_with_the_interval():
    solution = solve(BASE)
    loose = dataclasses.replace(solution, lower=100.0, upper=170.0)
    with pytest.warns(UserWarning, match=r"between 100 and 170.*from 0% to 37\.\d%"):
        result = score(solution.policy, BASE, solution=loose, episodes=2000)
    assert result.gap_percent < -18
    assert "95% interval 0.000% to 37." in str(result)


def test_given_bounds_are_measured_against_and_checked(monkeypatch, tmp_path):
    def rule(rows):
        return 2 * (rows[:, 1] > 0.5)

    expected = score(rule, BASE, episodes=2000)
    monkeypatch.setenv("TWOCOMP_CACHE", str(tmp_path))
    result = score(rule, BASE, bounds=(137.09, 137.1), episodes=2000)
    assert (result.lower, result.upper) == (137.09, 137.1)
    assert result.cost == pytest.approx(expected.cost, abs=expected.stderr)
    assert result.stderr < 1.2 * expected.stderr
    with pytest.raises(ValueError, match="another problem"):
        score(rule, BASE, bounds=(128.17, 128.18))
    for wrong in (137.1, (138, 137), (1, np.nan), "ab"):
        with pytest.raises(ValueError, match="bounds is"):
            score(rule, BASE, bounds=wrong)
