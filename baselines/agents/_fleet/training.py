"""Training a fleet's network: DQN on each machine's own cost, with the crews sold by auction.

Paid its own cost, a machine takes crews that others need more. Paid the fleet's, it cannot hear its
own part. So it pays its own cost and, for a visit, the bid that it displaces (a Vickrey auction).
Then what is best for it is best for the fleet. The prices come from the network alone.
"""

import dataclasses
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from stable_baselines3 import DQN
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from baselines.agents._algorithms import build_algorithm
from baselines.agents._features import Features
from baselines.agents._fleet.agent import BiddingPolicy, Bids, action_values
from baselines.agents._own_env import OwnVecEnv
from baselines.agents._settings import Settings
from baselines.agents._wrappers import CenteredRewards
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env.fleet import Fleet, FleetSimulator, with_fleet_mean

_BARRED = 1e9


def fleet_algorithm(
    fleet: Fleet, settings: Settings, features: Features, *, seed: int | None
) -> BaseAlgorithm:
    """An untrained algorithm. Its steps are those of single machines."""
    count = max(round(settings["n_envs"] / fleet.machines), 1)
    env = _Auction(fleet, features, count=count, observation=settings.observation)
    # A fleet larger than `n_envs` gets as many updates for each machine's step as a small one.
    times = max(round(env.num_envs / settings["n_envs"]), 1)
    changes = {
        "gradient_steps": times * settings["gradient_steps"],
        "target_update_interval": max(settings["target_update_interval"], env.num_envs),
    }
    algorithm = build_algorithm(
        dataclasses.replace(settings, values={**settings.values, **changes}),
        CenteredRewards(env, scale=settings["reward_scale"]),
        discount=fleet.model.discount,
        seed=seed,
        classes=(_BiddingDQN, BiddingPolicy),
    )
    env.policy = algorithm.policy
    return algorithm


class _BiddingDQN(DQN):
    def _sample_action(self, *_: Any, **__: Any) -> tuple[Ints, Ints]:
        actions = self.env.unwrapped.award(self.exploration_rate)  # type: ignore[union-attr]
        return actions, actions


class _Auction(OwnVecEnv):
    """Each machine of some fleets is one environment. It is shown its price, as charges."""

    policy: Any

    def __init__(self, fleet: Fleet, features: Features, *, count: int, observation: str) -> None:
        self._fleet, self._features, self._observation = fleet, features, observation
        self._shape = count, fleet.machines
        self._fleets = FleetSimulator(fleet, count, seed=0)
        self._random = np.random.default_rng(0)
        # Stable-Baselines3's rewards are float32, which holds less than a model's costs may span.
        self._unit = float(fleet.momdp.cost.max()) or 1.0
        actions = fleet.momdp.actions
        shown = Box(-np.inf, np.inf, (2 * features.size + actions,), np.float32)
        super().__init__(count * fleet.machines, shown, Discrete(actions))

    def reset(self) -> Floats:
        if self._seeds[0] is not None:
            self._fleets.reseed(self._seeds[0])
            self._random = np.random.default_rng([self._seeds[0], 1])
            self._reset_seeds()
        self._memory = self._features.empty(self.num_envs)
        return self._restart(np.ones(self._fleets.count, bool))

    def award(self, exploration: float) -> Ints:
        """The auction's outcome, with about this share of its decisions made at random."""
        fleet, bids = self._fleet, self._bids
        values = self._random.random(self._allowed.shape, np.float32)
        random = Bids.of(values, self._allowed, fleet.needs_crew)
        job, turn = self._random.random((2, *self._shape))
        # Random visits take that share of the crews, not of the machines, or none would be left.
        wins = turn < exploration * min(fleet.crews / fleet.machines, 0.5)
        return (
            Bids(
                np.where(job < exploration, random.waiting, bids.waiting),
                np.where(job < exploration, random.visiting, bids.visiting),
                np.select([wins, turn > 1 - exploration / 2], [np.inf, 0.0], bids.gains),
            )
            .actions(fleet.crews)
            .ravel()
        )

    def step_wait(self) -> VecEnvStepReturn:
        costs = self._fleets.step(self._actions.reshape(self._shape)).ravel()
        shown = self._look(self._actions, np.ones(self.num_envs, bool))
        # Fleets end at random, so that new and old ones are always learnt from together.
        ending = self._random.random(self._fleets.count) < (1 - self._fleet.model.discount) / 2
        ended = np.repeat(ending, self._fleet.machines)
        infos: list[dict[str, Any]] = [{}] * self.num_envs
        for row in np.flatnonzero(ended):
            infos[row] = {"terminal_observation": shown[row], "TimeLimit.truncated": True}
        shown = self._restart(ending) if ending.any() else shown
        return shown, (-costs / self._unit).astype(np.float32), ended, infos

    def _restart(self, fleets: Bools) -> Floats:
        self._fleets.restart(fleets)
        rows = np.repeat(fleets, self._fleet.machines)
        self._memory[rows] = 0
        return self._look(np.full(self.num_envs, -1), rows)

    def _look(self, actions: Ints, rows: Bools) -> Floats:
        """Add a period to these machines' memory, and take everyone's bids."""
        fleet, observations = self._fleet, self._fleets.machines.observe(self._observation)
        self._features.remember(self._memory, observations, actions, rows)
        inputs = with_fleet_mean(self._features.show(self._memory).reshape(*self._shape, -1))
        self._allowed = self._fleets.action_masks()
        self._bids = Bids.of(action_values(self.policy, inputs), self._allowed, fleet.needs_crew)
        charges = self._bids.prices(fleet.crews)[..., None] * fleet.needs_crew
        charges[~self._allowed] = _BARRED
        return np.concatenate([inputs, charges], axis=-1).reshape(self.num_envs, -1)
