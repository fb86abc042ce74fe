"""The reference entries: each learns through the protocol's environment, and memory is needed."""

import runpy
import types
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

from baselines.protocol import TrainingEnv
from solvers import score

EXAMPLES = Path(__file__).parents[2] / "examples"
PPO = types.SimpleNamespace(**runpy.run_path(str(EXAMPLES / "recurrent_ppo.py")))


def test_advantages_stop_at_an_end_and_learn_nothing_from_a_time_limit():
    rewards, values = jnp.array([[1.0], [2], [3], [4]]), jnp.array([[5.0], [6], [7], [8]])
    flags = jnp.arange(4)[:, None]
    steps = PPO.Step(*[None] * 5, values, rewards, flags == 0, flags == 2)
    found = PPO.advantages_of(steps, jnp.array([9.0]), 0.9, PPO.Settings("none"))
    assert np.allclose(found[:, 0], [1 - 5, 2 + 0.9 * 7 - 6, 0, 4 + 0.9 * 9 - 8])


@pytest.mark.parametrize("memory", ["none", "gru", "linear"])
def test_only_an_agent_with_a_memory_solves_a_short_maze(memory, brief_scores):
    maze = runpy.run_path(str(EXAMPLES / "t_maze.py"))["t_maze"](2)
    rung = types.SimpleNamespace(name="maze", problem=maze, steps=60_000)
    env = TrainingEnv(rung, "raw", 0, 0.0, lambda *_: None)
    agent = PPO.train(env, rung.steps, 0, PPO.Settings(memory, width=16, rollout=16))
    found = score(agent, maze, observation="raw", episodes=60)
    assert rung.steps - 512 < env.steps <= rung.steps
    assert found.gap_percent > 30 if memory == "none" else found.gap_percent < 5
