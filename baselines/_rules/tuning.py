"""The search for the best thresholds."""

import functools
from dataclasses import dataclass

import numpy as np

from baselines._rules.arrays import problem_of
from baselines._rules.chain import Atlas, chain_on, rule_cost, survey
from twocomp_env import Model
from twocomp_env._base import Bools, Floats

_COARSE, _FINE = 32, 9
_MOST_U1_THRESHOLDS = 10
# The cost is a step function of U2's threshold, with dips; those this near the best are searched.
_NEAR = 1.002
_DIPS = 3


@dataclass(frozen=True)
class Thresholds:
    """The best rules of both kinds. `replaces_u1` has a row for each belief of the atlas, then
    one for any belief over the single threshold."""

    double: tuple[float, int]
    single: float
    atlas: Atlas
    replaces_u1: Bools


@functools.lru_cache(maxsize=4)
def tune(model: Model) -> Thresholds:
    """Tune both rules on one chain, so that the one with more freedom is never the worse."""
    found = _tune_on(
        model, survey(model, np.r_[np.geomspace(1e-3, 1, 10), np.linspace(0.1, 1, 20)])
    )
    if model.u2_states > 2:
        # With many dimensions to cover, the beliefs are better spent near the first answer.
        nearby = np.outer([found.single, found.double[0]], [1, 1.2, 1.5, 2]).ravel()
        found = _tune_on(model, survey(model, nearby))
    return found


def _tune_on(model: Model, atlas: Atlas) -> Thresholds:
    search = _Search(model, atlas)
    last = model.u1_states - 1
    spacing = -(-model.u1_states // _MOST_U1_THRESHOLDS)
    double = search.best(list(range(last, -1, -spacing)))
    if spacing > 1:
        double = search.best(
            list(range(min(double[1] + spacing, last), max(double[1] - spacing, -1), -1))
        )
    single, _ = search.best([_FREE], also=(double[0],))
    search.cost(single, _FREE, np.inf)
    return Thresholds(
        (search.thresholds[double[0]], double[1]),
        search.thresholds[single],
        atlas,
        search.replaces_u1,
    )


# In place of a threshold for U1: its decision is optimal.
_FREE = -1


class _Search:
    def __init__(self, model: Model, atlas: Atlas) -> None:
        self._problem = problem_of(model)
        self._chain = chain_on(self._problem, atlas)
        self._values = np.zeros((len(atlas.beliefs) + 1, model.u1_states))
        self.replaces_u1 = np.zeros(self._values.shape, bool)
        self.thresholds = _between(self._chain.failed[self._chain.chance > 0])

    def cost(self, position: int, u1_threshold: int, to_beat: float) -> float:
        allowed = np.isfinite(self._problem.fixed_cost[:, :2])
        if u1_threshold != _FREE:
            allowed[:u1_threshold, 1] = allowed[u1_threshold:, 0] = False
        rule = (self.thresholds[position], allowed)
        return rule_cost(self._problem, self._chain, *rule, to_beat, self._values, self.replaces_u1)

    def best(self, u1_thresholds: list[int], also: tuple[int, ...] = ()) -> tuple[int, int]:
        """The position of U2's best threshold, and U1's, from coarse to fine."""
        last = len(self.thresholds) - 1
        even = np.searchsorted(self.thresholds, np.linspace(0, 1, _COARSE // 2))
        grid = np.unique([*np.linspace(0, last, _COARSE).astype(int), *even, *also])
        costs: dict[tuple[int, int], float] = {}

        def visit(positions: Floats, u1_threshold: int) -> None:
            for position in positions.astype(int).tolist():
                if (position, u1_threshold) not in costs:
                    to_beat = _NEAR * min(costs.values(), default=np.inf)
                    costs[position, u1_threshold] = self.cost(position, u1_threshold, to_beat)

        for turn, u1_threshold in enumerate(u1_thresholds):
            visit(grid[:: (-1) ** turn], u1_threshold)  # To and fro, so that each guess is close.
        while True:
            tried = len(costs)
            for position, u1_threshold in sorted(costs, key=costs.__getitem__)[:_DIPS]:
                others = [other for other, rule in costs if rule == u1_threshold]
                below = max((other for other in others if other < position), default=0)
                above = min((other for other in others if other > position), default=last)
                if self.thresholds[above] - self.thresholds[below] > 0.002 * self.thresholds[above]:
                    visit(np.linspace(below, above, _FINE), u1_threshold)
            if len(costs) == tried:
                return min(costs, key=costs.__getitem__)


def _between(failed: Floats) -> list[float]:
    """A threshold in each gap between these chances, clear of float32's rounding of either."""
    levels = np.unique(failed)
    wide = np.diff(levels) > 1e-6 * levels[1:]
    return [0.0, *((levels[1:] + levels[:-1]) / 2)[wide].tolist(), 1.0]
