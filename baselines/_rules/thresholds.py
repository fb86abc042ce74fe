"""The paper's Policies 1 and 2: U2 is replaced when it has probably failed."""

import bisect
import functools
from typing import Any

import numpy as np

from baselines._rules.belief_grid import BeliefGrid
from baselines._rules.coarse import coarse_modes, coarser, stride
from baselines._rules.trials import THRESHOLDS, Levels, best_settings, tabulate, trial_cost
from baselines._rules.tuning import tune, u1_thresholds
from solvers._solution import Policy
from solvers.theory import failure_line
from twocomp_env import Model, ModelLike, load_model
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import REPLACE_U1, REPLACE_U2, rules_of

_MOST_ACCESS_STATES = 12
# A trial sees the single threshold's other decisions in this many bands of the failure chance.
_LEVELS = 24


class DoubleThreshold(Policy):
    """Replaces U2 when `belief[-1] > u2_threshold`, and U1 when `j >= u1_threshold`.

    It never inspects. It orders a spare when U2 is due, or whenever it can if it `keeps_spare`.
    """

    def __init__(
        self, model: Model, u2_threshold: float, u1_threshold: int, keeps_spare: bool = True
    ) -> None:
        super().__init__(model)
        self.u2_threshold, self.u1_threshold = u2_threshold, u1_threshold
        self.keeps_spare = keeps_spare
        self._rules = rules_of(model)

    def _decide(self, known: Floats, modes: Ints) -> Ints:
        return self._actions(known[:, -1] > self.u2_threshold, modes)

    def _actions(self, due: Bools, modes: Ints) -> Ints:
        j, _, spare = (states[modes] for states in self._rules.states)
        ordering = self.keeps_spare | (due & (spare == 0))
        worn = j >= self.u1_threshold
        return REPLACE_U1 * worn | REPLACE_U2 * due | self._rules.order * ordering


class SingleThreshold(Policy):
    """Replaces U2 when `belief[-1] > u2_threshold`, and does what else is best under that rule."""

    def __init__(
        self, model: Model, u2_threshold: float, grid: BeliefGrid, decisions: Ints
    ) -> None:
        super().__init__(model)
        self.u2_threshold = u2_threshold
        self._grid, self._decisions = grid, decisions
        self._belief_matters = (decisions != decisions[..., :1]).any(axis=2)

    def _decide(self, known: Floats, modes: Ints) -> Ints:
        due = (known[:, -1] > self.u2_threshold).astype(int)
        nearest, unsure = np.zeros_like(modes), self._belief_matters[modes, due]
        if unsure.any():
            nearest[unsure] = self._grid.nearest(known[unsure])
        return REPLACE_U2 * due | self._decisions[modes, due, nearest]


def single_threshold(model: ModelLike) -> SingleThreshold:
    """Policy 1: the best threshold for U2, with every other decision optimal given that rule."""
    model = load_model(model)
    check_access(model)
    if _chain_holds(model):
        best = tune(model, with_double=True)
        return SingleThreshold(model, best.single, best.grid, best.decisions)

    coarse = coarser(model, stride(model))
    best = tune(coarse, with_double=False)
    decisions = best.decisions[coarse_modes(model, coarse)]

    def levels(threshold: float) -> Levels:
        return _single_levels(model, SingleThreshold(model, threshold, best.grid, decisions))

    start = bisect.bisect_left(THRESHOLDS, best.single)
    (threshold,) = best_settings(model, levels, [THRESHOLDS], [[start]])
    # The chain was rough, so the rule with less freedom may yet be the better.
    double = double_threshold(model)
    if trial_cost(model, _double_levels(model, double)) < trial_cost(model, levels(threshold)):
        modes, due = np.indices(decisions.shape[:2])[..., None]
        threshold, decisions = double.u2_threshold, double._actions(due > 0, modes)
    return SingleThreshold(model, threshold, best.grid, decisions)


def double_threshold(model: ModelLike) -> DoubleThreshold:
    """Policy 2: the best pair of thresholds, one for each part."""
    model = load_model(model)
    found = tune(model, with_double=True).double if _chain_holds(model) else None
    return DoubleThreshold(model, *(found or _double_by_trials(model)))


def check_access(model: Model) -> None:
    """Refuse a model whose chain would take many minutes."""
    if model.access and len(model.access.open) > _MOST_ACCESS_STATES:
        raise ValueError(
            f"single_threshold cannot serve this model: access has {len(model.access.open)} "
            f"states, and its limit is {_MOST_ACCESS_STATES}"
        )


def _chain_holds(model: Model) -> bool:
    """Whether the chain is fine enough to need no trials on the model itself."""
    return stride(model) == 1 and not (model.access or model.spare)


@functools.lru_cache(maxsize=4)
def _double_by_trials(model: Model) -> tuple[float, int, bool]:
    def levels(*settings: Any) -> Levels:
        return _double_levels(model, DoubleThreshold(model, *settings))

    keeping = (True, False) if model.spare else (True,)
    starts = [(len(THRESHOLDS) // 2, model.u1_states - 1, each) for each in range(len(keeping))]
    return tuple(best_settings(model, levels, [THRESHOLDS, u1_thresholds(model), keeping], starts))


def _double_levels(model: Model, policy: DoubleThreshold) -> Levels:
    edges = np.array([policy.u2_threshold])
    return tabulate(model, policy._decide, np.eye(model.u2_states)[-1], edges)


def _single_levels(model: Model, policy: SingleThreshold) -> Levels:
    """The policy as it acts at the mean of the typical beliefs in each band of failure chances."""
    beliefs = policy._grid.beliefs
    quantiles = np.quantile(beliefs[:, -1], np.arange(1, _LEVELS) / _LEVELS)
    edges = np.unique([*quantiles, policy.u2_threshold])
    # The band's middle counts a little, in case the band holds no typical belief.
    totals = 1e-9 * failure_line(model.u2_states, (np.r_[0.0, edges] + np.r_[edges, 1.0]) / 2)
    np.add.at(totals, np.searchsorted(edges, beliefs[:, -1]), beliefs)
    means = totals / totals.sum(axis=1, keepdims=True)
    return tabulate(model, policy._decide, np.eye(model.u2_states)[-1], edges, means)
