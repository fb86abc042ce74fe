import json
from pathlib import Path

import pytest

from examples.t_maze import t_maze
from twocomp_cli._reports.diagnosis import shortened
from twocomp_env import load_model
from twocomp_env._presentation import presentation_of

TIGER = Path(__file__).parents[3] / "examples" / "tiger.pomdp"
MINE = """
from gymnasium.wrappers import FrameStackObservation

print("loading")
observation = "raw"

def wrap(env):
    return FrameStackObservation(env, 2)

def agent(frames):
    return 2 * (frames[:, :, 1].sum(axis=1) == 9)
"""


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_largest_mistake_is_told_first_and_drawn(twocomp):
    out = twocomp("diagnose", "base", "--agent", "run_to_failure", "--episodes", 500).out
    assert out.startswith("run_to_failure loses 66.9 against the optimum, a gap of 48.776%.")
    assert out.splitlines()[3].startswith("  keeps running where it should replace ")
    assert Path("base-diagnosis.png").read_bytes().startswith(b"\x89PNG")


def test_an_agent_in_a_file_comes_with_its_arguments(twocomp):
    Path("mine.py").write_text(MINE)
    load_model("base").replace(discount=0.6).save("m.json")
    arguments = ("m.json", "--agent", "mine.py", "--json")
    found = json.loads(twocomp("diagnose", *arguments, "--episodes", 300).out)
    assert sum(each["regret"] for each in found["mistakes"]) == pytest.approx(found["regret"])
    assert found["scored_regret"] - found["regret"] == pytest.approx(found["unexplained"])


def test_plot_and_compare_take_it_too(twocomp):
    Path("mine.py").write_text("observation = 'raw'\nidle = lambda rows: 0 * rows[:, 8]")
    arguments = ("base", "--discount", 0.8, "--agent", "mine.py:idle", "--json")
    *_, idle, _, mine = json.loads(twocomp("compare", *arguments).out)["policies"]
    assert (idle["name"], mine["name"]) == ("run_to_failure", "idle")
    assert mine["cost"] == pytest.approx(idle["cost"], abs=4 * mine["stderr"])
    drawn = json.loads(twocomp("plot", *arguments).out)
    assert drawn["extra_cost"] == pytest.approx(idle["regret"], abs=4 * drawn["stderr"])


@pytest.mark.parametrize(
    ("text", "agent", "message"),
    [
        ("", "absent.py", "no such file"),
        ("policy = 1", "mine.py", "defines no 'agent'"),
        ("class agent: pass", "mine.py", "is a class"),
        ("agent = 1", "mine.py", "agent is a int"),
        ("\n1 / 0", "mine.py", "failed at line 2: ZeroDivisionError"),
        ("raise SystemExit(0)", "mine.py", "failed at line 1"),
        ("def", "mine.py", "SyntaxError"),
        ("", "model.zip", "PPO.load"),
        ("", "qmpd", "did you mean 'qmdp'"),
    ],
)
def test_an_agent_that_cannot_be_loaded_is_refused_with_the_cause(twocomp, text, agent, message):
    Path("mine.py").write_text(text)
    Path("model.zip").touch()
    outcome = twocomp("diagnose", "base", "--agent", agent)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_mistakes_are_worded_by_what_differs():
    offshore = load_model("offshore")
    assert presentation_of(offshore).mistake(0, 4) == "keeps running where it should inspect"
    assert presentation_of(offshore).mistake(8, 12) == presentation_of(offshore).mistake(0, 4)
    words = presentation_of(offshore).mistake(10, 5)
    assert words == "replaces U2 and orders a spare where it should replace U1 and inspect"
    assert shortened([("a", 9.0), ("b", 0.01), ("c", 0.01)]) == [("a", 9.0), ("2 others", 0.02)]


def test_a_problem_in_rewards_is_told_in_its_own_terms(twocomp):
    out = twocomp("diagnose", TIGER, "--agent", "blind", "--episodes", 300).out
    assert "blind loses 39.4 against" in out and 'takes "listen" where it should take "open-' in out
    table = [line.split() for line in twocomp("compare", TIGER).out.splitlines()]
    assert table[0][:2] == ["policy", "reward"]
    assert table[2][:2] == ["optimum", "19.3714"]
    assert ["blind", "-20.0000"] in [row[:2] for row in table]


def test_forgetting_the_first_signal_has_a_share_of_0(twocomp):
    t_maze(2, 0.9).save("maze.json")
    rows = json.loads(twocomp("compare", "maze.json", "--json").out)["policies"]
    shares = {row["name"]: row["signal_share"] for row in rows}
    assert (shares["qmdp"], shares["memoryless"]) == pytest.approx((1, 0), abs=1e-4)
    assert twocomp("plot", "maze.json").status == 0
    assert twocomp("plot", "maze.json", "--agent", "memoryless").status == 0


def test_where_the_optimum_may_be_0_the_table_gives_regrets(twocomp):
    maze = t_maze(0, 0.9)
    maze.replace(reward=maze.reward - 1).save("maze.json")
    table = [line.split() for line in twocomp("compare", "maze.json").out.splitlines()]
    assert table[0][:4] == ["policy", "reward", "stderr", "regret"]
    assert next(row[3] for row in table if row[:1] == ["blind"]) == "0.5"
