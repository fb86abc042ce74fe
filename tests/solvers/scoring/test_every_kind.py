"""Every kind of agent that `score` takes is also diagnosed, traced and drawn."""

from pathlib import Path

import numpy as np
import pytest
from gymnasium import spaces, wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import baselines
from baselines.agents import load_agent
from solvers import diagnose, solve_fully_observed, trace
from solvers._scoring import find_departures, optimum_for, walker_for
from tests.solvers.scoring import test_agents as plain
from tests.solvers.scoring import test_wrappers as wrapped
from twocomp_cli._figures.departures import departures_figure
from twocomp_env.sb3 import make_sb3_env

MODEL = plain.MODEL


def live(algorithm, policy="MlpPolicy", around=lambda envs: envs, **options):
    envs = around(make_sb3_env(MODEL, 2, observation="raw"))
    return algorithm(policy, envs, gamma=MODEL.discount, seed=1, **options)


def exploring():
    agent = live(DQN, buffer_size=8)
    agent.exploration_rate = 0.3
    return agent


def normalised():
    agent = live(PPO, around=lambda envs: VecNormalize(VecFrameStack(envs, 2)), n_steps=32)
    return agent.learn(64)


def frames(env):
    return wrappers.FrameStackObservation(env, 2)


def bits(env):
    return wrappers.TransformAction(env, lambda a: a[0] + 2 * a[1], spaces.MultiBinary(2))


def timed(env):
    return wrappers.TimeAwareObservation(env, flatten=False)


# Each gives the agent and the arguments that it needs.
KINDS = {
    **{name: lambda agent=agent: (agent, {}) for name, agent in plain.SAME_AS_THE_RULE.items()},
    "draws from logits": lambda: (plain.NETWORK, {"deterministic": False}),
    "reset()": lambda: (plain.Resetting(), {}),
    "reset(size)": lambda: (plain.ResettingToSize(), {}),
    "one episode at a time": lambda: (plain.OneAtATime(), {}),
    "episode_start": lambda: (plain.AtEpisodeStart(), {}),
    "state": lambda: (plain.WithState(), {}),
    "frames": lambda: (wrapped.two_alarms, {"observation": "raw", "wrap": frames}),
    "action bits": lambda: (lambda x: (x[:, :2] > [2, 0.7]).astype(int), {"wrap": bits}),
    "repeated actions": lambda: (wrapped.rule, {"wrap": wrapped.Twice}),
    "nested observations": lambda: (lambda x: plain.rule(x["obs"]), {"wrap": timed}),
    "sees the state": lambda: (solve_fully_observed(MODEL.replace(setup_cost=30)).policy, {}),
    "costed exactly": lambda: (baselines.fixed_age(MODEL), {}),
    "stacked and normalised": lambda: (normalised(), {}),
    "exploring": lambda: (exploring(), {"deterministic": False}),
    "masked": lambda: (live(MaskablePPO), {}),
    "recurrent": lambda: (
        live(RecurrentPPO, "MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 4}),
        {},
    ),
    "run folder": lambda: (load_agent(Path(__file__).parents[2] / "samples" / "run-1"), {}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_diagnosed_traced_and_drawn(kind, brief_scores):
    agent, options = KINDS[kind]()
    model = agent.model if kind == "run folder" else MODEL
    found = diagnose(agent, model, episodes=60, **options)
    chance = 4 * np.hypot(found.stderr, found.score.stderr) + 1e-3 * found.score.cost
    assert found.regret > 0
    assert found.regret == pytest.approx(found.score.regret, abs=chance)

    steps = trace(agent, model, episodes=3, periods=12, **options)
    assert steps.belief.shape[:2] == steps.action_values.shape[:2] == steps.action.shape == (3, 12)
    assert np.isfinite(np.take_along_axis(steps.action_values, steps.action[..., None], 2)).all()
    if kind == "recurrent":
        assert [part.shape for part in steps.state] == [(3, 12, 1, 4)] * 2

    walker = walker_for(agent, model, **options)
    departures = find_departures(walker, optimum_for(walker), episodes=60)
    assert departures.regret.sum() == pytest.approx(found.regret, abs=chance)
    assert departures_figure(departures, model, kind).axes[1].patches
