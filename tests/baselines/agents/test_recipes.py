import itertools
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.agents import ALGORITHMS, Settings, parse_changes, recipe
from tests.random_models import models
from twocomp_env import load_model

LADDER = ("drivetrain", "base", "gearbox", "turbine", "shaft")
MODES = ("belief", "raw", "state")


def test_the_default_is_ppo_on_the_belief():
    settings = recipe()
    assert (settings.algo, settings.observation, settings.seed) == ("ppo", "belief", 0)


def test_every_rung_has_a_recipe_for_every_algorithm_whose_batches_fit():
    for name, algo, mode in itertools.product(LADDER, (None, *ALGORITHMS), MODES):
        settings = recipe(name, algo=algo, observation=mode)
        if "n_epochs" in settings.values:
            assert settings["n_envs"] * settings["n_steps"] % settings["batch_size"] == 0


@given(models())
def test_any_model_gets_memory_for_raw_observations_only(model):
    raw, belief = recipe(model, observation="raw"), recipe(model)
    assert raw["frame_stack"] > 1 or raw["averages"] > 1
    assert (belief["frame_stack"], belief["averages"]) == (1, 0)


def test_a_recipe_stretches_with_the_clock():
    coarse, fine = (recipe(load_model("shaft").finer(k), observation="raw") for k in (50, 200))
    for name in ("hold", "steps", "shortest_span", "longest_span"):
        assert fine[name] == pytest.approx(4 * coarse[name], rel=0.05)
    assert recipe("base-x16", algo="recurrent-ppo")["hold"] == 1 < recipe("base-x16")["hold"]


def test_a_rung_is_known_by_its_numbers_and_not_by_its_name(tmp_path):
    load_model("turbine").save(tmp_path / "mine.toml")
    assert recipe(tmp_path / "mine.toml") == recipe("turbine")
    load_model("base").save(tmp_path / "turbine.toml")
    assert recipe(tmp_path / "turbine.toml") == recipe("base") != recipe("turbine")


def test_changes_win_and_text_is_converted():
    changes = parse_changes(["n-envs=8", " relu = False", "batch_size=64"], steps="2e4", width=None)
    settings = recipe(changes=changes)
    assert [settings[name] for name in changes] == [20_000, 8, False, 64]
    assert settings["width"] == recipe()["width"]


@given(st.integers(1, 10**7), st.sampled_from(["ppo", "recurrent-ppo", "a2c"]))
def test_a_short_run_still_updates_often(steps, algo):
    settings = recipe(algo=algo, changes={"steps": steps})
    rollout = settings["n_envs"] * settings["n_steps"]
    assert steps / rollout >= 40 or settings["n_envs"] == 4
    assert rollout % settings.values.get("batch_size", 1) == 0


def test_a_short_dqn_run_starts_learning():
    settings = recipe(algo="dqn", changes={"steps": 2000})
    assert settings["learning_starts"] < 200
    assert settings["steps"] / settings["target_update_interval"] == 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algo": "pppo"}, "did you mean 'ppo'"),
        ({"observation": "pixels"}, "pixels"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": 2**32}, "4,294,967,295"),
        ({"changes": {"stepz": 5}}, "did you mean 'steps'"),
        ({"changes": {"buffer_size": 5}}, "ppo has no setting 'buffer_size'"),
        ({"changes": {"steps": 0}}, "steps is 0, expected a whole number from 1"),
        ({"changes": {"steps": 1.5}}, "whole number"),
        ({"changes": {"steps": True}}, "whole number"),
        ({"changes": {"learning_rate": "nan"}}, "learning_rate is 'nan'"),
        ({"changes": {"normalize": "maybe"}}, "true or false"),
        ({"algo": "recurrent-ppo", "changes": {"hold": 2}}, "its hold can only be 1"),
        ({"changes": {"n_envs": 60_000, "n_steps": 60_000}}, "lower n_envs"),
        ({"changes": {"width": 4096, "layers": 16}}, "the network's size"),
        ({"algo": "dqn", "changes": {"buffer_size": 10**9}}, "lower buffer_size"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        recipe(**arguments)


def test_bad_assignments_are_named():
    with pytest.raises(ValueError, match="expected NAME=VALUE"):
        parse_changes(["width"])
    with pytest.raises(ValueError, match="'steps' is given twice"):
        parse_changes(["steps=1"], steps=2)


def test_settings_are_immutable_and_travel():
    settings = recipe(algo="dqn", seed=3)
    assert pickle.loads(pickle.dumps(settings)) == settings == Settings(**settings.to_dict())
    with pytest.raises(TypeError):
        settings.values["steps"] = 1
