import copy
from pathlib import Path

import numpy as np
import pytest

from twocomp_env import ModelError, load_model
from twocomp_env._model import fingerprint
from twocomp_env.estimation import read_costs

SAMPLE = Path(__file__).parents[2] / "samples" / "model-2-fitted.toml"


def test_the_sample_of_a_fitted_model_opens_whole(tmp_path):
    model = load_model(SAMPLE)
    assert (model.format, model.entry, model.one_part, model.breakdown) == (
        2,
        "in-service",
        True,
        3,
    )
    assert (model.signal_edges, model.period_length) == ((1.5, 4.0), "0.25")
    assert model.entry_belief[0].tolist() == [0.7, 0.29, 0.01]
    assert (model.stand_ins, len(model.doubts)) == (("u2_transition[0][1]", "signal[:][2]"), 1)
    for name in ("model.toml", "model.json"):
        model.save(tmp_path / name)
        assert load_model(tmp_path / name) == model == copy.deepcopy(model)


def test_what_is_remembered_changes_the_format_but_not_the_problem():
    base = load_model("base")
    assert base.replace(entry="new", one_part=False) == base
    for change in ({"entry": "in-service"}, {"doubts": ["a"]}, {"period_length": "0.5"}):
        assert base.replace(**change).format == 2
        assert fingerprint(base.replace(**change)) == fingerprint(base)


def test_a_given_matrix_has_no_stand_ins_and_a_finer_clock_keeps_a_breakdown_plain():
    model = load_model(SAMPLE)
    assert model.replace(u2_transition=model.u2_transition).stand_ins == ("signal[:][2]",)
    finer = model.finer(4)
    assert (finer.stand_ins, finer.signal[:, 3].tolist()) == (model.stand_ins, [0, 0, 1])
    np.testing.assert_allclose(
        np.diff(finer.signal[:2], axis=0), np.diff(model.signal[:2], axis=0) / 2
    )


def test_as_costs_a_fitted_model_keeps_its_settings_and_drops_its_findings():
    costs = read_costs(SAMPLE)
    assert costs.keys() >= {"entry", "failure_signal", "signal_edges", "one_part"}
    assert costs.keys().isdisjoint({"entry_belief", "entry_u1", "stand_ins", "doubts"})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"entry": "old"}, "entry is 'old'"),
        ({"entry": None}, "entry_u1 needs entry"),
        ({"entry_belief": [[1, 0, 0]]}, "entry_belief has 1 entries"),
        ({"failure_signal": "low"}, "does not make it a breakdown"),
        ({"failure_signal": "bang"}, "expected one of"),
        ({"signal_edges": [4, 1.5]}, "expected rising numbers"),
        ({"signal_edges": [4]}, "after the classes"),
        ({"signal_edges": [4], "failure_signal": None}, "has 1 entries, expected 3"),
        ({"one_part": "yes"}, "expected true or false"),
        ({"u1_transition": [[0.5, 0.5], [0, 1]]}, "one_part needs"),
        ({"doubts": [3]}, "a list of texts"),
    ],
)
def test_a_bad_value_is_named(change, message):
    with pytest.raises(ModelError, match=message):
        load_model(SAMPLE).replace(**change)


@pytest.mark.parametrize(
    ("labels", "code_page"),
    [
        (["leise", "dröhnt"], "cp1252"),
        (["тихо", "сильная вибрация"], "cp1251"),
        (["異常なし", "振動が大きい"], "cp932"),
    ],
)
def test_labels_in_another_code_page_are_read_with_a_warning(tmp_path, labels, code_page):
    path = tmp_path / "model.toml"
    load_model("drivetrain").replace(signal_labels=labels).save(path)
    path.write_bytes(path.read_text(encoding="utf-8").encode(code_page))
    with pytest.warns(UserWarning, match=f"not UTF-8.* {code_page}: signal_labels"):
        assert load_model(path).signal_labels == tuple(labels)


def test_the_sample_of_format_3_opens_whole(tmp_path):
    model = load_model(SAMPLE.with_name("model-3-fitted.toml"))
    assert (model.format, model.u2_name, model.failure_column) == (3, "seal", "trip")
    assert (model.fails_above, model.fails_below, model.life_levels) == (9, -1, (0.05, 0.5, 0.96))
    model.save(tmp_path / "model.json")
    assert load_model(tmp_path / "model.json") == model
    assert read_costs(SAMPLE.with_name("costs-3.toml"))["failure_cost"] == 10
