import re
from pathlib import Path

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo import test as checks
from pettingzoo.utils import parallel_to_aec

from tests.plain_rules import with_options
from twocomp_env.fleet import TwoCompFleetEnv, parallel_env

pytestmark = pytest.mark.filterwarnings("error", "ignore:The `render_mode` attribute")

RICH = with_options("all").replace(access=None)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"model": RICH, "observation": "raw", "reward_scope": "machine"},
        {"observation": "state", "reveal_state": True, "render_mode": "ansi"},
    ],
)
def test_pettingzoos_checks_pass(arguments):
    def make():
        return parallel_env(machines=4, max_episode_steps=20, **arguments)

    checks.parallel_api_test(make(), num_cycles=30)
    checks.parallel_seed_test(make)
    checks.api_test(parallel_to_aec(make()), num_cycles=30)
    checks.seed_test(lambda: parallel_to_aec(make()))
    checks.state_test(parallel_to_aec(make()), make())


@pytest.mark.parametrize("scope", ["fleet", "machine"])
def test_it_shows_the_gymnasium_environment_machine_by_machine(scope):
    agents = parallel_env(RICH, machines=5, crews=1, reward_scope=scope)
    env = TwoCompFleetEnv(RICH, machines=5, crews=1)
    agents.reset(seed=3), env.reset(seed=3)
    for actions in np.random.default_rng(0).integers(16, size=(20, 5)):
        backwards = {f"machine_{k}": np.int32(actions[k]) for k in reversed(range(5))}
        observations, rewards, _, _, infos = agents.step(backwards)
        rows, reward, _, _, info = env.step(actions)
        assert np.array_equal(agents.state(), rows.ravel())
        for k, agent in enumerate(agents.agents):
            np.testing.assert_allclose(observations[agent], [*rows[k], *rows.mean(0)], rtol=1e-6)
            assert rewards[agent] == (reward if scope == "fleet" else info["machine_rewards"][k])
            assert infos[agent]["served"] == info["served"][k]
            assert np.array_equal(infos[agent]["action_mask"], info["action_mask"][k])


def test_the_time_limit_suits_the_model_and_ends_the_episode():
    assert parallel_env(RICH.replace(discount=0.99)).max_cycles == 1100
    assert parallel_env(max_episode_steps=-1).max_cycles is None
    with pytest.raises(ValueError, match="one limit"):
        parallel_env(max_cycles=2, max_episode_steps=3)
    env = parallel_env(machines=1, max_cycles=2)
    env.reset()
    assert [env.step({"machine_0": 0})[3]["machine_0"] for _ in range(2)] == [False, True]
    with pytest.raises(ResetNeeded):
        env.step({"machine_0": 0})


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"machine_0": 0}, "none for 'machine_1'"),
        ({"machine_0": 0, "machine_1": 0, "pump": 0}, "'pump', which is not an agent"),
        ({"machine_0": 0, "machine_1": 4}, r"actions\['machine_1'\] is 4"),
        ({"machine_0": True, "machine_1": 1}, r"actions\['machine_0'\] is True"),
        ({"machine_0": [0, 1], "machine_1": 1}, "expected one integer"),
        ([0, 0], "expected a dict"),
    ],
)
def test_bad_actions_are_named(actions, message):
    env = parallel_env(machines=2)
    env.reset()
    with pytest.raises(ValueError, match=message):
        env.step(actions)


def test_a_misspelt_option_is_refused():
    with pytest.raises(ValueError, match="did you mean 'belief'"):
        parallel_env(machines=2).reset(options={"beleif": [1, 0]})


def test_np_random_is_the_generator_that_a_seed_makes():
    seeded, given = parallel_env(machines=30), parallel_env(machines=30)
    seeded.reset(seed=5)
    given.np_random = np.random.default_rng(5)
    given.reset()
    for env in (seeded, given):
        env.step(dict.fromkeys(env.agents, 0))
    assert np.array_equal(seeded.state(), given.state())
    assert seeded.np_random.random() == given.np_random.random()


def rollouts_of_the_recipe(max_cycles):
    """What PPO stores under the docs' recipe, as periods × copies × machines."""
    page = (Path(__file__).parents[3] / "docs" / "fleet.md").read_text("utf-8")
    (recipe,) = re.findall(r"```python\n(import supersuit.*?)```", page, re.DOTALL)
    env = parallel_env(machines=10, crews=10, reward_scope="machine", max_cycles=max_cycles)
    env.reset(seed=0)
    names = {"env": env, "model": env.fleet.model}
    exec(recipe.replace("agent.learn(", "#"), names)
    agent, idle = names["agent"], np.zeros(20, int)
    # A value that stands out shows where it was added to a reward.
    agent.policy.predict_values = lambda seen: seen.new_full((len(seen), 1), 1000)
    agent.env.reset()
    seen = np.array([agent.env.step(idle)[0] for _ in range(8)]).reshape(8, 2, -1)
    return seen, agent.learn(1).rollout_buffer.rewards


def test_the_supersuit_recipe_is_seeded_and_looks_past_the_time_limit():
    seen, rewards = rollouts_of_the_recipe(max_cycles=16)
    assert not np.array_equal(seen[:, 0], seen[:, 1])
    assert np.array_equal(rewards, rollouts_of_the_recipe(max_cycles=16)[1])
    assert np.flatnonzero((rewards > 900).all(axis=1)).tolist() == [15, 31]
