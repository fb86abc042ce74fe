"""The Lagrangian bound: charge for each visit, lift the limit on crews, and refund the crews.

A fleet never makes more visits than it has crews, so at prices of 0 or more the refund is at least
what it is charged. Without the limit the machines do not interact. So for each machine

    fleet's optimum >= one machine's optimum at the prices - share × Σ γ^t price[t],

where `share` is crews per machine. Any prices will do; the search only makes the bound tighter.
"""

import copy
import math
from collections.abc import Iterator

from solvers._pbvi import Deadline
from solvers.fleet._machine import Machine
from solvers.fleet._queue import is_small, with_queues
from solvers.fleet._search import Bound, Search
from twocomp_env._base import Floats, Ints
from twocomp_env.fleet import Fleet

# Each round's belief points, its soft minimum's temperature in costs of a period, and its trials.
_ROUNDS = ((48, 0.03, 120), (192, 0.01, 60), (768, 0.003, 30), (3072, 0.003, 30))
_QUEUE_ROUND = (32, 0.03, 50)
_SETTLED = 5e-5


def bounds(
    machine: Machine, fleet: Fleet, start: tuple[Floats, Ints], deadline: Deadline
) -> Iterator[Bound]:
    """Bounds on ever more points, for machines that start at these beliefs and modes."""
    search = Search(machine, min(fleet.crews / fleet.machines, 1.0), start, deadline)
    yield (bound := search.prove())
    for number, (points, temperature, iterations) in enumerate(_ROUNDS):
        if deadline.passed():
            return
        if number == 0:
            search.begin_with_one_price()
        search.grow(points)
        search.tune(temperature, iterations, tail=True)
        before, bound = bound, search.prove()
        yield bound
        if number > 0 and (bound.lower <= before.lower * (1 + _SETTLED) or not bound.prices.any()):
            break
    if not is_small(fleet):
        return
    plan = search.plan()
    for queued in with_queues(machine, fleet, plan.values @ bound.weights, plan.flows.sum(axis=1)):
        if deadline.passed():
            return
        points, temperature, iterations = _QUEUE_ROUND
        wider = copy.copy(search)
        wider.take_over(queued, search, plan, points)
        wider.tune(temperature, iterations, tail=False)
        wider.take_over(queued, search, plan, len(bound.points))
        yield wider.prove()._replace(points=bound.points, weights=bound.weights)


def free_visits(machine: Machine, start: tuple[Floats, Ints]) -> float:
    """About how often a machine is visited in the long run, if visits are free."""
    search = Search(machine, 1.0, start, Deadline(math.inf))
    search.grow(_ROUNDS[0][0])
    return float(search.plan().visits[len(search.prices) // 2 :].mean())
