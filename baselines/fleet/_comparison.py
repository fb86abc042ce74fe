"""A fleet's baselines and any agents beside the bound, and the worth of one more crew."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from baselines._rules import Entrant, as_entrants
from baselines.fleet._rules import (
    each_for_itself,
    fixed_rotation,
    lone_index,
    priced_index,
    worst_first,
)
from solvers.fleet import (
    FleetScore,
    FleetSolution,
    free_demand,
    score_fleet,
    solution_for,
    solve_fleet,
)
from twocomp_env import ModelLike
from twocomp_env._model import check_choice
from twocomp_env.fleet import Fleet

FLEET_BASELINES: Mapping[str, Callable[..., Any]] = MappingProxyType(
    {
        rule.__name__: rule
        for rule in (priced_index, lone_index, worst_first, fixed_rotation, each_for_itself)
    }
)
_MOST_POINTS = 200
# A sweep's default numbers of crews. Each costs a solve and a comparison.
_SWEEP_POINTS = 7


@dataclass(frozen=True, kw_only=True)
class FleetComparison:
    """The proved bound on a fleet's optimum, and a score for each baseline and each agent."""

    fleet: Fleet
    lower: float
    scores: dict[str, FleetScore]

    def to_dict(self) -> dict[str, Any]:
        """What `twocomp compare --machines --json` prints."""
        policies = [{"name": name, **result.to_dict()} for name, result in self.scores.items()]
        size = {"machines": self.fleet.machines, "crews": self.fleet.crews}
        return size | {"lower": self.lower, "policies": policies}


def compare_fleet(
    fleet: Fleet,
    agents: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    names: Iterable[str] | None = None,
    solution: FleetSolution | None = None,
    progress: Callable[[int, int, str], None] | None = None,
) -> FleetComparison:
    """Score the baselines, then `agents`.

    Args:
        fleet: A `twocomp_env.fleet.Fleet`.
        agents: Agents by name, as `score_fleet` takes them.
        seed: As for `score_fleet`.
        names: Which of `FLEET_BASELINES` to include. By default all.
        solution: The fleet's solution, if it is at hand.
        progress: Called with how many are done, how many there are, and the next one's name.
    """
    chosen = _checked(names)
    agents = as_entrants(agents, chosen)
    solution, scores = solution_for(fleet, "belief", solution), {}
    # Agents go first, so that one that does not fit is refused early.
    for done, name in enumerate([*agents, *chosen]):
        if progress:
            progress(done, len(agents) + len(chosen), name)
        entrant = agents.get(name) or Entrant(name, FLEET_BASELINES[name](fleet, solution), {})
        options = {"seed": seed, "solution": solution, **entrant.options}
        scores[name] = score_fleet(entrant.agent, fleet, **options)
    ordered = {name: scores[name] for name in (*chosen, *agents)}
    return FleetComparison(fleet=fleet, lower=solution.lower, scores=ordered)


def sweep_crews(
    model: ModelLike,
    machines: int,
    crews: Iterable[int] | None = None,
    *,
    baselines: Sequence[str] = (),
    seed: int = 0,
    time_limit: float = 30.0,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[FleetComparison, ...]:
    """For each number of crews, in rising order, the bound and the scores.

    Args:
        model: One machine, as for `Fleet`.
        machines: How many there are.
        crews: By default a few, from a third of what the machines would use to a third more.
        baselines: Which of `FLEET_BASELINES` to score beside "priced_index".
        seed: Of the scoring.
        time_limit: Seconds that each bound may take.
        progress: Called with the values done and the values in all.
    """
    names = _checked(["priced_index", *baselines])
    fleet = Fleet(model, machines, machines)
    counts = _around_demand(fleet) if crews is None else list(crews)
    if not 1 <= len(counts) <= _MOST_POINTS:
        raise ValueError(f"there are {len(counts)} values, expected 1 to {_MOST_POINTS}")
    fleets = {Fleet(fleet.model, machines, count) for count in counts}
    points: list[FleetComparison] = []
    for each in sorted(fleets, key=lambda fleet: fleet.crews):
        if progress:
            progress(len(points), len(fleets))
        solution = solve_fleet(each, time_limit=time_limit, keep_on_interrupt=False)
        points.append(compare_fleet(each, names=names, seed=seed, solution=solution))
    return tuple(points)


def _around_demand(fleet: Fleet) -> list[int]:
    demand = free_demand(fleet)
    most = min(max(math.ceil(4 / 3 * demand), 4), fleet.machines)
    return np.linspace(max(demand / 3, 1), most, _SWEEP_POINTS).round().astype(int).tolist()


def _checked(names: Iterable[str] | None) -> list[str]:
    known = list(FLEET_BASELINES)
    listed = dict.fromkeys(known if names is None else names)
    return [check_choice("baseline", name, known) for name in listed]
