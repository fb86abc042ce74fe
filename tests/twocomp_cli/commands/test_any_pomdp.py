"""The commands on problems that are stated in rewards, and on .pomdp files."""

import json
import re
import sys
from pathlib import Path

import pytest

from examples import t_maze
from twocomp_env import load_problem

TIGER = Path(__file__).parents[3] / "examples" / "tiger.pomdp"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def told(outcome):
    assert outcome.status == 0, outcome.err
    return " ".join(outcome.out.split())


def printed_bounds(text):
    return tuple(map(float, re.search(r"between (\S+) and (\S+)\.( |$)", text).groups()[:2]))


def test_tiger_is_told_in_rewards_and_its_json_in_costs(twocomp):
    text, result = told(twocomp("solve", TIGER)), json.loads(twocomp("solve", TIGER, "--json").out)
    assert text.startswith("The optimal reward from the start lies between 19.371")
    assert "optimum would be 200.000, a gain of 180.63." in text
    assert "cost" not in text
    low, high = printed_bounds(text)
    assert low <= -result["upper"] <= -result["lower"] <= high < low + 1e-6
    assert (result["in_rewards"], result["fully_observed"]) == (True, pytest.approx(-200))


def test_a_file_in_costs_is_told_in_costs_of_any_sign(twocomp):
    text = re.sub(r"(?m)^(R:.* )(\S+)$", lambda r: f"{r[1]}{-int(r[2])}", TIGER.read_text())
    Path("costs.pomdp").write_text(text.replace("values: reward", "values: cost"))
    assert "optimal cost from the start lies between -19.371" in told(
        twocomp("solve", "costs.pomdp")
    )


def test_the_t_maze_example_writes_a_file_that_solves_to_its_closed_form(twocomp, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["t_maze.py", "7", "maze.json", "--discount", "0.9"])
    t_maze.main()
    text = told(twocomp("solve", "maze.json"))
    low, high = printed_bounds(text)
    assert low <= 0.9**7 <= high < low + 1e-5
    assert "forward 0-13 turn left 14 turn right 15" in text
    t_maze.t_maze(60, 0.99).save("long.json")
    low, high = printed_bounds(told(twocomp("solve", "long.json")))
    assert low <= 0.99**60 <= high < low + 1e-5


def test_an_optimum_that_may_be_zero_has_no_percentages(twocomp):
    load_problem(TIGER).replace(reward=[[[0, 0], [-100, -1], [-1, -100]]]).save("zero.json")
    text = told(twocomp("solve", "zero.json"))
    assert "apart" in text
    swept = told(twocomp("sweep", "zero.json", "--vary", "discount", "--values", 0.5))
    assert "regret" in swept
    assert not re.search("%|nan|inf", text + swept)


def test_a_sweep_prints_rewards(twocomp):
    text = told(twocomp("sweep", TIGER, "--vary", "discount", "--values", 0.95, "--baselines", ""))
    assert re.search(r"optimal reward.* 0.95 19.371\d+ 19.371", text)


def test_a_discount_of_one_is_refused_with_the_option_that_sets_another(twocomp):
    Path("endless.pomdp").write_text(TIGER.read_text().replace("0.95", "1.0"))
    refused = twocomp("solve", "endless.pomdp")
    assert refused.status == 2
    assert re.search("line 7.*--discount", refused.err, re.DOTALL)
    assert "19.371" in told(twocomp("solve", "endless.pomdp", "--discount", 0.95))
    told(twocomp("export", "endless.pomdp", "--discount", 0.5, "--out", "half.pomdp"))
    assert load_problem("half.pomdp").discount == 0.5
