"""solve, compare, plot, sweep and check on models with options, and on bare Momdps."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from solvers import solve
from tests.plain_rules import OPTION_MODELS, some_momdp, with_options
from twocomp_cli._figures.policy import policy_figure
from twocomp_env import Momdp, load_model
from twocomp_env._presentation import ACTION_COLOURS, presentation_of

QUICK = ("--time-limit", 1)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(problem):
    problem.save("problem.json", overwrite=True)
    return "problem.json"


def two_states():
    return load_model("drivetrain").replace(
        downtime_cost=200,
        inspection={"cost": 0.5, "signal": np.eye(2)},
        access={"transition": [[0.8, 0.2], [0.5, 0.5]], "open": [True, False]},
        spare={"lead_time": 4, "holding_cost": 1},
        signal=[[0.6, 0.4], [0.4, 0.6]],
        u2_transition=[[[0.95, 0.05], [0, 1]]] * 3,
    )


def tiger():
    """Kaelbling, Littman and Cassandra's problem, with 10 added to each cost."""
    return Momdp(
        cost=[[[11, 11], [110, 0], [0, 110]]],
        transition=[[np.eye(2), np.full((2, 2), 0.5), np.full((2, 2), 0.5)]],
        signal=[[[[0.85, 0.15], [0.15, 0.85]], np.full((2, 2), 0.5), np.full((2, 2), 0.5)]],
        discount=0.95,
        start_belief=[0.5, 0.5],
        action_names=["listen", "open $left$", "open right"],
    )


def test_offshores_policy_fits_a_page_and_names_the_options(twocomp):
    out = twocomp("solve", "offshore", "--tolerance", 0.005).out
    for words in ("inspect", "order a spare", "closed, in stock", "holding the spare", "waiting"):
        assert words in " ".join(out.split())
    assert len(out.splitlines()) < 75
    assert max(map(len, out.splitlines())) <= 80


def test_the_json_has_every_mode_and_the_options_costs(twocomp):
    model = two_states()
    result = json.loads(twocomp("solve", saved(model), "--json").out)
    solution, split = solve(model), result["cost_split"]
    assert len(result["regions"]) == len(result["modes"]) == 3 * 2 * 5
    for mode, regions in zip(result["modes"], result["regions"], strict=True):
        widest = max(regions, key=lambda region: region["end"] - region["start"])
        p = (widest["start"] + widest["end"]) / 2
        assert solution.action([1 - p, p], **mode) == widest["action"]
    assert result["action_names"][12] == "inspect, order a spare"
    assert min(split["downtime"], split["inspection"], split["holding"]) > 0
    assert sum(split.values()) - split["stderr"] == pytest.approx(result["upper"], rel=1e-4)


def test_a_momdp_is_solved_in_its_own_words_and_compared(twocomp):
    out = " ".join(twocomp("solve", saved(tiger())).out.split())
    assert "open right; from p = 0.0397, listen; from p = 0.9603, open $left$" in out
    rows = json.loads(twocomp("compare", "problem.json", "--json").out)["policies"]
    costs = {row["name"]: row["cost"] for row in rows}
    assert list(costs) == ["optimum", "qmdp", "memoryless", "blind", "run_to_failure", "random"]
    assert costs["optimum"] == pytest.approx(200 - 19.3714, abs=1e-3)
    assert costs["run_to_failure"] == pytest.approx(11 / 0.05)


@pytest.mark.parametrize(
    "problem", [tiger(), some_momdp(0), some_momdp(0, 30, 2, 1), with_options("all"), two_states()]
)
@pytest.mark.filterwarnings("error")
def test_any_problem_is_told_and_drawn(twocomp, problem):
    told = twocomp("solve", saved(problem), *QUICK)
    assert (told.status, "best action" in told.out) == (0, True)
    assert twocomp("plot", "problem.json", *QUICK).out == "Wrote problem-policy.png\n"


def test_each_row_of_the_map_has_the_colours_of_its_situation():
    model = two_states().replace(inspection=None)
    solution, rows = solve(model), presentation_of(model).rows()
    figure = policy_figure(solution, "title")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1] / 255
    for situation, access, action in (("open, in stock", 0, 3), ("closed, in stock", 1, 0)):
        row = rows.situations.index(situation) + 2
        x, y = figure.axes[0].transData.transform((0.99, row)).astype(int)
        assert solution.action([0.01, 0.99], 2, access=access, spare=4) & 3 == action
        assert to_hex(pixels[y, x]).upper() == ACTION_COLOURS[action]


def test_an_agents_departures_name_the_situation(twocomp, monkeypatch):
    class Waiting:
        name, observation, model = "waiting", "raw", two_states()

        def __call__(self, observations):
            return np.zeros(len(observations), dtype=int)

    monkeypatch.setattr("baselines.agents.load_agent", lambda folder: Waiting())
    arguments = ("plot", saved(two_states()), "--agent", "run")
    dearest = json.loads(twocomp(*arguments, "--json").out)["departures"][0]
    assert (dearest["j"], dearest["situation"], dearest["action"]) == (2, "open, no spare", 0)
    assert "situation" in twocomp(*arguments).out


@pytest.mark.parametrize("name", ["downtime_cost", "inspection", "access", "spare"])
@pytest.mark.parametrize("command", ["check", "solve --method grid"])
def test_the_papers_theory_and_method_refuse_each_option_by_key(twocomp, command, name):
    options = OPTION_MODELS[name] | (
        {"inspection": two_states().inspection} if name == "inspection" else {}
    )
    outcome = twocomp(*command.split(), saved(load_model("base").replace(**options)))
    assert (outcome.status, outcome.out, name in outcome.err) == (2, "", True)


def test_a_sweep_varies_an_options_number(twocomp):
    options = "--vary lead-time --values 1,4 --baselines run_to_failure --csv t.csv"
    out = " ".join(twocomp("sweep", saved(two_states()), *options.split()).out.split())
    assert "with access open and a spare in stock" in out
    header, _, last = Path("t.csv").read_text().splitlines()
    assert header.startswith("spare.lead_time,lower,upper")
    assert float(last.split(",")[2]) == pytest.approx(solve(two_states()).upper)
    assert "this model has no spare" in twocomp("sweep", "base", "--vary", "spare.lead_time").err


def test_a_momdps_discount_is_swept(twocomp):
    outcome = twocomp("sweep", saved(tiger()), "--vary", "discount", "--values", "0.5,0.95")
    assert "180.6" in outcome.out and "qmdp" in outcome.out
    assert "only discount can vary" in twocomp("sweep", "problem.json").err
