"""A tighter bound for small fleets: prices that follow the whole fleet's luck.

One price a period holds a fleet to its crews only on average, but in a small one breakdowns
collide. Each machine's mode moves by a uniform random number. Call the worst `chance` of those
numbers a shock, and keep an imaginary queue that shocks join and that each crew shortens by one a
period. No action moves the queue. So one machine together with the queue is again a problem for one
machine, and the bound holds with a price for each period and each length of the queue.
"""

import copy
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from solvers.fleet._machine import Machine
from twocomp_env._base import Floats
from twocomp_env.fleet import Fleet

# In larger fleets luck evens out, and the queue adds less than 0.1% to the bound on `base`.
_MOST_MACHINES, _MOST_CREWS = 99, 5
_MOST_WAITING, _MOST_WORK = 4, 1e6
# The share of the crews' time that shocks must take for the queue to matter.
_LEAST_LOAD = 0.05
# A shock is tried at these quantiles of the fitting moves. Each costs a search.
_QUANTILES = 0.2, 0.8


def is_small(fleet: Fleet) -> bool:
    """Whether the bound depends on the fleet's size, and not only on its crews per machine."""
    return fleet.crews < fleet.machines <= _MOST_MACHINES and fleet.crews <= _MOST_CREWS


def with_queues(machine: Machine, fleet: Fleet, values: Floats, usage: Floats) -> Iterator[Machine]:
    """The machine with each queue that is worth trying, by modes' values and branches' usage."""
    lengths = fleet.crews + _MOST_WAITING + 1
    if machine.work * lengths**2 > _MOST_WORK or machine.modes * len(usage) > _MOST_WORK:
        return
    moves, worst_first = machine.moves.toarray(), np.argsort(-values, kind="stable")
    tails = moves[:, worst_first].cumsum(axis=1)
    # A good shock is about as likely as the worst move of a machine that is left alone.
    worst = np.where(tails > 0, tails, 1.0).min(axis=1)
    load = worst * fleet.machines / fleet.crews
    fitting = np.flatnonzero((load > _LEAST_LOAD) & (load < 1))
    fitting = fitting[np.argsort(worst[fitting])]
    met = usage[fitting].cumsum()
    for chance in {
        float(worst[fitting[np.searchsorted(met, share * met[-1])]])
        for share in _QUANTILES
        if len(met)
    }:
        shocked = np.empty_like(moves)
        shocked[:, worst_first] = np.diff(np.minimum(tails, chance), axis=1, prepend=0.0)
        spared = np.maximum(moves - shocked, 0.0)
        quiet, struck = (_queue_moves(fleet, chance, lengths, own) for own in (0, 1))
        both = copy.copy(machine)
        both.queue = chance * struck + (1 - chance) * quiet
        both.moves = sparse.csr_array(
            sparse.kron(sparse.coo_array(struck), shocked)
            + sparse.kron(sparse.coo_array(quiet), spared)
        )
        both.branch_of = np.hstack([machine.branch_of + len(moves) * n for n in range(lengths)])
        both.update_of = np.tile(machine.update_of, lengths)
        for name in ("actions", "cost", "barred", "visits"):
            setattr(both, name, np.hstack([getattr(machine, name)] * lengths))
        yield both


def _queue_moves(fleet: Fleet, chance: float, lengths: int, own: int) -> Floats:
    """`[length, next length]`, given whether this machine had a shock. The last length is a cap."""
    moves, others = np.zeros((lengths, lengths)), fleet.machines - 1
    left = np.maximum(np.arange(lengths) - fleet.crews, 0)
    for shocks in range(others + 1):
        share = math.comb(others, shocks) * chance**shocks * (1 - chance) ** (others - shocks)
        moves[np.arange(lengths), np.minimum(left + shocks + own, lengths - 1)] += share
    return moves
