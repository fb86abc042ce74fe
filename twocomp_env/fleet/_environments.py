"""The Gymnasium environments of a fleet: one, and a native batch."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from twocomp_env._base import Bools, Floats, read_seed
from twocomp_env._gym import RENDER_FPS, NativeBatch, Settings, read_start
from twocomp_env._model import ModelLike, check_choice
from twocomp_env.fleet._fleet import Fleet, default_machine
from twocomp_env.fleet._rendering import FleetEpisode
from twocomp_env.fleet._simulator import FleetSimulator, check_fleets


class _FleetSettings(Settings):
    """What a fleet's two environments share."""

    _simulator: FleetSimulator

    def _configure_fleet(
        self,
        model: ModelLike | None,
        machines: int,
        crews: int | None,
        reward_scope: str,
        *settings: Any,
    ) -> tuple[spaces.Space, spaces.Space]:
        """Keep the arguments, and return one fleet's spaces of observations and of actions."""
        model = default_machine() if model is None else model
        self._fleet = fleet = Fleet(model, machines, crews)
        check_fleets("the number of fleets", 1, fleet)
        self._shared = check_choice("reward_scope", reward_scope, ("fleet", "machine")) == "fleet"
        one = self._configure(fleet.model, *settings)
        actions = spaces.MultiDiscrete(np.full(fleet.machines, fleet.momdp.actions))
        return batch_space(one, fleet.machines), actions

    @property
    def fleet(self) -> Fleet:
        """The fleet that is simulated."""
        return self._fleet

    def _new_episode(self) -> FleetEpisode:
        return FleetEpisode(self._fleet, show_state=self._shows_state)

    def _rewards(self, actions: Any) -> Floats:
        return self._simulator.step(
            actions, realized=self._charge_state, sign=-1.0, total=self._shared
        )

    def _observe(self) -> tuple[Floats, dict[str, Any]]:
        observations, info = super()._observe()
        info["served"] = self._simulator.served
        info["machine_rewards"] = self._simulator.costs
        return observations, info


class TwoCompFleetEnv(_FleetSettings, gymnasium.Env):
    """Copies of `TwoCompEnv`'s machine that share crews.

    ## Actions

    One of the machine's actions for each machine. A replacement or an inspection takes a crew. If
    more machines ask than there are crews, a fair draw picks those that are served; the others go
    without, and pay nothing for it. Orders need no crew. `info["served"]` says who was served, and
    `info["action_mask"]` what each machine could do if it were.

    ## Observations

    Machines × features. Each row is one machine's observation, as in `TwoCompEnv`.

    ## Rewards

    Minus the whole fleet's cost, or with `reward_scope="machine"` an array of each machine's own.
    That array is always in `info["machine_rewards"]`.

    ## Start

    Every machine is new. `TwoCompEnv`'s options start them elsewhere: all alike, or each its own.

    ## End

    Nothing terminates. The id has a time limit, which truncates.

    ## Arguments

    `model` needs a `downtime_cost`, and is by default `base` with one of 20. `crews` is by default
    one for every ten `machines`, rounded up. The others are as in `TwoCompEnv`.

    ## Versions

    - v0: the first. A seed's history stays the same within a version.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        model: ModelLike | None = None,
        *,
        machines: int = 100,
        crews: int | None = None,
        observation: str = "belief",
        reward: str = "expected",
        reward_scope: str = "fleet",
        reveal_state: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.observation_space, self.action_space = self._configure_fleet(
            model, machines, crews, reward_scope, observation, reward, reveal_state, render_mode
        )
        self._simulator = FleetSimulator(self.fleet, None, seed=0)
        self._episodes = [self._new_episode()] if render_mode else []

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Start an episode. Without a seed, the random numbers go on from the last one."""
        mode, belief = read_start(self.model, options, batch=(self.fleet.machines,))
        super().reset(seed=read_seed(seed))
        self._follow_generator()
        self._simulator.restart(mode=mode, belief=belief)
        for episode in self._episodes:
            episode.start(self._simulator, 0)
        return self._observe()

    def step(self, action: Any) -> tuple[Floats, Any, bool, bool, dict[str, Any]]:
        """Take an action for each machine, and let a period pass. If one is bad, none moves."""
        if self._seeded_by is not self._np_random or self._seeded_by is None:
            self._before_step()
        rewards = self._rewards(action)
        reward = rewards.item() if self._shared else rewards
        for episode in self._episodes:
            episode.record(self._simulator, 0, action, -reward)
        observation, info = self._observe()
        return observation, reward, False, False, info

    def action_masks(self) -> Bools:
        """A row for each machine: which actions it could take if it were sure of a crew."""
        return self._simulator.action_masks()

    def render(self) -> Any:
        """A line of text for "ansi", a picture for "rgb_array", and otherwise None."""
        frames = self._frames()
        return frames and frames[0]


class TwoCompFleetVectorEnv(_FleetSettings, NativeBatch):
    """`num_envs` copies of `TwoCompFleetEnv`, advanced by one compiled loop.

    `max_episode_steps` and `autoreset_mode` are as in `TwoCompVectorEnv`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        model: ModelLike | None = None,
        *,
        machines: int = 100,
        crews: int | None = None,
        observation: str = "belief",
        reward: str = "expected",
        reward_scope: str = "fleet",
        reveal_state: bool = False,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        self.single_observation_space, self.single_action_space = self._configure_fleet(
            model, machines, crews, reward_scope, observation, reward, reveal_state, render_mode
        )
        count = check_fleets("num_envs", num_envs, self.fleet)
        self._set_up(FleetSimulator(self.fleet, count, seed=0), max_episode_steps, autoreset_mode)
