import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from baselines.agents import load_agent
from solvers import score, solve
from tests.random_models import random_model
from twocomp_cli._figures.policy import policy_figure
from twocomp_env import load_model
from twocomp_env._presentation import ACTION_COLOURS


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class WaitingAgent:
    """Never replaces what it need not. It stands in for a run folder."""

    name, observation, model = "waiting", "raw", load_model("base")

    def __call__(self, observations):
        return np.zeros(len(observations), dtype=int)


@pytest.fixture
def waiting_agent(monkeypatch):
    monkeypatch.setattr("baselines.agents.load_agent", lambda folder: WaitingAgent())


def test_each_point_of_the_map_has_the_colour_of_its_action():
    solution = solve("drivetrain-as-printed")
    figure = policy_figure(solution, "title")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1] / 255
    for j in range(3):
        for p in (0.02, 0.5, 0.75, 0.98):
            x, y = figure.axes[0].transData.transform((p, j + 0.3)).astype(int)
            assert to_hex(pixels[y, x]).upper() == ACTION_COLOURS[solution.action([1 - p, p], j)]


def test_the_default_name_never_replaces_a_file(twocomp):
    Path("base-policy.png").write_text("mine")
    assert twocomp("plot", "base").out == "Wrote base-policy-2.png\n"
    assert Path("base-policy.png").read_text() == "mine"
    assert Path("base-policy-2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "message"), [("old.png", "exists already"), ("new.txt", "ending in .png, .svg, .pdf")]
)
def test_a_bad_target_is_refused_before_solving(twocomp, name, message):
    Path("old.png").touch()
    outcome = twocomp("plot", "turbine", "--out", name)
    assert (outcome.status, message in outcome.err) == (2, True)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (2, 3, 2), (20, 2, 2)])
@pytest.mark.filterwarnings("error")
def test_any_size_is_drawn_and_names_stay_text(twocomp, sizes):
    labels = [rf"$\bad{{{j}$" for j in range(sizes[0])]
    random_model(0, *sizes, wear=True, u1_labels=labels).save(r"$\no{$.json")
    outcome = twocomp("plot", r"$\no{$.json", "--out", "map.SVG", "--time-limit", 1)
    assert outcome.status == 0
    assert r"for $\no{$.json" in Path("map.SVG").read_text(encoding="utf-8")


def test_an_agents_departures_are_listed_dearest_first(twocomp, waiting_agent):
    document = json.loads(twocomp("plot", "base", "--agent", "run", "--json").out)
    costs = [row["cost"] for row in document["departures"]]
    assert costs == sorted(costs, reverse=True)
    assert sum(costs) == pytest.approx(document["extra_cost"])
    assert {(row["best_action"], row["action"]) for row in document["departures"]} == {
        (2, 0),
        (3, 0),
        (3, 1),
    }
    assert Path(document["figure"]).exists()
    assert "of the optimum" in twocomp("plot", "base", "--agent", "run").out.replace("\n", " ")


def test_an_agent_for_other_sizes_is_refused(twocomp, waiting_agent):
    outcome = twocomp("plot", "turbine", "--agent", "run")
    assert (outcome.status, "the agent was made for" in outcome.err) == (2, True)


def test_a_saved_agents_loss_is_the_gap_that_scoring_finds(twocomp):
    run = Path(__file__).parents[2] / "samples" / "run-1"
    model = run / "model.json"
    document = json.loads(twocomp("plot", model, "--agent", run, "--json").out)
    scored = score(load_agent(run), model, episodes=1000)
    error = np.hypot(document["stderr"], scored.stderr)
    assert document["extra_cost"] == pytest.approx(scored.cost - scored.upper, abs=4 * error)
