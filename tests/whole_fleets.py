"""Fleets for tests, a whole fleet as one Momdp, and plain returns from its environment."""

import functools
import itertools

import gymnasium
import numpy as np

from tests.random_models import random_model
from twocomp_env import Momdp, load_model
from twocomp_env.fleet import Fleet

BASE = load_model("base").replace(downtime_cost=20)
HUNDRED = Fleet(BASE, 100, 10)
INSPECTION = {"cost": 0.3, "signal": [[0.95, 0.05], [0.05, 0.95]]}
SPARE = {"lead_time": 1, "holding_cost": 0.1}


def brittle(seed=0, u2_states=2, **changes):
    """A small model whose U1 often fails at once, so that breakdowns collide."""
    return random_model(
        seed,
        2,
        u2_states,
        wear=True,
        **{"u1_transition": [[0.8, 0.2], [0, 1]], "downtime_cost": 25, "discount": 0.8} | changes,
    )


def as_one_momdp(fleet):
    """Every joint action that the crews allow. The draw only mixes these, so it adds nothing."""
    one, size = fleet.momdp, fleet.machines
    visits = np.array([("replace" in name) | ("inspect" in name) for name in one.action_names])
    modes = list(itertools.product(range(one.modes), repeat=size))
    actions = [
        each
        for each in itertools.product(range(one.actions), repeat=size)
        if visits[list(each)].sum() <= fleet.crews
    ]

    def joined(array, join):
        return [[functools.reduce(join, array[m, a]) for a in actions] for m in modes]

    return Momdp(
        cost=joined(one.cost, lambda a, b: np.add.outer(a, b).ravel()),
        transition=joined(one.transition, np.kron),
        signal=joined(one.signal, np.kron),
        mode_transition=joined(one.mode_transition, np.kron),
        start_belief=functools.reduce(np.kron, [one.start_belief] * size),
        discount=one.discount,
    )


def plain_returns(agent, fleet, episodes, observation="belief"):
    """The mean discounted cost in the Gymnasium environment, and its standard error."""
    envs = gymnasium.make_vec(
        "twocomp_env:TwoCompFleet-v0",
        num_envs=episodes,
        model=fleet.model,
        machines=fleet.machines,
        crews=fleet.crews,
        observation=observation,
        reward="realized",
        max_episode_steps=10**6,
    )
    seen, state, costs, weight = envs.reset(seed=1)[0], None, np.zeros(episodes), 1.0
    while weight > 1e-5:
        actions, state = agent.predict(seen, state)
        seen, rewards, *_ = envs.step(actions)
        costs -= weight * rewards
        weight *= fleet.model.discount
    return costs.mean(), costs.std() / episodes**0.5
