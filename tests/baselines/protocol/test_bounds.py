import json
import shutil

import pytest

from baselines.protocol import Bounds, _bounds, best_bounds, load_protocol, prove

RUNGS = load_protocol().rungs


@pytest.mark.parametrize("name", RUNGS)
def test_a_fresh_solve_overlaps_the_shipped_bounds(name):
    shipped, fresh = best_bounds()[name], prove(RUNGS[name], time_limit=0.4)
    assert shipped.overlaps(fresh)
    assert shipped.upper is None or 0 <= shipped.width_percent < 0.1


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


def test_bounds_of_other_numbers_are_not_used(ship):
    ship(digest="another model's")
    assert "base" not in best_bounds()
