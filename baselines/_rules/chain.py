"""A finite stand-in for the belief process, on which threshold rules can be costed quickly.

A belief moves to the grid point nearest to its true successor. U2's threshold is applied to that
true successor, so a *node* is a typical belief and a side of the threshold. The chain only picks
the thresholds: the rule that it picks is then scored on the real system.
"""

from typing import NamedTuple

import numpy as np

from baselines._rules.belief_grid import BeliefGrid
from baselines._rules.exact import mode_moves
from twocomp_env import Model
from twocomp_env._base import Bools, Floats, Ints, kernel

# Of a cost, as a share of it: far below the difference between neighbouring thresholds.
_ACCURACY = 1e-6
# Sweeps go in runs, and after every few runs their limit is extrapolated.
_SWEEPS, _RUNS, _EXTRAPOLATIONS = 12, 7, 20


class _Arrays(NamedTuple):
    """A *pair* is a mode and an allowed action. Pairs that filter alike share a *kind*."""

    modes: Ints  # [pair]
    kinds: Ints  # [pair]
    costs: Floats  # [pair, belief]
    move_starts: Ints  # [pair, next mode] as sparse rows, discounted
    move_modes: Ints
    move_chances: Floats
    signals: Ints  # [kind]: how many it can give
    chances: Floats  # [kind, belief, signal]
    discount: float


class Chain:
    """The chain between a grid's beliefs. It keeps the last rule's values, as the next's guess.

    Attributes:
        modes: Each pair's mode.
        actions: Each pair's action.
        failed: The chance that U2 has failed, at every true successor that can arise.
        decisions: The last rule's action at `[mode, over the threshold, belief]`.
    """

    def __init__(self, model: Model, grid: BeliefGrid) -> None:
        momdp, beliefs = model.to_momdp(), grid.beliefs
        tables = momdp.tables
        self.modes, self.actions = pairs = np.nonzero(momdp.allowed)
        filters, kinds = np.unique(
            np.column_stack([tables.transition_of[pairs], tables.sensor_of[pairs]]),
            axis=0,
            return_inverse=True,
        )
        possible = tables.sensors[filters[:, 1]].max(axis=1) > 0
        signals = possible.sum(axis=1)
        chances, self._failed = np.zeros((2, len(filters), len(beliefs), signals.max()))
        self._nearest = np.zeros(chances.shape, np.int32)
        for kind, (transition, sensor) in enumerate(filters):
            predicted = beliefs @ tables.transitions[transition]
            joint = predicted[:, None] * tables.sensors[sensor].T[possible[kind]]
            chance = chances[kind, :, : signals[kind]] = joint.sum(axis=2)
            arise = np.nonzero(chance)
            after = joint[arise] / chance[arise][:, None]
            self._nearest[kind][arise], self._failed[kind][arise] = (
                grid.nearest(after),
                after[:, -1],
            )
        self.failed = self._failed[chances > 0]

        # U2's operating cost is charged a period early, where the true successor is known.
        running = model.u2_operating_cost
        early = (tables.transitions @ running)[tables.transition_of[pairs]]
        costs = (tables.cost[pairs] - running + model.discount * early) @ beliefs.T
        moves = model.discount * mode_moves(tables, *pairs)
        self._arrays = _Arrays(
            modes=np.ascontiguousarray(self.modes),
            kinds=kinds.ravel(),
            costs=costs,
            move_starts=moves.indptr.astype(np.int64),
            move_modes=moves.indices.astype(np.int64),
            move_chances=moves.data,
            signals=signals,
            chances=chances,
            discount=model.discount,
        )
        self._new_cost, self._new_failed = running[0], beliefs[0, -1]
        self._values = np.zeros((momdp.modes, 2 * len(beliefs)))
        self._chosen = np.zeros(self._values.shape, np.int64)

    @property
    def decisions(self) -> Ints:
        return self.actions[self._chosen].reshape(len(self._chosen), 2, -1)

    def cost(self, threshold: float, permitted: Bools, to_beat: float) -> float:
        """A new system's cost, taking the best of the pairs `permitted[over the threshold]`.

        The work ends early, with a cost that is too low, once it is sure to be above `to_beat`.
        """
        count = self._values.shape[1] // 2
        targets = self._nearest + np.int32(count) * (self._failed > threshold)
        start = count * (self._new_failed > threshold)
        met = np.zeros(2 * count, bool)
        met[targets] = met[start] = True
        nodes, places = np.flatnonzero(met), (np.cumsum(met) - 1).astype(np.uint32)
        rule = (self._arrays, places[targets], permitted)
        goal = (int(places[start]), self._new_cost, to_beat)

        values = np.ascontiguousarray(self._values[:, nodes])
        trail: list[Floats] = []
        for _ in range(_RUNS * _EXTRAPOLATIONS):
            values, cost, spread = _settle(*rule, nodes, values, *goal)
            if spread == 0:
                break
            trail.append(values)
            if len(trail) == _RUNS:
                leap, _, its_spread = _settle(*rule, nodes, _limit(trail), *goal)
                values, trail = leap if its_spread < spread else values, []
        _sweep(*rule, np.arange(2 * count), values, self._values, self._chosen)
        return cost


def _limit(trail: list[Floats]) -> Floats:
    """Where the values are heading, by reduced rank extrapolation. It finds the slow modes."""
    points = np.reshape(trail, (len(trail), -1))
    steps = np.diff(points, axis=0)
    steps -= steps.mean(axis=1, keepdims=True)  # The level comes out of the bounds.
    weights = np.linalg.lstsq(np.diff(steps, axis=0).T, steps[-1], rcond=1e-10)[0]
    return (points[-1] - weights @ np.diff(points[1:], axis=0)).reshape(trail[0].shape)


@kernel(nogil=True)
def _settle(
    chain: _Arrays,
    targets: Ints,
    permitted: Bools,
    nodes: Ints,
    values: Floats,
    start: int,
    start_cost: float,
    to_beat: float,
) -> tuple[Floats, float, float]:
    """A run of sweeps: the values, MacQueen's lower bound, and its spread, or 0 if that is all."""
    values, swept, chosen = values.copy(), np.empty_like(values), np.empty(values.shape, np.int64)
    cost = spread = 0.0
    for _ in range(_SWEEPS):
        _sweep(chain, targets, permitted, nodes, values, swept, chosen)
        low, high = np.inf, -np.inf
        for mode in range(len(values)):
            for node in range(len(nodes)):
                change = swept[mode, node] - values[mode, node]
                low, high = min(low, change), max(high, change)
        values, swept = swept, values
        cost = start_cost + values[0, start] + chain.discount * low / (1 - chain.discount)
        spread = high - low
        if cost > to_beat or spread <= _ACCURACY * (1 - chain.discount) * abs(cost):
            return values, cost, 0.0
    return values, cost, spread


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _sweep(
    chain: _Arrays,
    targets: Ints,
    permitted: Bools,
    nodes: Ints,
    values: Floats,
    swept: Floats,
    chosen: Ints,
) -> None:
    """Write each node's least cost and its pair. `targets` are columns of `values`."""
    count = chain.costs.shape[1]
    sides = (0, np.searchsorted(nodes, count), len(nodes))
    future = np.empty(values.shape[1])
    swept[:] = np.inf
    for pair in range(len(chain.modes)):
        if not (permitted[0, pair] or permitted[1, pair]):
            continue
        future[:] = 0.0
        for entry in range(chain.move_starts[pair], chain.move_starts[pair + 1]):
            chance, after = chain.move_chances[entry], values[chain.move_modes[entry]]
            for node in range(len(future)):
                future[node] += chance * after[node]
        mode, kind = chain.modes[pair], chain.kinds[pair]
        chances, following, costs = chain.chances[kind], targets[kind], chain.costs[pair]
        best, choice, signals = swept[mode], chosen[mode], chain.signals[kind]
        for over in range(2):
            for node in range(sides[over], sides[over + 1] if permitted[over, pair] else 0):
                belief = np.uint64(nodes[node] - over * count)
                value = costs[belief]
                for z in range(signals):
                    value += chances[belief, z] * future[following[belief, z]]
                if value < best[node]:
                    best[node], choice[node] = value, pair
