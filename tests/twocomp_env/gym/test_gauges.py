"""Gauges: one is the machine's, named once, and the others are even noise."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from tests.plain_rules import episodic_arrays
from twocomp_env import Momdp, TwoCompEnv, TwoCompVectorEnv, load_model, update_belief


def parts(env, observations):
    """What each gauge shows, the name's slots, and the mode's."""
    blocks = env.unwrapped.observation_blocks
    shown = observations[:, blocks["gauges"]].reshape(len(observations), env.unwrapped.gauges, -1)
    assert (shown.sum(axis=2) == 1).all()
    return (
        shown.argmax(axis=2),
        observations[:, blocks["name"]],
        observations[:, blocks["name"].stop :],
    )


def test_the_named_gauge_gives_the_exact_belief_through_replacements():
    envs, model = gymnasium.make_vec("TwoCompGauges4Raw-v0", 200), load_model("base")
    shown, name, mode = parts(envs, envs.reset(seed=0)[0])
    assert (name.sum(axis=1) == 1).all() and (shown == 2).all()
    wired, beliefs = name.argmax(axis=1), np.tile([1.0, 0.0], (200, 1))
    rng, momdp = np.random.default_rng(0), model.to_momdp()
    for _ in range(30):
        actions, before = rng.choice(4, 200, p=[0.8, 0.05, 0.1, 0.05]), mode.argmax(axis=1)
        observations, rewards, *_ = envs.step(actions)
        assert np.allclose(-rewards, (momdp.cost[before, actions] * beliefs).sum(axis=1))
        shown, name, mode = parts(envs, observations)
        assert not name.any() and ((shown == 2) == (actions[:, None] >= 2)).all()
        beliefs = update_belief(
            momdp, beliefs, before, shown[np.arange(200), wired], action=actions
        )


def test_the_others_are_even_and_independent_draws_from_the_sensor_in_use():
    envs = TwoCompVectorEnv(20_000, "offshore", observation="raw", gauges=3)
    for action, signals in (0, [0, 1, 2]), (4, [3, 4, 5]):
        wired = parts(envs, envs.reset(seed=action)[0])[1].argmax(axis=1)
        assert np.bincount(wired) / 20_000 == pytest.approx(1 / 3, abs=0.015)
        shown = parts(envs, envs.step(np.full(20_000, action))[0])[0][wired == 0]
        assert np.unique(shown[:, 1:]).tolist() == signals
        pairs = np.unique(shown[:, 1:], axis=0, return_counts=True)[1]
        assert pairs / len(shown) == pytest.approx(1 / 9, abs=0.015)


def test_each_reset_wires_afresh_and_a_first_signal_is_shown_among_noise():
    env = TwoCompEnv(Momdp(**episodic_arrays(0)), observation="raw", gauges=5)
    env.reset(seed=0)
    shown, name, _ = parts(env, np.array([env.reset()[0] for _ in range(100)]))
    assert name.any(axis=0).all() and shown.max() == 1 and np.ptp(shown, axis=1).any()
    given = env.reset(options={"belief": [1, 0, 0, 0]})[0]
    assert (parts(env, given[None])[0] == 2).all()


def test_a_batch_has_the_histories_of_single_environments_across_resets():
    options = {"max_episode_steps": 5, "gauges": 3}
    native = gymnasium.make_vec("TwoCompRaw-v0", 3, **options)
    looped = gymnasium.make_vec("TwoCompRaw-v0", 3, vectorization_mode="sync", **options)
    assert np.array_equal(native.reset(seed=[4, 5, 6])[0], looped.reset(seed=[4, 5, 6])[0])
    for actions in np.random.default_rng(0).integers(4, size=(20, 3)):
        for ours, theirs in zip(native.step(actions)[:4], looped.step(actions)[:4], strict=True):
            assert np.array_equal(ours, theirs)


def test_copies_keep_their_own_gauges():
    env = gymnasium.make("TwoCompGauges16Raw-v0").unwrapped
    check_env(env, skip_render_check=True)
    env.reset(seed=1)
    twins = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    assert len({b"".join(twin.step(0)[0].tobytes() for _ in range(5)) for twin in twins}) == 1
    with pytest.raises(ValueError, match="action"):
        env.step(4)


def test_the_slots_have_names():
    names = TwoCompEnv(observation="raw", gauges=2).observation_names
    assert names[2:4] == ("gauge_0_no_signal", "gauge_1_signal_0")
    assert names[6:9] == ("name_0", "name_1", "j_0") and len(names) == 14


@pytest.mark.parametrize(
    ("options", "message"),
    [({"observation": "belief", "gauges": 4}, "raw signals")]
    + [({"observation": "raw", "gauges": bad}, "gauges is") for bad in (0, 2.5, True, 10**6)],
)
def test_bad_gauges_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        TwoCompEnv(**options)
