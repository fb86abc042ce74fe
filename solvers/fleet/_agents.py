"""Running an agent on fleets, whether it decides for a whole fleet or for one machine."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete, MultiDiscrete

from solvers._scoring import Actor, check_fit, view_of
from twocomp_env._base import Ints
from twocomp_env._model import Problem, check_choice, observation_size
from twocomp_env.fleet import Fleet, FleetSimulator, with_fleet_mean

VIEWS = ("fleet", "machine", "parallel")
# Past this many machines, a test for undeclared memory would take longer than the score.
_MOST_EXAMINED = 500


class FleetRunner:
    """An agent with its view of a fleet. `options` are those of `Actor`."""

    def __init__(
        self, agent: Any, fleet: Fleet, observation: str, view: str, **options: Any
    ) -> None:
        self.fleet, self.observation, self.view = fleet, observation, view
        actions, width = fleet.momdp.actions, observation_size(fleet.model, observation)
        self.actor = Actor(
            agent,
            MultiDiscrete([actions] * fleet.machines) if view == "fleet" else Discrete(actions),
            discount=fleet.model.discount,
            hint=f"Say what it reads with observation=, and with view=: 'fleet' is "
            f"[{fleet.machines}, {width}], 'machine' is [{width}] and 'parallel' is [{2 * width}]",
            **options,
        )
        few = {"episodes": 3} if view == "fleet" and fleet.machines > _MOST_EXAMINED else {}
        self.actor.examine(self._rehearse, **few)
        if self.actor.alone:
            raise ValueError(
                "the agent takes one observation at a time and keeps its memory in itself, so it "
                "cannot serve several at once: let its predict take and return the state"
            )

    def steps(self, count: int, periods: int, seed: Any) -> Iterator[tuple[FleetSimulator, Ints]]:
        """Yield new fleets in each period, with the actions that are really about to be taken."""
        fleets, act = FleetSimulator(self.fleet, count, seed=seed), self.actor.start()
        for _ in range(periods):
            taken = fleets.serve(act(*self._shown(fleets)).reshape(count, -1)).ravel()
            yield fleets, taken
            fleets.machines.step(taken)

    def _shown(self, fleets: FleetSimulator, rows: int | None = None) -> tuple[Any, Any]:
        seen = fleets.observe(self.observation)
        seen = with_fleet_mean(seen) if self.view == "parallel" else seen
        masks = fleets.action_masks() if self.actor.masked else None
        if self.view == "fleet":
            return seen, masks
        flat = [
            each if each is None else each.reshape(-1, each.shape[-1])[:rows]
            for each in (seen, masks)
        ]
        return flat[0], flat[1]

    def _rehearse(self, act: Any, rows: int, periods: int) -> None:
        count = rows if self.view == "fleet" else math.ceil(rows / self.fleet.machines)
        fleets = FleetSimulator(self.fleet, count, seed=0)
        actions = np.zeros((count, self.fleet.machines), np.int64)
        for _ in range(periods):
            chosen = act(*self._shown(fleets, rows))
            actions.flat[: chosen.size] = chosen
            fleets.step(actions)


def runner_for(
    agent: Any, fleet: Fleet, observation: str | None, view: str | None, **options: Any
) -> FleetRunner:
    """The agent with the view that was asked for, or that it declares, or that it can read."""
    _, observation, wrap = view_of(agent, fleet.model, observation, None)
    if wrap:
        raise ValueError(
            "the agent was trained behind Gymnasium wrappers, which score_fleet cannot repeat: "
            "pass an agent that does their work itself"
        )
    check_fit(agent, fleet.model, observation)
    view = _declared_view(agent, fleet, observation) if view is None else view
    if view is not None:
        return FleetRunner(agent, fleet, observation, check_choice("view", view, VIEWS), **options)

    runners, errors, width = [], [], observation_size(fleet.model, observation)
    for view in VIEWS:
        try:
            runners.append(FleetRunner(agent, fleet, observation, view, **options))
        except ValueError as error:
            errors.append(error)
        # With as many machines as features, an agent can mistake one axis for the other.
        if runners and view == "fleet" and fleet.machines != width:
            break
    if not runners:
        raise errors[0]
    if len(runners) > 1:
        count = math.ceil(100 / fleet.machines)
        plays = [[taken for _, taken in each.steps(count, 30, 0)] for each in runners]
        if np.ptp(plays, axis=0).any():
            choices = " or ".join(f"view={each.view!r}" for each in runners)
            raise ValueError(
                f"the agent can read several views, and acts otherwise in each: pass {choices}"
            )
    return runners[0]


def _declared_view(agent: Any, fleet: Fleet, observation: str) -> str | None:
    if isinstance(getattr(agent, "fleet", None), Fleet):
        return "fleet"
    if isinstance(getattr(agent, "model", None), Problem):
        return "machine"
    width = observation_size(fleet.model, observation)
    shapes = {(fleet.machines, width): "fleet", (width,): "machine", (2 * width,): "parallel"}
    shape: Any = getattr(getattr(agent, "observation_space", None), "shape", None)
    return shapes.get(shape)
