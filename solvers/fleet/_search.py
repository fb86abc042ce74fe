"""The search for belief points and prices, and the proof of the bound at any stage of it."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from solvers._pbvi import Deadline
from solvers.fleet._finite import FiniteProblem, Plan
from solvers.fleet._machine import Machine
from solvers.fleet._points import next_points
from twocomp_env._base import Floats, Ints

# Prices vary until the discount has fallen to this, and are constant from then on.
_LAST_WEIGHT, _MOST_PERIODS, _FEWEST_PERIODS = 0.01, 1000, 10
_GROWTH, _FIRST_TEMPERATURE = 1.3, 0.03
# How closely the values after the last priced period are settled, by their use. Closer is slower.
_FOR_GROWTH, _FOR_A_PRICE, _FOR_A_PROOF = 1e-2, 1e-3, 1e-9
# The constant price is sought from this many units up, and to this share of itself.
_LEAST_PRICE, _PRICE_ACCURACY = 1e-2, 0.01
# Fewer iterations hardly move the prices. Rarer lengths of the queue take no larger steps.
_FEWEST_ITERATIONS, _LEAST_CHANCE = 5, 1e-4
_LBFGS = {"maxcor": 30, "ftol": 1e-9, "gtol": 1e-6}
# In operations: one backup, one pass over the periods, one round's search for prices, and the
# overhead of a backup. Unless time runs out no clock decides anything, so results repeat.
_BACKUP_WORK, _PASS_WORK, _SEARCH_WORK, CALL_WORK = 2e7, 4e8, 1.2e9, 3e4
# A pass must stay affordable with this many times the fewest points, which limits the periods.
_ROOM_TO_GROW = 8


class Bound(NamedTuple):
    """A proved bound for each machine, and what a policy needs of the work behind it."""

    lower: float
    prices: Floats  # By period, averaged over the queue. The last one holds for ever.
    points: Floats
    weights: Floats  # How often each point is met.


class Search:
    """The finite problem and the prices, which are improved in turn.

    `prices` are `[period, queue]`. After them comes `tail_price`, whose values are `tail`.
    """

    def __init__(
        self, machine: Machine, share: float, start: tuple[Floats, Ints], deadline: Deadline
    ) -> None:
        self.machine, self.share, self.start, self.deadline = machine, share, start, deadline
        self.prices, self.tail_price = np.zeros((_priced_periods(machine), 1)), 0.0
        corners, usage = np.eye(machine.momdp.hidden_states), np.ones(len(machine.update_of))
        self.tail: Floats = np.zeros((machine.modes, len(corners)))
        self.problem = FiniteProblem(machine, start, corners, self.tail, usage)
        self.unit, self.temperature = float(machine.cost.max()) or 1.0, _FIRST_TEMPERATURE
        self._settle(0.0, _FOR_A_PROOF)
        self._measure_unit()

    def prove(self) -> Bound:
        """The bound at the present prices."""
        discount, weights = self.machine.discount, self._weights()
        self._settle(self.tail_price, _FOR_A_PROOF)
        cost = self.problem.optimum(self.prices, self.tail, max(self.prices.max(), self.tail_price))
        paid = (weights * self.prices).sum(axis=1)
        paid_later = self.tail_price * discount ** len(paid) / (1 - discount)
        # The factors cover the roundings of the refund's weights, and of this line.
        lower = cost * (1 - 1e-14) - self.share * (paid.sum() + paid_later) * (1 + 1e-10)
        prices = np.append(paid / weights.sum(axis=1), self.tail_price)
        met = self.plan().occupancy.sum(axis=0)
        return Bound(max(float(lower), 0.0), prices, self.problem.points, met)

    def plan(self) -> Plan:
        """What a machine does at the present prices."""
        return self.problem.plan(self.prices, self.tail, self.temperature * self.unit)

    def grow(self, count: int) -> None:
        """Add points, a few at a time, since each brings its own successors into view."""
        count = self._affordable(count)
        while (had := len(self.problem.points)) < count and not self.deadline.passed():
            plan = self.plan()
            wanted = min(math.ceil(had * _GROWTH) + 2, count) - had
            beliefs, mixtures = next_points(self.problem, plan, wanted)
            values, self.tail = (np.hstack([v, v @ mixtures.T]) for v in (plan.values, self.tail))
            points, usage = np.vstack([self.problem.points, beliefs]), plan.flows.sum(axis=1)
            self.problem = FiniteProblem(self.machine, self.start, points, values, usage)
            self._settle(self.tail_price, _FOR_GROWTH)
            if had + wanted == count or not len(beliefs):
                return

    def take_over(self, machine: Machine, plain: "Search", plan: Plan, count: int) -> None:
        """Move to a machine with a queue, on the first points of the search without one."""
        self.machine, lengths = machine, len(machine.queue)
        first = slice(self._affordable(count))
        self.prices = self.prices * np.ones(lengths)
        values, self.tail = (np.tile(v[:, first], (lengths, 1)) for v in (plan.values, plain.tail))
        points, usage = plain.problem.points[first], np.tile(plan.flows.sum(axis=1), lengths)
        self.problem = FiniteProblem(machine, self.start, points, values, usage)

    def begin_with_one_price(self) -> None:
        """Start from the best constant price."""
        self._tune_tail(self.problem.start)
        self.prices[:] = self.tail_price
        self._measure_unit()

    def tune(self, temperature: float, iterations: int, *, tail: bool) -> None:
        """Climb the smoothed bound. Its slope in a price is the visits less the crews."""
        self.temperature = temperature
        iterations = min(int(_SEARCH_WORK / len(self.prices) / self._work), iterations)
        if iterations < _FEWEST_ITERATIONS or self.deadline.passed():
            return
        if tail:
            self._tune_tail(self.plan().last)
        weights = self._weights()
        discounts = weights.sum(axis=1, keepdims=True)
        # The curvature in a price falls with its weight; these units even that out.
        units = self.unit / np.sqrt(weights + _LEAST_CHANCE * discounts)

        def loss(scaled: Floats) -> tuple[float, Floats]:
            prices = scaled.reshape(units.shape) * units
            plan = self.problem.plan(prices, self.tail, temperature * self.unit)
            bound = plan.cost - self.share * float(np.vdot(weights, prices))
            slopes = (discounts * plan.visits - self.share * weights) * units
            return -bound / self.unit, -slopes.ravel() / self.unit

        def watch(_: Any) -> None:
            if self.deadline.passed():
                raise StopIteration

        found = optimize.minimize(
            loss,
            (self.prices / units).ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(0.0, np.inf),
            callback=watch,
            options={"maxfun": iterations, **_LBFGS},
        )
        self.prices = np.maximum(found.x, 0.0).reshape(units.shape) * units

    def _tune_tail(self, where: Floats) -> None:
        """Find the best constant price for machines that are spread as `where` says."""
        horizon = 1 / (1 - self.machine.discount)

        def loss(price: float) -> float:
            self._settle(price, _FOR_A_PRICE)
            return (self.share * price * horizon - float(np.vdot(where, self.tail))) / self.unit

        # No visit is worth more than the largest cost, paid for ever.
        highest = max(float(self.machine.cost.max()) / self.unit, 1.0) * horizon
        found = optimize.minimize_scalar(
            lambda power: loss(self.unit * math.exp(power)),
            bounds=(math.log(_LEAST_PRICE), math.log(highest)),
            options={"xatol": _PRICE_ACCURACY},
        )
        self.tail_price = self.unit * math.exp(found.x) if found.fun < loss(0.0) else 0.0
        self._settle(self.tail_price, _FOR_A_PRICE)

    def _weights(self) -> Floats:
        """`[period, queue]`: the discount, times the chance of that length."""
        rows = [np.eye(len(self.machine.queue))[0]]
        while len(rows) < len(self.prices):
            rows.append(self.machine.discount * rows[-1] @ self.machine.queue)
        return np.array(rows)

    def _affordable(self, count: int) -> int:
        """How many points to have: the corners and `count` more, if the work allows."""
        most = int(min(_BACKUP_WORK, _PASS_WORK / len(self.prices)) / self.machine.work)
        size = self.machine.momdp.hidden_states
        return max(min(size + count, most), size)

    @property
    def _work(self) -> float:
        return self.machine.work * len(self.problem.points) + CALL_WORK

    def _settle(self, price: float, accuracy: float) -> None:
        """Make `tail` a lower bound at this constant price."""
        sweeps = math.ceil(_PASS_WORK / self._work)
        self.tail = self.problem.stationary(
            self.tail, price, accuracy * self.unit, sweeps, self.deadline
        )

    def _measure_unit(self) -> None:
        """Work in the part of a period's cost that decisions can change, whatever the currency."""
        cost = float(np.vdot(self.problem.start, self.tail)) * (1 - self.machine.discount)
        cost -= self.share * self.tail_price + float(self.machine.cost.min())
        self.unit = max(cost, 1e-9 * float(self.machine.cost.max())) or 1.0


def _priced_periods(machine: Machine) -> int:
    """How many periods get a price of their own. A machine that is too large is refused."""
    least_work = machine.work * 2 * machine.momdp.hidden_states
    if least_work > _BACKUP_WORK:
        raise ValueError(
            f"{machine.momdp!r} is too large for a fleet's bound: a backup takes {least_work:.1e} "
            f"operations, and the limit is {_BACKUP_WORK:.0e}"
        )
    wanted = math.ceil(math.log(_LAST_WEIGHT) / math.log(machine.discount))
    return min(
        wanted, _MOST_PERIODS, max(int(_PASS_WORK / _ROOM_TO_GROW / least_work), _FEWEST_PERIODS)
    )
