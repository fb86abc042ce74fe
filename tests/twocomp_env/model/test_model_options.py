"""A model's options, and its finer clock."""

from pathlib import Path

import numpy as np
import pytest

from tests.plain_rules import OPTION_MODELS, OPTIONS, with_options
from twocomp_env import ModelError, load_model

SAMPLES = Path(__file__).parents[2] / "samples"


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("name", OPTION_MODELS)
def test_only_a_model_with_an_option_is_written_as_format_2(tmp_path, name, suffix):
    model, path = with_options(name), tmp_path / f"model{suffix}"
    model.save(path)
    assert load_model(path) == model
    assert model.to_dict()["format"] == (1 if name == "none" else 2)
    assert model.replace(**dict.fromkeys(OPTIONS)).to_dict() == with_options("none").to_dict()


def test_format_2_opens():
    assert load_model(SAMPLES / "model-2.toml") == load_model("offshore")


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("inspection", {"cost": -1}, r"inspection\.cost"),
        ("inspection", {"signal": [[1, 0], [0, 1]]}, r"inspection\.signal"),
        ("inspection", {"price": 1}, r"inspection\.price"),
        ("access", {"transition": [[1, 0, 0]] * 2 + [[0.5, 0, 0]]}, r"access\.transition\[2\]"),
        ("access", {"open": [True, False]}, r"access\.open"),
        ("access", {"open": [True, "no", True]}, r"access\.open\[1\]"),
        ("spare", {"lead_time": 0}, r"spare\.lead_time"),
        ("spare", {"lead_time": 1.5}, r"spare\.lead_time"),
        ("spare", {"lead_time": 10**9}, r"spare\.lead_time"),
        ("spare", {"holding_cost": float("nan")}, r"spare\.holding_cost"),
    ],
)
def test_a_wrong_option_is_refused_by_its_key(key, change, message):
    with pytest.raises(ModelError, match=message):
        with_options("all").replace(**{key: OPTIONS[key] | change})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"downtime_cost": None}, "access needs downtime_cost"),
        ({"downtime_cost": -1}, "downtime_cost"),
        ({"spare": 3}, "spare is 3"),
        ({"spare": {"lead_time": 3}}, r"spare\.holding_cost"),
    ],
)
def test_an_incomplete_option_is_refused(change, message):
    with pytest.raises(ModelError, match=message):
        with_options("all").replace(**change)


def test_a_finer_clock_slows_what_moves_and_keeps_the_prices():
    model = with_options("all")
    fine, same = model.finer(4), np.testing.assert_allclose
    for quick, slow in (
        (model.u1_transition, fine.u1_transition),
        (model.u2_transition, fine.u2_transition),
        (model.access.transition, fine.access.transition),
    ):
        same(4 * (slow - np.eye(3)), quick - np.eye(3), atol=1e-15)
    mean = model.signal.mean(axis=0)
    same(2 * (fine.signal - mean), model.signal - mean, atol=1e-15)
    same(fine.discount**4, model.discount)
    same(4 * fine.u1_operating_cost, model.u1_operating_cost)
    same(4 * fine.u2_operating_cost, model.u2_operating_cost)
    assert (fine.downtime_cost, fine.spare.holding_cost, fine.spare.lead_time) == (1.75, 0.125, 12)
    assert fine.inspection == model.inspection
    same(fine.action_costs, model.action_costs)


def test_the_built_in_dial_is_base_on_finer_clocks():
    assert load_model("base").finer(1) == load_model("base")
    for k in (4, 16, 64, 256, 1024):
        assert load_model(f"base-x{k}") == load_model("base").finer(k)


@pytest.mark.parametrize("k", [0, -1, 1.5, "4", True])
def test_a_clock_needs_a_whole_number(k):
    with pytest.raises(ValueError, match="k is"):
        load_model("base").finer(k)
