"""A finite problem on belief points that is optimistic for one machine, at any prices.

At any prices the optimal cost is concave in the belief. So replacing each next belief by a mixture
of points with the same mean can only lower it. Values are arrays `[mode, point]`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers._pbvi import Deadline, dearest_mixtures
from solvers.fleet._machine import Machine
from twocomp_env._base import Floats, Ints

_EPSILON = float(np.finfo(np.float64).eps)
# Where the values are flat, a little curvature makes the mixtures keep to near points.
_CURVATURE = 1e-3
# An action that is worse by more temperatures than this would underflow float32, which is slow.
_MOST_TEMPERATURES = 50.0


class Successors(NamedTuple):
    """The beliefs that one update leads to, each with its mixture."""

    origins: Ints
    chances: Floats
    beliefs: Floats
    mixtures: sparse.csr_array  # [successor, point]


class Plan(NamedTuple):
    """What a smoothed policy does. Sums over the periods are discounted."""

    cost: float
    visits: Floats  # [period, queue]: the chance of that length and a visit
    last: Floats  # [mode, point]: where the machine is after the last period
    occupancy: Floats  # [mode, point]
    flows: Floats  # [branch, point]
    values: Floats  # [mode, point]: averaged over the periods


class FiniteProblem:
    """The first `points` are the corners. `values` and `usage`, by branch, guide the mixtures."""

    def __init__(
        self,
        machine: Machine,
        start: tuple[Floats, Ints],
        points: Floats,
        values: Floats,
        usage: Floats,
    ) -> None:
        self.machine, self.points = machine, points
        self._excess = 0.0
        self.successors, self.guides, steps = [], [], []
        for update in range(len(machine.signals)):
            shares = (usage + 1e-12) * (machine.update_of == update)
            guide = shares / shares.sum() @ machine.moves @ values
            joint = points @ machine.update(update)
            chances = joint.sum(axis=-1)
            live = np.nonzero(chances)
            beliefs = joint[live] / chances[live][:, None]
            found = Successors(live[1], chances[live], beliefs, self._mix(guide, beliefs))
            self.successors.append(found)
            self.guides.append(guide)
            steps.append(_gather(found.origins, found.chances, len(points)) @ found.mixtures)
        self._steps = sparse.block_diag([steps[update] for update in machine.update_of], "csr")
        self._costs = machine.cost @ points.T + machine.barred[..., None]
        beliefs, modes = start
        shares = _gather(modes, np.full(len(modes), 1 / len(modes)), len(values))
        self.start = (shares @ self._mix(values.mean(axis=0), beliefs)).toarray()

    def _mix(self, values: Floats, beliefs: Floats) -> sparse.csr_array:
        bend = _CURVATURE * (np.ptp(values) or 1.0) * np.square(self.points).sum(axis=1)
        found = dearest_mixtures(self.points, values - values.min() - bend, beliefs)
        self._excess = max(self._excess, float(found.excess.max()))
        starts = np.arange(len(beliefs) + 1) * beliefs.shape[1]
        rows = found.weights.ravel(), found.points.ravel(), starts
        return sparse.csr_array(rows, (len(beliefs), len(self.points)))

    def action_values(self, values: Floats, prices: Floats) -> Floats:
        """`[slot, mode, point]`: a period's cost, with prices by queue, and then `values`."""
        machine = self.machine
        future = self._steps @ (machine.moves @ (machine.discount * values)).ravel()
        totals = future.reshape(-1, len(self.points))[machine.branch_of]
        totals += self._costs
        totals += (prices.repeat(machine.modes // len(prices)) * machine.visits)[..., None]
        return totals

    def stationary(
        self, values: Floats, price: float, accuracy: float, sweeps: int, deadline: Deadline
    ) -> Floats:
        """Values that are at most the optimum at a constant price, improved from any `values`.

        A sweep `T` is monotone, and moves by `γc` when its input moves by `c`. So for any `v`,
        `Tv + γ min(Tv - v) / (1 - γ)` is at most its fixed point.
        """
        discount = self.machine.discount
        for _ in range(sweeps):
            before, swept = values, self.action_values(values, np.array([price])).min(axis=0)
            change = swept - before
            values = np.maximum(swept + discount * change.min() / (1 - discount), 0.0)
            if np.ptp(change) <= accuracy * (1 - discount) or deadline.passed():
                break
        return np.maximum(values - self.allowance(price, before.max()), 0.0)

    def optimum(self, prices: Floats, tail: Floats, highest_price: float) -> float:
        """At most one machine's optimum at these prices, if `tail` is so for the time after."""
        values = tail
        for by_queue in prices[::-1]:
            values = self.action_values(values, by_queue).min(axis=0)
        return float(np.vdot(self.start, values)) - self.allowance(highest_price, tail.max())

    def allowance(self, price: float, value: float) -> float:
        """The most that rounding and inexact mixtures can add to a value, over all periods.

        A backup is nested sums of terms of one sign. One of `m` terms errs by under `m / 2`
        epsilons, its row of chances may miss 1 by `m`, and a queue's chances err by under 300. A
        mixture that overshoots its belief by `e` gains at most `e` times the largest value. The
        start counts as one more backup.
        """
        momdp, horizon = self.machine.momdp, 1 / (1 - self.machine.discount)
        terms = self.machine.modes + (momdp.signals + 3) * (momdp.hidden_states + 1) + 300
        largest = max((float(momdp.cost.max()) + price) * horizon, value)
        return (2 * terms * _EPSILON + self._excess) * largest * (horizon + 1)

    def plan(self, prices: Floats, tail: Floats, temperature: float) -> Plan:
        """Backward induction with a soft minimum, then a pass forward. No bound rests on this."""
        machine, periods = self.machine, len(prices)
        weights = machine.discount ** np.arange(periods)
        choices = np.empty((periods, *self._costs.shape), np.float32)
        values, mean_values = tail, np.zeros_like(tail)
        for period in reversed(range(periods)):
            totals = self.action_values(values, prices[period])
            least, chances = totals.min(axis=0), choices[period]
            totals -= least
            chances[:] = np.maximum(totals / -temperature, -_MOST_TEMPERATURES)
            total = np.exp(chances, out=chances).sum(axis=0)
            chances /= total
            values = least - temperature * np.log(total, dtype=float)
            mean_values += weights[period] / weights.sum() * values

        branches = machine.branch_of.ravel()
        by_branch = _gather(branches, np.ones(len(branches)), len(machine.update_of))
        steps, moves = self._steps.T, machine.moves.T
        here, visits = self.start, np.empty_like(prices)
        occupancy, flows = np.zeros_like(here), np.zeros((by_branch.shape[0], len(self.points)))
        for period, weight in enumerate(weights):
            taken = choices[period] * here
            visits[period] = (
                (taken.sum(axis=2) * machine.visits)
                .sum(axis=0)
                .reshape(len(machine.queue), -1)
                .sum(axis=1)
            )
            flow = by_branch @ taken.reshape(len(branches), -1)
            occupancy += weight * here
            flows += weight * flow
            here = moves @ (steps @ flow.ravel()).reshape(flow.shape)
        return Plan(float(np.vdot(self.start, values)), visits, here, occupancy, flows, mean_values)


def _gather(rows: Ints, weights: Floats, count: int) -> sparse.csr_array:
    """The matrix that adds each entry of a vector, weighted, into its row."""
    return sparse.csr_array((weights, (rows, np.arange(len(rows)))), (count, len(rows)))
