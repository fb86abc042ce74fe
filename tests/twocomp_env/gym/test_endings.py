"""Problems that end, and that show a signal at the start."""

import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import FrameStackObservation

from tests.plain_rules import PlainMomdp, episodic_arrays, ring_arrays
from twocomp_env import BatchFrameStack, Momdp, TwoCompEnv, branch, update_belief

ARRAYS = episodic_arrays(3, hidden=6, signals=3, terminal=2)
PROBLEM = Momdp(**ARRAYS)
COUNT = 12


def make(**arguments):
    return gymnasium.make("TwoComp-v0", model=PROBLEM, max_episode_steps=4, **arguments)


def make_vec(**arguments):
    return gymnasium.make_vec("TwoComp-v0", COUNT, model=PROBLEM, max_episode_steps=4, **arguments)


@pytest.mark.parametrize("observation", ["belief", "raw", "state"])
@pytest.mark.parametrize("reward", ["expected", "realized"])
def test_episodes_follow_the_rules_in_words(observation, reward):
    env = TwoCompEnv(PROBLEM, observation=observation, reward=reward)
    rng, lengths = np.random.default_rng(0), []
    for seed in range(30):
        plain = PlainMomdp(ARRAYS | {"cost": -ARRAYS["reward"]}, seed)
        np.testing.assert_allclose(env.reset(seed=seed)[0], plain.observe(observation), atol=1e-7)
        lengths.append(0)
        while not plain.terminal[plain.i]:
            action = rng.integers(2)
            shown, earned, terminated, *_ = env.step(action)
            cost = plain.step(action)[reward == "realized" or observation == "state"]
            assert earned == pytest.approx(-cost)
            assert terminated is bool(plain.terminal[plain.i])
            np.testing.assert_allclose(shown, plain.observe(observation), atol=1e-7)
            lengths[-1] += 1
        assert env.step(0)[1:3] == (0, True)
    assert min(lengths) == 1 < max(lengths)


def test_gymnasiums_checker_accepts_it():
    check_env(make().unwrapped, skip_render_check=True)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("frames", [0, 3])
def test_a_batch_ends_and_restarts_as_gymnasiums_own_does(mode, frames):
    ours, single = make_vec(autoreset_mode=mode), make
    if frames:
        ours, single = BatchFrameStack(ours, frames), lambda: FrameStackObservation(make(), frames)
    theirs, seeds = SyncVectorEnv([single] * COUNT, autoreset_mode=mode), list(range(COUNT))
    np.testing.assert_array_equal(ours.reset(seed=seeds)[0], theirs.reset(seed=seeds)[0])
    endings = set()
    for actions in np.random.default_rng(0).integers(2, size=(60, COUNT)):
        (*found, info), (*expected, their_info) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(found, expected)
        for unit in np.flatnonzero(their_info.get("_final_obs", [])):
            np.testing.assert_array_equal(info["final_obs"][unit], their_info["final_obs"][unit])
        endings |= set(zip(*found[2:], strict=True))
    assert len(endings) == 4


def test_without_autoreset_an_ended_episode_must_be_reset():
    envs = make_vec(autoreset_mode="Disabled")
    envs.reset(seed=0)
    terminated = envs.step(np.zeros(COUNT, int))[2]
    assert 0 < terminated.sum() < COUNT
    with pytest.raises(ResetNeeded, match="has ended"):
        envs.step(np.zeros(COUNT, int))
    beliefs = envs.reset(options={"reset_mask": terminated})[0][:, :6]
    assert not beliefs[:, ARRAYS["terminal"]].any()


def test_stable_baselines_is_told_an_end_from_a_time_limit():
    from twocomp_env.sb3 import BatchedVecEnv

    envs, twin = BatchedVecEnv(make_vec()), make_vec(autoreset_mode="SameStep")
    envs.seed(0)
    envs.reset()
    twin.reset(seed=0)
    for actions in np.zeros((20, COUNT), int):
        shown, _, dones, infos = envs.step(actions)
        expected, _, terminated, truncated, _ = twin.step(actions)
        np.testing.assert_array_equal(shown, expected)
        np.testing.assert_array_equal(dones, terminated | truncated)
        assert [info["TimeLimit.truncated"] for info in infos] == list(truncated & ~terminated)


def test_a_belief_that_is_given_replaces_the_first_signal():
    env, belief = make(observation="raw"), [0.5, 0.5, 0, 0, 0, 0]
    assert env.reset(seed=0)[0][:4].argmax() < 3
    assert env.reset(seed=0, options={"belief": belief})[0][:4].argmax() == 3
    with pytest.raises(ValueError, match="terminal state"):
        env.reset(options={"belief": belief[::-1]})


def test_the_public_filter_and_branches_know_that_the_episode_goes_on():
    env, checked = TwoCompEnv(PROBLEM), 0
    for seed in range(10):
        before = env.reset(seed=seed)[0][:6]
        after, _, terminated, *_ = env.step(1)
        assert branch(env, seed)._simulator.ended.item() == terminated
        if not terminated:
            found = update_belief(PROBLEM, before, 0, env._simulator.signal[0], action=1)
            np.testing.assert_allclose(found, after[:6], atol=1e-6)
            assert copy.deepcopy(env).step(0)[1:3] == env.step(0)[1:3]
            checked += 1
    assert checked


def test_the_text_tells_of_rewards_the_end_and_the_likeliest_states():
    env = TwoCompEnv(Momdp(**ring_arrays(1100)), reward="realized", render_mode="ansi")
    env.reset(seed=0)
    assert "belief 1096:0.25 1097:0.25 1098:0.25 1099:0.25 (start)" in env.render()
    while not env.step(0)[2]:
        assert "the end" not in env.render()
    assert "belief 1:1.00 (last action: action 0; reward 1; the end)" in env.render()
