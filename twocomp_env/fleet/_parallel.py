"""A fleet as a PettingZoo environment."""

import itertools
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from twocomp_env._base import Floats, indices
from twocomp_env._gym import read_time_limit, time_limit
from twocomp_env.fleet._environments import TwoCompFleetEnv
from twocomp_env.fleet._fleet import with_fleet_mean

ByAgent = dict[str, Any]


class ParallelFleetEnv(ParallelEnv):
    """Each machine is an agent, and sees its own observation followed by the fleet's mean one.

    An agent's info holds its own part of `TwoCompFleetEnv`'s, such as "action_mask" and "served".

    Attributes:
        fleet: The fleet that is simulated.
        max_cycles: Where episodes are truncated, or None.
    """

    metadata = TwoCompFleetEnv.metadata | {"name": "twocomp_fleet_v0", "is_parallelizable": True}

    def __init__(self, model: Any = None, **arguments: Any) -> None:
        if {"max_cycles", "max_episode_steps"} <= arguments.keys():
            raise ValueError("max_cycles and max_episode_steps are one limit; give only one")
        limit = arguments.pop("max_cycles", arguments.pop("max_episode_steps", ...))
        self._env = env = TwoCompFleetEnv(model, **arguments)
        self.fleet, self.render_mode = env.fleet, env.render_mode
        self.max_cycles = time_limit(env.model) if limit is ... else read_time_limit(limit)
        self.possible_agents = [f"machine_{number}" for number in range(self.fleet.machines)]
        self.agents: list[str] = []
        width, actions = len(env.observation_names), self.fleet.momdp.actions
        one = spaces.Box(0.0, 1.0, (2 * width,), np.float32)
        self.observation_spaces = dict.fromkeys(self.possible_agents, one)
        self.action_spaces = {agent: spaces.Discrete(actions) for agent in self.possible_agents}
        self.state_space = spaces.Box(0.0, 1.0, (self.fleet.machines * width,), np.float32)
        self._rows: Floats | None = None
        self._cycles = 0

    @property
    def np_random(self) -> np.random.Generator:
        """The generator behind the fleet's random numbers. Setting it seeds the fleet afresh."""
        return self._env.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._env.np_random = generator

    def observation_space(self, agent: str) -> spaces.Space:
        """The same for every machine."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        """The actions of one machine."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode, with `TwoCompFleetEnv`'s options."""
        if isinstance(options, Mapping):
            # PettingZoo's own test passes this key. Any other that is unknown is a mistake.
            options = {key: value for key, value in options.items() if key != "options"}
        rows, info = self._env.reset(seed=seed, options=options)
        self.agents, self._cycles = self.possible_agents.copy(), 0
        return self._look(rows, info)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Take an action for every machine. If one is bad or missing, none moves."""
        if not self.agents:
            raise ResetNeeded("call reset() before step(), and after an episode has ended")
        rows, reward, _, _, info = self._env.step(self._in_order(actions))
        self._cycles += 1
        over = self.max_cycles is not None and self._cycles >= self.max_cycles
        observations, infos = self._look(rows, info)
        if over:
            # Without this, Stable-Baselines3 would learn that costs stop at the time limit.
            for own in infos.values():
                own["TimeLimit.truncated"] = True
        agents, self.agents = self.agents, [] if over else self.agents
        rewards = dict(zip(agents, np.broadcast_to(reward, len(agents)).tolist(), strict=True))
        return (
            observations,
            rewards,
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, over),
            infos,
        )

    def state(self) -> Floats:
        """Every machine's own observation, end to end. It shows nothing that those hide."""
        if self._rows is None:
            raise ResetNeeded("call reset() before state()")
        return self._rows.flatten()

    def render(self) -> Any:
        """A line of text for "ansi", a picture for "rgb_array", and otherwise None."""
        return self._env.render()

    def _in_order(self, actions: ByAgent) -> Any:
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions is {reprlib.repr(actions)}, expected a dict by agent")
        if actions.keys() != self.action_spaces.keys():
            for agent in itertools.chain(self.agents, actions):
                if agent not in actions:
                    raise ValueError(f"actions has none for {agent!r}, expected one for each agent")
                if agent not in self.action_spaces:
                    raise ValueError(f"actions has one for {agent!r}, which is not an agent")
        chosen, most = [actions[agent] for agent in self.agents], self.fleet.momdp.actions
        if all(type(each) in (int, np.int64) and 0 <= each < most for each in chosen):
            return chosen
        checked = [
            indices(f"actions[{agent!r}]", actions[agent], below=most) for agent in self.agents
        ]
        for agent, action in zip(self.agents, checked, strict=True):
            if action.shape:
                raise ValueError(
                    f"actions[{agent!r}] has shape {action.shape}, expected one integer"
                )
        return checked

    def _look(self, rows: Floats, info: dict[str, Any]) -> tuple[ByAgent, ByAgent]:
        self._rows = rows
        infos: ByAgent = {agent: {} for agent in self.agents}
        for key, values in info.items():
            each = values.tolist() if values.ndim == 1 else values
            for own, value in zip(infos.values(), each, strict=True):
                own["machine_reward" if key == "machine_rewards" else key] = value
        return dict(zip(self.agents, with_fleet_mean(rows), strict=True)), infos
