"""The paper's Policies 1 and 2: U2 is replaced when it has probably failed."""

import numpy as np

from baselines._rules.chain import Atlas
from baselines._rules.tuning import tune
from solvers._solution import Policy
from twocomp_env import Model, ModelLike, load_model
from twocomp_env._base import Bools, Floats, Ints


class DoubleThreshold(Policy):
    """Replaces U2 when `belief[-1] > u2_threshold`, and U1 when `j >= u1_threshold`."""

    def __init__(self, model: Model, u2_threshold: float, u1_threshold: int) -> None:
        super().__init__(model)
        self.u2_threshold, self.u1_threshold = u2_threshold, u1_threshold

    def _decide(self, known: Floats, j: Ints) -> Ints:
        return 2 * (known[:, -1] > self.u2_threshold) + (j >= self.u1_threshold)


class SingleThreshold(Policy):
    """Replaces U2 when `belief[-1] > u2_threshold`, and U1 when that is best under this rule."""

    def __init__(self, model: Model, u2_threshold: float, atlas: Atlas, replaces_u1: Bools) -> None:
        super().__init__(model)
        self.u2_threshold = u2_threshold
        self._atlas, self._replaces_u1 = atlas, replaces_u1
        self._belief_matters = (replaces_u1[:-1] != replaces_u1[0]).any(axis=0)

    def _decide(self, known: Floats, j: Ints) -> Ints:
        replaces_u2 = known[:, -1] > self.u2_threshold
        rows = np.where(replaces_u2, -1, 0)
        unsure = self._belief_matters[j] & ~replaces_u2
        if unsure.any():
            rows[unsure] = self._atlas.nearest(known[unsure])
        return 2 * replaces_u2 + self._replaces_u1[rows, j]


def single_threshold(model: ModelLike) -> SingleThreshold:
    """Policy 1: the best threshold for U2, with U1's decision optimal given that rule."""
    model = load_model(model)
    best = tune(model)
    return SingleThreshold(model, best.single, best.atlas, best.replaces_u1)


def double_threshold(model: ModelLike) -> DoubleThreshold:
    """Policy 2: the best pair of thresholds, one for each part."""
    model = load_model(model)
    return DoubleThreshold(model, *tune(model).double)
