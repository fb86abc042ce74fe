import dataclasses
import json
import shutil
from pathlib import Path

import pytest

from baselines.protocol import Bounds, _bounds, best_bounds, load_protocol, prove

RUNGS = {name: rung for name, rung in load_protocol().rungs.items() if rung._home == name}


@pytest.mark.parametrize("name", RUNGS)
def test_a_fresh_solve_overlaps_the_shipped_bounds(name):
    shipped, fresh = best_bounds()[name], prove(RUNGS[name], time_limit=0.2)
    assert shipped.overlaps(fresh)
    assert shipped.upper is None or Bounds(*shipped.blind).overlaps(Bounds(*fresh.blind))
    assert shipped.upper is None or 0 <= shipped.width_percent < (1 if name == "alarms" else 0.1)


def test_the_shipped_bounds_hold_the_optima_found_another_way():
    # From a separate grid solver, to six decimals.
    for name, optimum in {"base": 137.099008, "drivetrain": 950.889739}.items():
        assert best_bounds()[name].overlaps(Bounds(optimum - 5e-7, optimum + 5e-7))


@pytest.fixture
def ship(tmp_path, monkeypatch):
    """Change what is shipped for base."""
    shutil.copy(_bounds.DATA / "bounds.json", tmp_path)
    monkeypatch.setattr(_bounds, "DATA", tmp_path)

    def change(**values):
        document = json.loads((tmp_path / "bounds.json").read_text())
        document["rungs"]["base"] |= values
        (tmp_path / "bounds.json").write_text(json.dumps(document))

    return change


def test_proving_keeps_the_better_of_each_bound(twocomp, ship, tmp_path):
    ship(lower=100.0, upper=137.0990078)
    outcome = twocomp("prove", "--rung", "base", "--out", tmp_path / "new.json", "--json")
    fresh = json.loads(outcome.out)["base"]["fresh"]
    written = json.loads((tmp_path / "new.json").read_text())["rungs"]
    assert written["base"]["lower"] == fresh["lower"] > 137
    assert written["base"]["upper"] == min(fresh["upper"], 137.0990078)
    assert written.keys() == RUNGS.keys()
    assert twocomp("prove", "--rung", "base", "--out", tmp_path / "new.json").status == 2


def test_bounds_that_miss_are_named_and_nothing_is_written(twocomp, ship, tmp_path):
    ship(lower=137.2, upper=137.3)
    outcome = twocomp("prove", "--rung", "base", "--out", tmp_path / "new.json")
    assert outcome.status == 1
    assert "miss the shipped ones on base" in outcome.err
    assert not (tmp_path / "new.json").exists()


def test_what_is_proved_is_what_the_checker_finds(twocomp, tmp_path, monkeypatch):
    solve = _bounds.solve_problem_or_fleet

    def with_another_problems_evidence(problem, **options):
        solve(problem.replace(setup_cost=2.5), **options)

    monkeypatch.setattr(_bounds, "verify", lambda path: (1.0, 200.0))
    assert dataclasses.astuple(prove(RUNGS["base"], time_limit=0.1)) == (1, 200, (1, 200))
    monkeypatch.setattr(_bounds, "solve_problem_or_fleet", with_another_problems_evidence)
    outcome = twocomp("prove", "--rung", "base", "--time-limit", 0.1, "--out", tmp_path / "new")
    assert outcome.status != 0 and not (tmp_path / "new").exists()


def test_bounds_of_other_numbers_are_not_used(ship):
    ship(digest="another model's")
    assert "base" not in best_bounds()


def test_a_file_of_format_1_opens(ship, tmp_path):
    shutil.copy(Path(__file__).parents[2] / "samples" / "bounds-1.json", tmp_path / "bounds.json")
    assert best_bounds()["base"] == Bounds(137.0990077274222, 137.0990078200047)
