import json

import numpy as np
import pytest

from baselines import fleet as rules
from solvers import solve
from solvers.fleet import score_fleet, solve_fleet
from tests.whole_fleets import HUNDRED, INSPECTION, SPARE, brittle
from twocomp_cli._figures.fleet import crews_figure
from twocomp_cli._reports import fleet as reports
from twocomp_env.fleet import Fleet, FleetSimulator


def gap(name, fleet, episodes):
    solution = solve_fleet(fleet, time_limit=1e6)
    agent = rules.FLEET_BASELINES[name](fleet, solution)
    return score_fleet(agent, fleet, episodes=episodes).gap_percent


def test_the_gaps_on_base_are_those_of_a_separate_grid_solver():
    assert gap("each_for_itself", HUNDRED, 100) == pytest.approx(32, abs=1.5)
    assert gap("lone_index", HUNDRED, 100) == pytest.approx(1.5, abs=0.3)


def test_each_for_itself_is_the_lone_optimum_on_every_machine():
    fleet = Fleet(brittle(), 100, 15)
    agents = rules.each_for_itself(fleet), solve(fleet.model).policy
    ours, lone = (score_fleet(agent, fleet, episodes=20).cost for agent in agents)
    assert ours == pytest.approx(lone, rel=1e-3)


def test_worst_first_serves_the_dearest_to_leave():
    seen = np.zeros((100, 8), np.float32)
    seen[:, 1] = np.linspace(0, 1, 100)
    seen[:, 0] = 1 - seen[:, 1]
    seen[:3, 7] = seen[3:, 2] = 1
    served = np.flatnonzero(rules.worst_first(HUNDRED).predict(seen)[0])
    assert served.tolist() == [0, 1, 2, *range(93, 100)]


def test_a_rotation_goes_round_in_order():
    policy, state, turns = rules.fixed_rotation(Fleet(brittle(), 5, 2)), np.array([0]), []
    for _ in range(5):
        actions, state = policy.predict(np.tile([0.0, 1, 0, 1], (5, 1)), state)
        turns.append(np.flatnonzero(actions).tolist())
    assert turns == [[0, 1], [2, 3], [0, 4], [1, 2], [3, 4]]


def test_a_rotation_does_the_best_that_its_turns_allow():
    # With one hidden state, a machine that is visited every fourth period is a small exact problem.
    model = brittle(u2_states=1)
    one, values, firsts = model.to_momdp(), np.zeros(2), []
    for period in reversed(range(100)):
        costs = one.cost[..., 0] + 0.8 * one.mode_transition @ values
        values = costs.min(axis=1) if period % 4 == 0 else costs[:, 0]
        firsts.append(values[0])
    fleet = Fleet(model, 400, 100)
    result = score_fleet(rules.fixed_rotation(fleet), fleet, episodes=40)
    assert abs(result.cost - 100 * sum(firsts[-4:])) < 4 * result.stderr


@pytest.mark.parametrize("name", rules.FLEET_BASELINES)
def test_only_allowed_actions_are_asked_for_and_only_the_selfish_ask_too_much(name):
    fleet = Fleet(brittle(inspection=INSPECTION, spare=SPARE), 100, 15)
    policy, fleets = rules.FLEET_BASELINES[name](fleet), FleetSimulator(fleet, 3, seed=0)
    state, most = None, 0
    for _ in range(15):
        actions, state = policy.predict(fleets.observe("belief"), state)
        assert np.take_along_axis(fleets.action_masks(), actions[..., None], -1).all()
        fleets.step(actions)
        most = max(most, fleets.asked.sum(axis=1).max())
    assert (most > 15) == (name == "each_for_itself")


def test_a_comparison_checks_its_names():
    with pytest.raises(ValueError, match="worst_first"):
        rules.compare_fleet(HUNDRED, names=["worst"])
    with pytest.raises(ValueError, match="another row's name"):
        rules.compare_fleet(HUNDRED, {"lone_index": print})


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr("solvers._scoring.sampling._MOST_STEPS_IN_FLEETS", 1e5)


def test_more_crews_save_less_and_less(brief, capsys):
    points = rules.sweep_crews(
        brittle(), 100, [25, 5, 15], baselines=["lone_index"], time_limit=1e6
    )
    rows = reports.crew_rows(points)
    assert [row["crews"] for row in rows] == [5, 15, 25]
    assert rows[1]["saving_per_crew"] > rows[2]["saving_per_crew"] > 0
    assert rows[1]["saving_per_crew"] == pytest.approx(
        (rows[0]["lower"] - rows[1]["lower"]) / 10, rel=0.1
    )
    reports.report_crews(points, as_json=True, figure="crews.png")
    assert (
        json.loads(capsys.readouterr().out)["points"][1]["saving_per_crew"]
        == rows[1]["saving_per_crew"]
    )
    reports.report_crews(points)
    assert "lone_index" in capsys.readouterr().out
    assert len(crews_figure(points, "title").axes[0].lines) == 3


def test_the_reports_say_what_is_proved_and_what_is_simulated(brief, capsys):
    fleet = Fleet(brittle(), 100, 15)
    reports.report_fleet_solution(fleet, as_json=True, time_limit=1e6)
    document = json.loads(capsys.readouterr().out)
    assert document["lower"] == solve_fleet(fleet).lower < document["policy"]["cost"]
    reports.report_fleet_solution(fleet)
    assert "simulated, not proved" in " ".join(capsys.readouterr().out.split())
    reports.report_fleet_comparison(fleet, {"seer": solve_fleet(fleet, observation="state").policy})
    out = capsys.readouterr().out
    assert all(name in out for name in (*rules.FLEET_BASELINES, "seer *", "* sees"))
