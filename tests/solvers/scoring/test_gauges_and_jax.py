"""Agents behind gauges, and agents in JAX, against plain ones that act alike."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from stable_baselines3 import PPO

from solvers import diagnose, score, trace
from solvers._scoring import walker_for
from twocomp_env.sb3 import make_sb3_env

GAUGES = 4
ID = f"TwoCompGauges{GAUGES}Raw-v0"


def on_two_alarms(observations, state=None):
    """A rule for the plain raw observations of base."""
    alarms = observations[:, 1] * (1 + (0 if state is None else state))
    return 2 * (alarms >= 2) + (observations[:, -2:].sum(axis=1) > 0), alarms


def plain_view(observations, name):
    shown = observations[:, : 3 * GAUGES].reshape(-1, GAUGES, 3)
    real = (shown * name[..., None]).sum(axis=1)
    return observations.__array_namespace__().concat([real, observations[:, 4 * GAUGES :]], axis=1)


def remembering(observations, state=None):
    name, alarms = state or (observations[:, 3 * GAUGES : 4 * GAUGES].copy(), None)
    actions, alarms = on_two_alarms(plain_view(observations, name), alarms)
    return actions, (name, alarms)


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Memory:
    inner: object
    key: jax.Array


@jax.jit
def in_jax(observations, state=None):
    state = state or Memory(None, jax.random.key(0))
    actions, inner = remembering(observations, state.inner)
    return jax.nn.one_hot(actions.astype(jnp.int32), 4), Memory(inner, state.key)


def test_an_agent_that_remembers_the_name_has_the_plain_problem():
    plain = score(on_two_alarms, "TwoCompRaw-v0", episodes=4000)
    gauged = score(remembering, ID, episodes=4000)
    assert gauged.cost == pytest.approx(plain.cost, abs=4 * np.hypot(plain.stderr, gauged.stderr))
    assert gauged == score(remembering, "base", gauges=GAUGES, episodes=4000)
    assert not walker_for(remembering, ID).slow


def test_an_agent_that_reads_one_gauge_always_does_worse():
    def first_gauge(observations, state=None):
        return on_two_alarms(plain_view(observations, np.eye(GAUGES)[:1]), state)

    assert score(first_gauge, ID, episodes=500).cost > score(remembering, ID, episodes=500).cost + 5


def test_wrappers_see_the_same_gauges():
    native = trace(remembering, ID, episodes=5, periods=30)
    wrapped = trace(remembering, ID, episodes=5, periods=30, wrap=lambda env: env)
    assert np.array_equal(native.observation, wrapped.observation)
    assert native.observation[:, 1:, 3 * GAUGES : 4 * GAUGES].sum() == 0


def test_a_live_model_says_how_many_gauges_it_had():
    agent = PPO("MlpPolicy", make_sb3_env("base", 2, observation="raw", gauges=3), gamma=0.95)
    assert walker_for(agent, "base").gauges == 3
    with pytest.raises(ValueError, match="gauges is 4, but the agent was trained with 3"):
        score(agent, ID)
    with pytest.raises(ValueError, match="gauges is 5, but TwoCompGauges4Raw-v0 has 4"):
        score(remembering, ID, gauges=5)


def test_a_jax_agent_with_a_pytree_is_scored_diagnosed_and_traced_as_its_twin():
    ours, twin = (diagnose(agent, ID, episodes=100) for agent in (in_jax, remembering))
    assert ours.score == twin.score and np.array_equal(ours.by_action, twin.by_action)
    ours, twin = (trace(agent, ID, episodes=3, periods=9) for agent in (in_jax, remembering))
    assert isinstance(ours.state, Memory) and ours.state.key.shape == (3, 9, 2)
    assert np.array_equal(ours.state.inner[1], twin.state[1])
