"""The interval must hold what a plain sample misses."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import score_coverage as made
from controllers import Controller

from solvers import Score, score, solve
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


def test_a_rare_dear_hidden_state_one_step_away():
    solution = solve(CASES / "dear-state.json", tolerance=0.004)
    tables = json.loads((CASES / "dear-state-agent.json").read_text())
    agent = Controller(np.array(tables["action"]), np.array(tables["next_node"]))
    assert agent.cost(solution.model) == pytest.approx(tables["cost"])
    results = [
        score(agent, solution.model, seed=seed, episodes=600, solution=solution)
        for seed in range(30)
    ]
    assert sum(covers(result, tables["cost"]) for result in results) >= 28


def test_a_printed_gap_lies_in_its_printed_interval():
    result = Score(cost=99.996, stderr=0.01, lower=100, upper=100, episodes=100)
    assert "gap 0.000% (95% interval 0.000% to 0.016%)" in str(result)


def test_a_printed_regret_holds_wherever_in_its_bounds_the_optimum_is():
    result = Score(cost=5, stderr=0, lower=-1, upper=2, episodes=0, margins=(0.5, 1))
    assert "regret 3 (95% interval 2.5 to 7)" in str(result)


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
    _, agent, truth = made.of_lapsing(model, best, best | 2, 1e-4)
    results = [
        score(agent(seed), model, observation="raw", seed=seed, episodes=8192, solution=solution)
        for seed in range(40)
    ]
    assert sum(covers(result, truth) for result in results) >= 37
    assert sum(abs(result.cost - truth) <= 1.96 * result.stderr for result in results) < 30


def test_a_trial_that_meets_no_mistake_goes_on():
    flawless = score(solve(BASE).policy, BASE)
    ordinary = score(lambda rows: 2 * (rows[:, 1] > 0.5), BASE)
    assert flawless.episodes > 200_000 > 4 * ordinary.episodes
    assert 0 < flawless.gap_interval[1] < 1e-3
    assert np.ptp(ordinary.cost_interval) < 4.2 * ordinary.stderr


def test_costs_past_the_usual_horizon_are_counted():
    solution = solve(CASES / "score-tail.toml", tolerance=0.004)
    result = score(lambda rows: np.zeros(len(rows), int), solution.model, solution=solution)
    assert result.cost == pytest.approx(1 / 0.99 + 1e9 * 0.01**5 / 0.99, rel=1e-7)


@pytest.mark.parametrize("turn", [1500, 4000])
def test_an_agent_with_a_clock_is_not_cut_short_at_renewals(turn):
    """It renews all the time, and turns wasteful late, or after the last period that is run."""
    model = BASE.replace(u1_transition=np.eye(6), u2_transition=[np.eye(2)] * 6, discount=0.998)
    model = model.replace(u2_operating_cost=[10, 0])

    class Late:
        def predict(self, rows, state=None):
            return np.full(len(rows), 2 + ((state or 0) >= turn)), (state or 0) + 1

    result = score(Late(), model, episodes=2)
    usual, wasteful = model.to_momdp().cost[0, 2:, 0]
    missed = (usual + (wasteful - usual) * 0.998**turn) / 0.002 - result.cost
    assert 0 < missed < result.margins[0] < 0.03 * result.cost


@pytest.mark.parametrize("life", [450, 700])
def test_lives_that_keep_in_step_are_not_extrapolated_with_confidence(life):
    model = BASE.replace(u1_transition=np.eye(6), u2_transition=[np.eye(2)] * 6, discount=0.999)

    def agent(rows, state=None):
        age = np.zeros(len(rows), int) if state is None else (state + 1) % life
        return 2 * (age == life - 1), age

    usual, renewing = model.to_momdp().cost[0, [0, 2], 0]
    truth = usual / 0.001 + (renewing - usual) * 0.999 ** (life - 1) / (1 - 0.999**life)
    result = score(agent, model, episodes=50)
    assert 1e-6 < abs(result.cost - truth) < result.margins[0] < 0.1 * (truth - usual / 0.001)


def test_a_long_run_stops_once_its_lives_repeat():
    model, calls = BASE.replace(discount=0.999), []
    _, agent, truth = made.of_table(model, 2 * (np.arange(3) == 1) + (np.arange(6)[:, None] >= 4))

    def counted(rows, act=agent(0)):  # noqa: B008
        calls.append(len(rows))
        return act(rows)

    result = score(counted, model, observation="raw", episodes=300)
    assert result.cost == pytest.approx(truth, abs=3.5 * result.stderr)
    assert result.stderr < 1e-3 * truth
    assert 0.999 ** (len(calls) - calls.index(300)) > 0.01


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
