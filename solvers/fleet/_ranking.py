"""Which machines to visit today, in a fleet that is in service."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solvers._pbvi import Deadline, check_amount
from solvers._solution import look_ahead, problem_of
from solvers.fleet._bound import bounds
from solvers.fleet._machine import Machine
from solvers.fleet._solving import check_fleet
from solvers.fleet._values import PricedValues
from twocomp_env._base import Bools, Floats, Ints, distributions, indices
from twocomp_env.fleet import Fleet

# Later rounds tighten the bound, and hardly move the prices.
_ROUNDS = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Ranking:
    """Today's decision. Each array has an entry for each machine.

    Attributes:
        actions: What to do, within the crews.
        served: Whether a crew goes there.
        visit_actions: What a crew would do there.
        waiting_costs: What it costs the fleet to make no visit there today, over making one. It
            is an estimate, and 0 or less where no visit is wanted.
        order: The machines, the most urgent first.
        price: What one more crew would save today.
    """

    actions: Ints
    served: Bools
    visit_actions: Ints
    waiting_costs: Floats
    order: Ints
    price: float


def rank_machines(
    fleet: Fleet, beliefs: ArrayLike, modes: ArrayLike, *, time_limit: float = 30.0
) -> Ranking:
    """Rank machines by what waiting costs, with later visits priced for this fleet as it stands.

    Args:
        fleet: The model, and how many machines and crews there are.
        beliefs: `[machine, hidden state]`.
        modes: Each machine's mode, which is U1's state unless the model has a `spare`.
        time_limit: Seconds that the search for prices may take.
    """
    check_fleet(fleet)
    check_amount("time_limit", time_limit)
    momdp = fleet.momdp
    beliefs = np.ascontiguousarray(distributions("beliefs", beliefs, size=momdp.hidden_states))
    modes = indices("modes", modes, below=momdp.modes)
    if not beliefs.shape[:-1] == modes.shape == (fleet.machines,):
        raise ValueError(
            f"beliefs have shape {beliefs.shape} and modes {modes.shape}, expected one of each for "
            f"{fleet.machines:,} machines"
        )
    machine = Machine(fleet)
    found = bounds(machine, fleet, (beliefs, modes), Deadline(float(time_limit)))
    *_, bound = itertools.islice(found, _ROUNDS)
    later, problem = PricedValues(machine, bound).vectors(1), problem_of(momdp)
    actions = machine.actions[:, modes]
    costs = np.array([look_ahead(problem, later, beliefs, modes, each) for each in actions])
    costs += machine.barred[:, modes]
    rows = np.arange(fleet.machines)
    waits, visits = (
        np.where(machine.visits[:, modes] == crew, costs, np.inf).argmin(axis=0) for crew in (0, 1)
    )
    gains = costs[waits, rows] - costs[visits, rows]
    order = np.argsort(-gains, kind="stable")
    served = (gains > 0) & (np.argsort(order) < fleet.crews)
    return Ranking(
        actions=actions[np.where(served, visits, waits), rows],
        served=served,
        visit_actions=actions[visits, rows],
        waiting_costs=gains,
        order=order,
        price=float(gains[~served].max(initial=0.0)),
    )
