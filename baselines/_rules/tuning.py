"""The search for the best thresholds on the chain."""

import functools
from dataclasses import dataclass

import numpy as np

from baselines._rules.belief_grid import BeliefGrid, sample_grid
from baselines._rules.chain import Chain
from twocomp_env import Model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import REPLACE_U1, REPLACE_U2, rules_of

# U2's thresholds under which the first grid's beliefs are met, and the multiples of the first
# answer under which the second grid's are.
_FIRST_THRESHOLDS = np.r_[np.geomspace(1e-3, 1, 10), np.linspace(0.1, 1, 20)]
_NEARBY = (1, 1.2, 1.5, 2)
# Thresholds tried over the whole range, then in each dip, until they are this share apart.
_COARSE, _FINE, _RESOLUTION = 32, 9, 0.002
_MOST_U1_THRESHOLDS = 10
# The cost is a step function of U2's threshold, with dips; those this near the best are searched.
_NEAR = 1.002
_DIPS = 3
# In place of a threshold for U1: every decision but U2's is optimal.
_FREE = -1


@dataclass(frozen=True)
class Thresholds:
    """The best rules. The single one takes `decisions[mode, over its threshold, belief]`."""

    double: tuple[float, int] | None
    single: float
    grid: BeliefGrid
    decisions: Ints


@functools.lru_cache(maxsize=4)
def tune(model: Model, *, with_double: bool) -> Thresholds:
    """Tune both rules on one chain, so that the one with more freedom is never the worse."""
    found = _tune_on(model, sample_grid(model, _FIRST_THRESHOLDS), with_double)
    if model.u2_states > 2:
        # With many dimensions to cover, the beliefs are better spent near the first answer.
        answers = [found.single, *(found.double or ())[:1]]
        nearby = np.outer(answers, _NEARBY).ravel()
        found = _tune_on(model, sample_grid(model, nearby), with_double)
    return found


def u1_thresholds(model: Model) -> range:
    """The states from which U1 can be replaced. One past the last is never, if U1 can wait."""
    return range(model.u1_states + (model.downtime_cost is not None))


def _tune_on(model: Model, grid: BeliefGrid, with_double: bool) -> Thresholds:
    search = _Search(model, grid)
    double = None
    also: tuple[int, ...] = ()
    if with_double:
        choices = u1_thresholds(model)[::-1]
        spacing = -(-model.u1_states // _MOST_U1_THRESHOLDS)
        position, u1_threshold = search.best(list(choices[::spacing]))
        if spacing > 1:
            nearby = [other for other in choices if abs(other - u1_threshold) <= spacing]
            position, u1_threshold = search.best(nearby)
        double, also = (search.thresholds[position], u1_threshold), (position,)
    single, _ = search.best([_FREE], also)
    search.cost(single, _FREE, np.inf)
    return Thresholds(double, search.thresholds[single], grid, search.chain.decisions)


class _Search:
    def __init__(self, model: Model, grid: BeliefGrid) -> None:
        self._rules, self.chain = rules_of(model), Chain(model, grid)
        self.thresholds = _between(self.chain.failed)

    def cost(self, position: int, u1_threshold: int, to_beat: float) -> float:
        modes, actions, acts_as = self.chain.modes, self.chain.actions, self._rules.acts_as
        asked = np.array([[0], [REPLACE_U2]])
        if u1_threshold == _FREE:
            permitted = (acts_as[modes, asked] ^ actions) & REPLACE_U2 == 0
        else:
            worn = self._rules.states[0][modes] >= u1_threshold
            permitted = acts_as[modes, asked | REPLACE_U1 * worn] == actions
        return self.chain.cost(self.thresholds[position], permitted, to_beat)

    def best(self, u1_thresholds: list[int], also: tuple[int, ...] = ()) -> tuple[int, int]:
        """The position of U2's best threshold, and U1's, from coarse to fine."""
        last = len(self.thresholds) - 1
        even = np.searchsorted(self.thresholds, np.linspace(0, 1, _COARSE // 2))
        coarse = np.unique([*np.linspace(0, last, _COARSE).astype(int), *even, *also])
        costs: dict[tuple[int, int], float] = {}

        def visit(positions: Floats, u1_threshold: int) -> None:
            for position in positions.astype(int).tolist():
                if (position, u1_threshold) not in costs:
                    to_beat = _NEAR * min(costs.values(), default=np.inf)
                    costs[position, u1_threshold] = self.cost(position, u1_threshold, to_beat)

        for turn, u1_threshold in enumerate(u1_thresholds):
            # To and fro, so that each guess is close.
            visit(coarse[:: (-1) ** turn], u1_threshold)
        while True:
            tried = len(costs)
            for position, u1_threshold in sorted(costs, key=costs.__getitem__)[:_DIPS]:
                others = [other for other, rule in costs if rule == u1_threshold]
                below = max((other for other in others if other < position), default=0)
                above = min((other for other in others if other > position), default=last)
                if self.thresholds[below] < (1 - _RESOLUTION) * self.thresholds[above]:
                    visit(np.linspace(below, above, _FINE), u1_threshold)
            if len(costs) == tried:
                return min(costs, key=costs.__getitem__)


def _between(failed: Floats) -> list[float]:
    """A threshold in each gap between these chances, clear of float32's rounding of either."""
    levels = np.unique(failed)
    wide = np.diff(levels) > 1e-6 * levels[1:]
    return [0.0, *((levels[1:] + levels[:-1]) / 2)[wide].tolist(), 1.0]
