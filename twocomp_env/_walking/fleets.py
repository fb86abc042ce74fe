"""Running an agent on fleets, whether it decides for a whole fleet or for one machine."""

import math
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from twocomp_env._base import Bools, Floats, Ints, indices
from twocomp_env._gym import time_limit
from twocomp_env._model import Problem, check_choice, observation_size
from twocomp_env._simulation import Simulator
from twocomp_env._walking.answers import count_rows, each_array
from twocomp_env._walking.each_machine import EachMachine
from twocomp_env._walking.memory import Act
from twocomp_env._walking.stand_ins import Sampler, StandIn, copy_machines
from twocomp_env._walking.training_env import View, check_fit, view_of
from twocomp_env._walking.walker import Walker
from twocomp_env._walking.wrappers import Wrap
from twocomp_env.fleet import Fleet, FleetSimulator, with_fleet_mean

VIEWS = ("fleet", "machine", "parallel")
# Past this many machines, a full test for undeclared memory would take longer than the score.
_MOST_EXAMINED, _FEW_FLEETS = 500, 3
# Views that an agent can read are compared on so many machines and periods.
_COMPARED_MACHINES, _COMPARED_PERIODS = 100, 30


class FleetWalker(Walker):
    """An episode is a whole fleet. `view` is one of `VIEWS`, and says what the agent is shown."""

    has_crews = True

    def __init__(self, agent: Any, fleet: Fleet, seen: View, view: str, **options: Any) -> None:
        self.fleet, self.machines, self.view = fleet, fleet.machines, view
        self._by_machine = view != "fleet"
        if (wrap := seen.wrap) and self._by_machine:
            seen = seen._replace(wrap=lambda env: EachMachine(env, wrap))
        super().__init__(agent, seen, **options)

    @property
    def most_steps(self) -> float:
        """How many steps of a machine take a few seconds; infinite if they come in batches."""
        by_row = self._by_machine and (self._actor.row_by_row or not self.as_given)
        return super().most_steps * (1 if by_row else self.machines)

    def _examine(self) -> None:
        if self._by_machine:
            self._actor.examine(self._rehearse_rows)
        elif self.machines > _MOST_EXAMINED:
            self._actor.examine(self._rehearse, _FEW_FLEETS)
        else:
            self._actor.examine(self._rehearse)
        if self._by_machine and self._actor.row_by_row and self._actor.alone:
            raise ValueError(
                "the agent takes one observation at a time and keeps its memory in itself, so it "
                "cannot serve several at once: let its predict take and return the state"
            )

    def _rehearse_rows(self, act: Act, rows: int, periods: int) -> None:
        self._rehearse(_ByMachine(act, rows), math.ceil(rows / self.machines), periods)

    def _start(self) -> Any:
        return _ByMachine(self._actor.start()) if self._by_machine else self._actor.start()

    def _new_systems(self, episodes: int, seed: Any) -> FleetSimulator:
        return FleetSimulator(self.fleet, episodes, seed=seed)

    def _machines_of(self, systems: FleetSimulator) -> Simulator:
        return systems.machines

    def _shown(self, systems: FleetSimulator) -> Floats:
        seen = systems.observe(self.observation)
        return with_fleet_mean(seen) if self.view == "parallel" else seen

    def _serve(self, systems: FleetSimulator, actions: Ints) -> Ints:
        return systems.serve(actions).ravel()

    def _stand_in(self) -> StandIn:
        return _FleetStandIn(self.fleet, self.observation, with_mean=self.view == "parallel")

    def _action_space(self) -> gymnasium.Space[Any]:
        if self._wrapped:
            whole = self._wrapped.env
            return whole.machine_action_space if self._by_machine else whole.action_space
        one = spaces.Discrete(self.fleet.momdp.actions)
        return one if self._by_machine else batch_space(one, self.machines)

    def _hint(self) -> str:
        width = observation_size(self.problem, self.observation)
        return (
            f"Say what it reads with observation=, and with view=: 'fleet' is "
            f"[{self.machines}, {width}], 'machine' is [{width}] and 'parallel' is [{2 * width}]"
        )


class _ByMachine:
    """Shows `act` the machines of all fleets as rows. Those past `rows` take the first's action."""

    def __init__(self, act: Any, rows: int | None = None) -> None:
        self._act, self._rows, self._shape = act, rows, (0, 0)

    def __call__(self, observations: Any, masks: Any) -> Any:
        def flat(array: Any) -> Any:
            self._shape = array.shape[:2]
            return array.reshape(-1, *array.shape[2:])[: self._rows]

        actions = self._act(each_array(flat, observations), None if masks is None else flat(masks))
        if missing := math.prod(self._shape) - count_rows(actions):
            actions = np.concatenate([actions, actions[:1].repeat(missing, axis=0)])
        return self._by_fleet(actions)

    def state(self) -> None:
        """It has a row for each machine, and not for each episode, so it is left out."""

    def _by_fleet(self, rows: Any) -> Any:
        return rows.reshape(*self._shape, *rows.shape[1:])


class _FleetStandIn(StandIn):
    def __init__(self, fleet: Fleet, observation: str, *, with_mean: bool) -> None:
        real = gymnasium.make(
            "TwoCompFleet-v0",
            model=fleet.model,
            machines=fleet.machines,
            crews=fleet.crews,
            observation=observation,
            max_episode_steps=time_limit(fleet.model),
        )
        super().__init__(real)
        self._kind, self._with_mean = observation, with_mean
        self._systems = FleetSimulator(fleet, None, seed=0)
        self.observation_space = spaces.Box(0.0, 1.0, self._look()[0].shape, np.float32)

    def become(self, systems: FleetSimulator, row: int, sampler: Sampler | None) -> None:
        size = systems.fleet.machines
        self._systems.restart()
        copy_machines(systems.machines, slice(row * size, (row + 1) * size), self._systems.machines)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Floats, Any]:
        super().reset(seed=seed)
        return self._look()

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, Any]:
        action = indices("the wrappers' actions", action, below=self.fleet.momdp.actions)
        rewards = self._systems.step(
            self._note(action.copy()), realized=self._kind == "state", sign=-self.sign
        )
        observation, info = self._look()
        return observation, float(rewards.sum()), False, False, info

    def action_masks(self) -> Bools:
        return self._systems.action_masks()

    def _look(self) -> tuple[Floats, dict[str, Any]]:
        systems = self._systems
        rows, masks = systems.observe_with_masks(self._kind)
        info = {"action_mask": masks, "served": systems.served, "machine_rewards": systems.costs}
        return with_fleet_mean(rows) if self._with_mean else rows, info


def fleet_walker(
    agent: Any,
    fleet: Fleet,
    *,
    observation: str | None = None,
    view: str | None = None,
    wrap: Wrap | None = None,
    **options: Any,
) -> FleetWalker:
    """An examined walker, with the view asked for, or that the agent declares or reads."""
    seen = view_of(agent, fleet.model, observation, wrap)
    if seen.wrap is None:
        check_fit(agent, fleet.model, seen.observation)

    def examined(view: str) -> Any:
        return FleetWalker(agent, fleet, seen, view, **options).examined()

    view = _declared_view(agent, fleet, seen) if view is None else view
    if view is not None:
        return examined(check_choice("view", view, VIEWS))
    walkers, errors, width = [], [], observation_size(fleet.model, seen.observation)
    for view in VIEWS:
        try:
            walkers.append(examined(view))
        except ValueError as error:
            errors.append(error)
        # An agent can mistake one axis for another: the machines for features, or for frames.
        if walkers and view == "fleet" and fleet.machines != width and seen.wrap is None:
            break
    if not walkers:
        raise errors[0]
    if len(walkers) > 1:
        count = math.ceil(_COMPARED_MACHINES / fleet.machines)
        plays = [[step.action for step in each.walk(count, _COMPARED_PERIODS)] for each in walkers]
        if np.ptp(plays, axis=0).any():
            choices = " or ".join(f"view={each.view!r}" for each in walkers)
            raise ValueError(
                f"the agent can read several views, and acts otherwise in each: pass {choices}"
            )
    return walkers[0]


def _declared_view(agent: Any, fleet: Fleet, seen: View) -> str | None:
    if isinstance(getattr(agent, "fleet", None), Fleet):
        return "fleet"
    if isinstance(getattr(agent, "model", None), Problem):
        return "machine"
    width = observation_size(fleet.model, seen.observation)
    shapes = {(fleet.machines, width): "fleet", (width,): "machine", (2 * width,): "parallel"}
    shape: Any = getattr(getattr(agent, "observation_space", None), "shape", None)
    return None if seen.wrap else shapes.get(shape)
