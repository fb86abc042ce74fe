"""The rule that a plant would use: inspect by the calendar, then order and replace by wear."""

import bisect
import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines._rules.trials import THRESHOLDS, Levels, best_settings, tabulate
from baselines._rules.tuning import u1_thresholds
from solvers._solution import allowed_actions, split_observations
from twocomp_env import Model, ModelLike, load_model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import REPLACE_U1, REPLACE_U2, rules_of

# How many periods of inspection are tried, spaced evenly in their logarithm.
_PERIODS = 48
# The search starts from this limit of wear, which is near most models' best.
_FIRST_LIMIT = 0.25


class PlantRule:
    """Limits on U2's wear: its expected state as a share of the last. With two states, that is `p`.

    What cannot be done waits until it can.

    Attributes:
        u2_threshold: U2 is replaced above this wear.
        u1_threshold: U1 is replaced from this state on.
        u1_threshold_with_u2: From this state on, U1 is replaced whenever U2 is.
        order_threshold: A spare is ordered above this wear. At 0, one is always kept.
        inspection_period: U2 is inspected this many periods after it was last inspected or new.
            At 0 it never is.
    """

    observation = "belief"

    def __init__(
        self,
        model: Model,
        u2_threshold: float,
        u1_threshold: int,
        u1_threshold_with_u2: int,
        order_threshold: float = 0.0,
        inspection_period: int = 0,
    ) -> None:
        self.model, self._rules = model, rules_of(model)
        self.u2_threshold, self.u1_threshold = u2_threshold, u1_threshold
        self.u1_threshold_with_u2 = min(u1_threshold_with_u2, u1_threshold)
        self.order_threshold = min(order_threshold, u2_threshold)
        self.inspection_period = inspection_period
        self._wear = np.linspace(0, 1, model.u2_states)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The actions, and how long ago U2 was inspected or new, to pass to the next call."""
        beliefs, modes = split_observations(self.model, self.observation, observation)
        unseen = np.ones_like(modes) + (0 if state is None else state)
        if episode_start is not None:
            unseen = np.where(episode_start, 1, unseen)
        due = (unseen >= self.inspection_period) & (self.inspection_period > 0)
        asked = self._decide(beliefs, modes) | self._rules.inspect * due
        actions = allowed_actions(self.model, asked, modes, observation)
        return actions, np.where(actions & (self._rules.inspect | REPLACE_U2), 0, unseen)

    def _decide(self, beliefs: Floats, modes: Ints) -> Ints:
        wear, j = beliefs @ self._wear, self._rules.states[0][modes]
        u2 = self._rules.acts_as[modes, REPLACE_U2 * (wear > self.u2_threshold)] & REPLACE_U2
        worn = j >= np.where(u2, self.u1_threshold_with_u2, self.u1_threshold)
        ordering = ((wear > self.order_threshold) & (u2 == 0)) | (self.order_threshold == 0)
        return REPLACE_U1 * worn | u2 | self._rules.order * ordering

    def _levels(self) -> Levels:
        edges = np.array([self.order_threshold, self.u2_threshold])
        levels = tabulate(self.model, self._decide, self._wear, edges)
        return levels._replace(inspection_period=self.inspection_period)


def plant_rule(model: ModelLike) -> PlantRule:
    """The best period for inspecting and limits for ordering and replacing that a search finds."""
    model = load_model(model)
    periods = np.unique(np.geomspace(1, 2 / (1 - model.discount), _PERIODS).round().astype(int))
    choices = [
        THRESHOLDS,
        u1_thresholds(model),
        u1_thresholds(model),
        THRESHOLDS if model.spare else [0.0],
        [*periods.tolist(), 0] if model.inspection else [0],
    ]
    # With a spare in stock or ordered late, and with inspections or none, the best limits differ.
    middle, failed = bisect.bisect(THRESHOLDS, _FIRST_LIMIT), model.u1_states - 1
    orders = {0, min(middle, len(choices[3]) - 1)}
    inspections = {len(choices[4]) // 3, len(choices[4]) - 1}
    limits = (middle, failed, min(failed, 1))
    starts = [(*limits, *each) for each in itertools.product(orders, inspections)]

    def levels(*settings: Any) -> Levels:
        return PlantRule(model, *settings)._levels()

    return PlantRule(model, *best_settings(model, levels, choices, starts))
