"""`--machines` and `--crews` in solve, compare and sweep."""

import csv
import json
from pathlib import Path

import pytest

from solvers import solve
from twocomp_env import load_model

MODEL = load_model("drivetrain").replace(downtime_cost=100, discount=0.8)


@pytest.fixture(autouse=True)
def model_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MODEL.save("m.toml")


def test_with_a_crew_each_the_bound_is_that_of_lone_machines(twocomp):
    result = json.loads(twocomp("solve", "m.toml", "--machines", 3, "--crews", 3, "--json").out)
    assert result["lower"] == pytest.approx(3 * solve(MODEL).upper, rel=1e-4)


def test_compare_scores_the_fleets_baselines(twocomp):
    result = json.loads(twocomp("compare", "m.toml", "--machines", 4, "--json").out)
    costs = {row["name"]: row["cost"] for row in result["policies"]}
    assert 4 * solve(MODEL).upper < result["lower"] < costs["priced_index"]
    assert "qmdp" not in costs


def test_a_sweep_says_what_one_more_crew_saves(twocomp):
    options = "--machines 6 --vary crews --values 1,2 --csv crews.csv --json"
    document = json.loads(twocomp("sweep", "m.toml", *options.split()).out)
    with Path("crews.csv").open() as file:
        fewer, more = csv.DictReader(file)
    saving = float(fewer["priced_index_cost"]) - float(more["priced_index_cost"])
    assert document["points"][1]["saving_per_crew"] == pytest.approx(saving)
    assert saving > 0
    assert Path(document["figure"]).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve m.toml --crews 2", "--crews needs --machines"),
        ("solve m.toml --machines 5 --out s.npz", "--out is for one machine"),
        ("solve base --machines 5", "needs downtime_cost"),
        ("compare offshore --machines 5", "cannot have access"),
        ("sweep m.toml --vary crews", "go together"),
        ("sweep m.toml --machines 5", "go together"),
        ("sweep m.toml --machines 5 --vary crews --values 1.5", "whole numbers"),
    ],
)
def test_what_makes_no_fleet_is_refused(twocomp, command, message):
    outcome = twocomp(*command.split())
    assert (outcome.status, message in outcome.err) == (2, True)
