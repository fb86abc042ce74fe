"""Both environments and the filter, against the rules in plain Python."""

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

from tests.plain_rules import (
    OPTION_MODELS,
    PlainMachine,
    PlainMomdp,
    momdp_arrays,
    some_momdp,
    with_options,
)
from tests.random_models import models
from twocomp_env import Momdp, TwoCompEnv, TwoCompVectorEnv, load_model, update_belief

pytestmark = pytest.mark.filterwarnings("error")

VIEWS = [("belief", "expected"), ("raw", "realized"), ("state", "expected")]


def assert_follows(problem, plain, view, *, count=2, periods=30):
    """`plain(seed, position)` is held against one environment, and the last of a batch."""
    kind, reward = view
    env = TwoCompEnv(problem, observation=kind, reward=reward)
    envs = TwoCompVectorEnv(count, problem, observation=kind, reward=reward)
    rng = np.random.default_rng(0)
    for ours, position in ((env, 0), (envs, count - 1)):
        theirs, own = plain(7, position), position if ours is envs else ...
        assert env.action_space.n == theirs.actions
        observation, info = ours.reset(seed=7)
        for action in rng.integers(theirs.actions, size=periods) * (rng.random(periods) < 0.6):
            np.testing.assert_allclose(observation[own], theirs.observe(kind), atol=1e-7)
            assert info["action_mask"][own].tolist() == theirs.mask()
            assert ours.action_masks()[own].tolist() == theirs.mask()
            observation, paid, _, _, info = ours.step([action] * count if ours is envs else action)
            cost = theirs.step(action)[view != VIEWS[0]]
            assert np.asarray(paid)[own] == pytest.approx(-cost, rel=1e-11)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("name", [*OPTION_MODELS, "offshore"])
def test_each_option_follows_its_rule(name, view):
    model = load_model(name) if name == "offshore" else with_options(name)
    assert_follows(model, lambda *seed: PlainMachine(model, *seed), view, count=64, periods=250)


@given(models(), st.sampled_from(VIEWS))
def test_a_random_model_follows_the_rules(model, view):
    assert_follows(model, lambda *seed: PlainMachine(model, *seed), view)


@given(st.tuples(*(st.integers(1, most) for most in (999, 30, 5, 21, 20))), st.sampled_from(VIEWS))
def test_a_random_momdp_follows_its_arrays(sizes, view):
    arrays = momdp_arrays(*sizes)
    assert_follows(Momdp(**arrays), lambda *seed: PlainMomdp(arrays, *seed), view)


@pytest.mark.parametrize("kind", ["belief", "raw", "state"])
@pytest.mark.parametrize("problem", [with_options("all"), some_momdp(0)])
def test_gymnasiums_checker_passes_and_the_spec_is_json(problem, kind):
    env = gymnasium.make("TwoComp-v0", model=problem, observation=kind)
    check_env(env.unwrapped, skip_render_check=True)
    assert gymnasium.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.model == problem


def test_reset_takes_every_part_of_the_mode():
    env = TwoCompEnv("offshore")
    observation, info = env.reset(options={"j": 3, "access": 1, "spare": 6})
    assert np.flatnonzero(observation).tolist() == [0, 3 + 3, 7 + 1, 9 + 6]
    assert np.flatnonzero(info["action_mask"]).tolist() == [0]
    observations, _ = TwoCompVectorEnv(2, some_momdp(0)).reset(options={"mode": [2, 1]})
    assert observations[:, 3:].tolist() == [[0, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ("base", {"spare": 0}, "expected one of 'j', 'belief'"),
        ("offshore", {"spare": 7}, "spare is 7"),
        (some_momdp(0), {"j": 0}, "expected one of 'mode', 'belief'"),
    ],
)
def test_reset_refuses_a_part_that_the_mode_lacks(problem, options, message):
    with pytest.raises(ValueError, match=message):
        TwoCompEnv(problem).reset(options=options)


@pytest.mark.parametrize("problem", [with_options("all"), some_momdp(3, 4, 3, 9, 5)])
def test_update_belief_turns_raw_observations_into_the_environments_beliefs(problem):
    raw, shown = (TwoCompVectorEnv(20, problem, observation=kind) for kind in ("raw", "belief"))
    blocks, size = raw.observation_blocks, problem.to_momdp().hidden_states
    seen, belief = raw.reset(seed=0)[0], shown.reset(seed=0)[0][:, :size]
    for action in np.random.default_rng(0).integers(raw.single_action_space.n, size=(20, 20)):
        _, j, *rest = (seen[:, block].argmax(axis=1) for block in blocks.values())
        seen = raw.step(action)[0]
        signal = seen[:, blocks["signal"]].argmax(axis=1)
        parts = dict(zip(("access", "spare"), rest, strict=False))
        belief = update_belief(problem, belief, j, signal, action=action, **parts)
        np.testing.assert_allclose(belief, shown.step(action)[0][:, :size], atol=1e-6)


def test_without_an_action_the_signal_tells_whether_u2_was_inspected():
    weights = np.array([0.99, 0.01, 0]) * [[0.3, 0.4, 0], [0.05, 0.9, 0]]
    found = update_belief("offshore", [1, 0, 0], 0, [1, 4])
    np.testing.assert_allclose(found, weights / weights.sum(axis=1, keepdims=True))


@pytest.mark.parametrize(
    ("problem", "signal", "arguments", "message"),
    [
        (some_momdp(0), 0, {}, "action is missing"),
        ("offshore", 0, {"action": 4, "spare": 0}, "access is missing"),
        ("offshore", 6, {"action": 2, "access": 0, "spare": 0}, "cannot follow.*'do nothing'"),
        ("offshore", 0, {"action": 16, "access": 0, "spare": 0}, "action is 16"),
        ("offshore", 6, {}, "signal is 6"),
    ],
)
def test_update_belief_refuses_what_it_would_have_to_guess(problem, signal, arguments, message):
    with pytest.raises(ValueError, match=message):
        update_belief(problem, [1, 0, 0], 0, signal, **arguments)
