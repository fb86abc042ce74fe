"""Five ways to share the crews. Each takes the fleet, and its solution if that is at hand."""

import math

import numpy as np

from solvers.fleet import (
    FleetPolicy,
    FleetSolution,
    IndexPolicy,
    Options,
    PricedValues,
    highest,
    solution_for,
)
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env.fleet import Fleet


def each_for_itself(fleet: Fleet, solution: FleetSolution | None = None) -> FleetPolicy:
    """Each machine asks as if it were alone, and the draw decides who is served."""
    return _with_lone_values(_Selfish, fleet, solution)


def worst_first(fleet: Fleet, solution: FleetSolution | None = None) -> FleetPolicy:
    """Of the machines that would ask if alone, those that cost most to leave are served."""
    return _with_lone_values(_WorstFirst, fleet, solution)


def fixed_rotation(fleet: Fleet, solution: FleetSolution | None = None) -> FleetPolicy:
    """The crews go round in a fixed order, and do what is best given when they will be back."""
    solution = solution_for(fleet, "belief", solution)
    horizon = len(solution.prices)
    cycle = min(math.ceil(fleet.machines / fleet.crews), horizon + 1)
    # A visit is free on a machine's turn, and at other times costs more than it can save.
    out_of_turn = np.arange(cycle * math.ceil(horizon / cycle + 1) + 1) % cycle > 0
    prohibitive = 2 * fleet.momdp.cost.max() / (1 - fleet.model.discount)
    return _Rotation(fleet, solution._values_at(prohibitive * out_of_turn), cycle)


def lone_index(fleet: Fleet, solution: FleetSolution | None = None) -> FleetPolicy:
    """The machines that gain most are served, with gains that take later visits for granted."""
    return _with_lone_values(IndexPolicy, fleet, solution)


def priced_index(fleet: Fleet, solution: FleetSolution | None = None) -> FleetPolicy:
    """The same, with later visits at the bound's prices: the policy of `solve_fleet`."""
    return solution_for(fleet, "belief", solution).policy


def _with_lone_values(
    kind: type[IndexPolicy], fleet: Fleet, solution: FleetSolution | None
) -> FleetPolicy:
    return kind(fleet, solution_for(fleet, "belief", solution)._lone_values)


class _Selfish(IndexPolicy):
    def _asking(self, options: Options, beliefs: Floats, modes: Ints) -> Bools:
        return options.gains > 0


class _WorstFirst(IndexPolicy):
    def _asking(self, options: Options, beliefs: Floats, modes: Ints) -> Bools:
        costs = np.einsum("fmi,fmi->fm", self.fleet.momdp.cost[modes, options.waiting], beliefs)
        return highest((costs + np.finfo(float).tiny) * (options.gains > 0), self.fleet.crews)


class _Rotation(FleetPolicy):
    def __init__(self, fleet: Fleet, values: PricedValues, cycle: int) -> None:
        super().__init__(fleet, values)
        self._cycle = cycle

    def _decide(self, period: int, beliefs: Floats, modes: Ints) -> Ints:
        machines, crews = self.fleet.machines, self.fleet.crews
        first = period * crews % machines
        to_wait = np.minimum((np.arange(machines) - first) % machines // crews, self._cycle - 1)
        actions = np.empty_like(modes)
        for periods in np.unique(to_wait).tolist():
            these = to_wait == periods
            found = self._values.options(-periods % self._cycle, beliefs[:, these], modes[:, these])
            served = (found.gains > 0) & (periods == 0)
            actions[:, these] = np.where(served, found.visiting, found.waiting)
        return actions
