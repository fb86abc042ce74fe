import json

import pytest

from tests.random_models import random_model


def test_the_report_names_offending_entries_and_fits_the_screen(twocomp):
    outcome = twocomp("check", "base")
    assert outcome.status == 0
    assert "u1_transition, rows 3 and 4, columns 4 and 5" in outcome.out
    assert "l* = 2" in outcome.out
    assert "0.2482" in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80


def test_the_json_has_the_verdicts_and_the_boundaries(twocomp):
    document = json.loads(twocomp("check", "drivetrain", "--json").out)
    assert [found["verdict"] for found in document["assumptions"]] == ["holds"] * 6
    (failing,) = [found for found in document["theorems"] if found["verdict"] != "holds"]
    assert failing["violations"][0]["indices"] == [0, 1]
    assert document["l_star"] == 1
    assert document["boundaries"][2] == {
        "actions": [0, 2],
        "thresholds": pytest.approx([0.5438, 0.6941], abs=1e-4),
    }


@pytest.mark.parametrize("sizes", [(1, 1, 1), (1, 2, 1), (3, 1, 2), (2, 3, 1)])
@pytest.mark.filterwarnings("error")
def test_the_smallest_models_are_checked(twocomp, tmp_path, sizes):
    random_model(0, *sizes).save(tmp_path / "model.toml")
    outcome = twocomp("check", tmp_path / "model.toml", "--time-limit", 1)
    assert outcome.status == 0
    assert "Theorem 4.1 fails" not in outcome.out


def test_a_model_without_costs_breaks_no_theorem(twocomp, tmp_path):
    free = dict.fromkeys(["setup_cost", "u1_replacement_cost", "u2_replacement_cost"], 0)
    model = random_model(0, u1_operating_cost=[0] * 3, u2_operating_cost=[0] * 2, **free)
    model.save(tmp_path / "free.json")
    document = json.loads(twocomp("check", tmp_path / "free.json", "--json").out)
    assert {found["verdict"] for found in document["theorems"]} == {"holds"}
