"""Agents that throw one die for a whole batch, whose episodes are therefore dependent."""

import random

import numpy as np
import pytest
import torch
from controllers import Choosing, Exploring, random_controller, random_problem
from score_coverage import table_cost
from stable_baselines3 import DQN

from solvers import score, solve
from tests.solvers.scoring.test_agents import MODEL, Alarms, rule
from twocomp_env._walking import walker_for
from twocomp_env.sb3 import make_sb3_env

PROBLEM = random_problem(np.random.default_rng(3))
GOOD, POOR = (random_controller(np.random.default_rng(1), PROBLEM, tuning=n) for n in (60, 0))
OWN = np.random.default_rng(0)
THROWS = {
    "numpy": lambda size: np.random.random(size),  # noqa: NPY002
    "a global generator": lambda size: OWN.random(size),
    "python": lambda size: np.array([random.random() for _ in range(size)]),
    "torch": lambda size: torch.rand(size).numpy(),
}


def slipping(throw, chance, *, one_coin, agent=rule):
    return lambda x: np.where(throw(1 if one_coin else len(x)) < chance, 3, agent(x))


@pytest.mark.parametrize("chance", [1e-9, 0.3])
@pytest.mark.parametrize("one_coin", [True, False])
@pytest.mark.parametrize("source", THROWS)
def test_a_shared_coin_is_found_however_seldom_it_comes_up(source, one_coin, chance):
    walker = walker_for(slipping(THROWS[source], chance, one_coin=one_coin), MODEL)
    assert walker.shares_dice == one_coin and not walker.remembers


@pytest.mark.parametrize("one_coin", [True, False])
def test_dice_that_cannot_be_watched_are_found_by_the_answers(one_coin):
    class Unwatched:
        def predict(self, x, state=None):
            throw = np.random.default_rng().random
            return slipping(throw, 0.05, one_coin=one_coin)(x), np.zeros(len(x))

    assert walker_for(Unwatched(), MODEL).shares_dice == one_coin


def test_a_shared_coin_does_not_hide_an_undeclared_memory():
    agent = slipping(OWN.random, 0.05, one_coin=True, agent=Alarms())
    with pytest.raises(ValueError, match=r"reset\(\)"):
        walker_for(agent, MODEL, observation="raw")


@pytest.mark.parametrize("kind", ["each call", "each batch"])
def test_the_standard_error_counts_the_agents_luck(kind):
    solution = solve(PROBLEM, tolerance=0.02, cache=False)
    if kind == "each call":
        agents = [Exploring(GOOD, PROBLEM.actions, 0.2, n, one_coin=True) for n in range(12)]
        truth = GOOD.cost(PROBLEM, exploring=0.2)
    else:
        agents = [Choosing(GOOD, POOR, 0.2, n) for n in range(12)]
        truth = 0.8 * GOOD.cost(PROBLEM) + 0.2 * POOR.cost(PROBLEM)
    results = [
        score(agent, PROBLEM, seed=seed, episodes=60, solution=solution)
        for seed, agent in enumerate(agents)
    ]
    errors = [(result.cost - truth) / result.stderr for result in results]
    assert 0.5 < np.sqrt(np.mean(np.square(errors))) < 1.6


def test_dqn_that_explores_once_in_a_hundred_calls():
    envs = make_sb3_env(MODEL, 2, observation="raw")
    agent = DQN("MlpPolicy", envs, gamma=MODEL.discount, buffer_size=8, seed=0)
    last = agent.q_net.q_net[-1]
    last.weight.data[:], last.bias.data[:] = 0, torch.eye(4)[0]
    agent.exploration_rate = 0.01
    assert not walker_for(agent, MODEL).shares_dice
    assert walker_for(agent, MODEL, deterministic=False).shares_dice
    result = score(agent, MODEL, deterministic=False, episodes=300)
    chances = np.broadcast_to(0.99 * np.eye(4)[0] + 0.01 / 4, (MODEL.u1_states, 3, 4))
    assert result.cost == pytest.approx(table_cost(MODEL, chances), abs=3 * result.stderr)
    assert result.episodes == 300
