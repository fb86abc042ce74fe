import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor

from twocomp_env import load_model
from twocomp_env.sb3 import BatchedVecEnv, make_sb3_env

pytestmark = pytest.mark.filterwarnings("error")

ACTIONS = np.random.default_rng(0).choice(4, size=(30, 3), p=[0.85, 0.05, 0.05, 0.05])


@pytest.mark.parametrize("reward", ["expected", "realized"])
@pytest.mark.parametrize("observation", ["belief", "raw", "state"])
def test_stable_baselines_checker_passes(observation, reward):
    env = gymnasium.make("TwoComp-v0", observation=observation, reward=reward, render_mode="ansi")
    check_env(env, skip_render_check=False)


@pytest.mark.parametrize("vectorization", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_does_what_stable_baselines_own_vectoriser_does(mode, vectorization):
    arguments = {"model": "drivetrain", "max_episode_steps": 6, "reveal_state": True}
    choice = {"autoreset_mode": mode}
    if vectorization == "sync":
        choice = {"vector_kwargs": choice}
    batch = gymnasium.make_vec("TwoComp-v0", 3, vectorization, **choice, **arguments)
    ours = BatchedVecEnv(batch)
    theirs = DummyVecEnv([lambda: gymnasium.make("TwoComp-v0", **arguments)] * 3)
    batch.reset(seed=[4, 5, 6])
    theirs.seed(4)
    assert np.array_equal(ours.reset(), theirs.reset())
    for actions in ACTIONS:
        found, expected = ours.step(actions), theirs.step(actions)
        for mine, other in zip(found[:3], expected[:3], strict=True):
            np.testing.assert_array_equal(mine, other, strict=True)
        assert data_equivalence(tuple(found[3]), tuple(expected[3]), exact=True)
        assert data_equivalence(tuple(ours.reset_infos), tuple(theirs.reset_infos), exact=True)
        assert np.array_equal(get_action_masks(ours), get_action_masks(theirs))
    assert found[3][0]["TimeLimit.truncated"] is True
    assert "terminal_observation" in found[3][0]


def test_a_seed_holds_for_the_next_reset_only():
    def rewards(envs):
        envs.reset()
        return np.array([envs.step(actions)[1] for actions in ACTIONS])

    envs = make_sb3_env("base", 3, seed=1)
    first = rewards(envs)
    assert not np.array_equal(first, rewards(envs))
    envs.seed(1)
    assert np.array_equal(first, rewards(envs))
    assert not np.array_equal(first, rewards(make_sb3_env("base", 3, seed=2)))


def test_options_hold_for_the_next_reset_only():
    envs = make_sb3_env("base", 3)
    envs.set_options({"j": 2, "belief": np.array([0.5, 0.5])})
    assert envs.reset()[:, [1, 4]].tolist() == [[0.5, 1]] * 3
    envs.set_options([{"j": 5}, {}, {"j": 1}])
    assert envs.reset()[:, 2:].argmax(axis=1).tolist() == [5, 0, 1]
    assert envs.reset_infos[0]["action_mask"].tolist() == [0, 1, 0, 1]
    assert envs.env_method("action_masks", indices=0)[0].tolist() == [0, 1, 0, 1]
    assert envs.reset()[:, 2].all()


def test_the_time_limit_suits_the_model():
    assert make_sb3_env("turbine").get_attr("max_episode_steps") == [1100]
    assert make_sb3_env("turbine", max_episode_steps=5).get_attr("max_episode_steps") == [5]


def test_attributes_and_methods_are_the_batchs():
    envs = make_sb3_env("shaft", 3)
    assert envs.get_attr("model", indices=[0, 2]) == [load_model("shaft")] * 2
    assert envs.get_attr("observation_space") == [envs.observation_space] * 3
    assert envs.env_is_wrapped(Monitor) == [False] * 3
    assert not envs.has_attr("note")
    envs.set_attr("note", "mine")
    assert envs.get_attr("note", indices=1) == ["mine"]
    with pytest.raises(ValueError, match="one batch"):
        envs.set_attr("note", "yours", indices=1)
    with pytest.raises(ValueError, match="one batch"):
        envs.env_method("close", indices=1)
    assert envs.env_method("close") == [None] * 3
    assert envs.get_attr("closed") == [True] * 3


def test_a_single_environment_is_refused():
    with pytest.raises(ValueError, match="make_vec"):
        BatchedVecEnv(gymnasium.make("TwoComp-v0"))


def test_pictures_are_tiled():
    envs = make_sb3_env("base", 2, render_mode="rgb_array")
    envs.reset()
    assert envs.render().size == 2 * envs.get_images()[0].size


def test_maskable_ppo_takes_no_forbidden_action_through_wrappers():
    envs = VecFrameStack(VecMonitor(make_sb3_env("drivetrain", 16, max_episode_steps=20)), 2)
    assert is_masking_supported(envs)
    agent = MaskablePPO("MlpPolicy", envs, n_steps=64, batch_size=1024, n_epochs=1, seed=0)
    agent.learn(1024)
    failed = agent.rollout_buffer.observations[:, -1] == 1
    assert set(agent.rollout_buffer.actions[failed].ravel()) == {1, 3}
    assert {episode["l"] for episode in agent.ep_info_buffer} == {20}
