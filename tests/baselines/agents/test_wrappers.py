import numpy as np
import pytest
from stable_baselines3.common.vec_env import VecFrameStack

from baselines.agents import recipe
from baselines.agents._features import Features, features_for, measure_normalization
from baselines.agents._wrappers import FeatureEnv, training_env
from twocomp_env import load_model
from twocomp_env.sb3 import make_sb3_env


def raw_env(model="base", count=8):
    return make_sb3_env(model, count, observation="raw", seed=1, max_episode_steps=7)


@pytest.mark.parametrize("frames", [1, 3, 10])
def test_a_plain_stack_is_that_of_stable_baselines3(frames):
    ours, theirs = FeatureEnv(raw_env(), Features(frames)), VecFrameStack(raw_env(), frames)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    ends = 0
    for actions in np.random.default_rng(0).integers(4, size=(20, 8)):
        (shown, _, dones, infos), (expected, _, _, their_infos) = (
            env.step(actions) for env in (ours, theirs)
        )
        np.testing.assert_array_equal(shown, expected)
        for index in np.flatnonzero(dones):
            ends += 1
            np.testing.assert_array_equal(
                infos[index]["terminal_observation"], their_infos[index]["terminal_observation"]
            )
    assert ends == 16


def test_a_new_u2_empties_the_stack():
    model = load_model("base")
    settings = recipe(observation="raw", changes={"frame_stack": 4})
    env = FeatureEnv(raw_env(count=2), features_for(model, settings, None))
    env.reset()
    for actions in ([0, 0], [0, 0], [1, 2], [0, 0]):
        shown = env.step(np.array(actions))[0]
    assert shown.reshape(2, 4, -1).any(axis=2).tolist() == [[True] * 4, [False, False, True, True]]


def test_normalization_is_repeatable_and_spares_slots_it_never_saw():
    model = load_model("base").replace(u1_transition=np.eye(6))
    statistics = measure_normalization(model, recipe(model))
    assert statistics == measure_normalization(model, recipe(model))
    assert statistics.mean[2:] == [1, 0, 0, 0, 0, 0]
    assert min(statistics.deviation) == 0.1


def rewards_of(model):
    env = training_env(model, recipe(changes={"n_envs": 64}), Features(1))
    env.seed(1)
    env.reset()
    return np.array([env.step(a)[1] for a in np.random.default_rng(0).integers(4, size=(200, 64))])


@pytest.mark.parametrize("factor", [1e-60, 1e3, 1e60])
def test_rewards_do_not_depend_on_the_currency(factor):
    model = load_model("base")
    costs = {
        key: np.multiply(value, factor) for key, value in model.to_dict().items() if "cost" in key
    }
    rewards = rewards_of(model)
    np.testing.assert_allclose(rewards_of(model.replace(**costs)), rewards, atol=1e-4)
    assert abs(rewards.mean()) < 0.05
    assert rewards.std() == pytest.approx(1, abs=0.05)


def test_a_model_without_costs_has_zero_rewards():
    model = load_model("base")
    free = {key: np.multiply(value, 0) for key, value in model.to_dict().items() if "cost" in key}
    assert not rewards_of(model.replace(**free)).any()
