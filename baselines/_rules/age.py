"""Replacement by the calendar, which ignores the sensor."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines._rules.arrays import problem_of
from solvers._solution import allowed_actions, split_observations
from twocomp_env import Model, ModelLike, load_model

# Ages are tried until the discount has fallen to this, which is as good as never replacing.
_LATEST = 1e-6
_MOST_PERIODS = 100_000


class FixedAge:
    """Replaces U2 once it has run `age` periods, U1 too if `with_u1`, and U1 when it fails."""

    observation = "raw"

    def __init__(self, model: Model, age: int, with_u1: bool) -> None:
        self.model, self.age, self.with_u1 = model, age, with_u1

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The actions, and U2's ages, to pass to the next call."""
        slots, j = split_observations(self.model, self.observation, observation)
        ages = np.where(slots[:, -1] > 0, 0, 0 if state is None else state + 1)
        actions = (ages >= self.age) * (2 + self.with_u1)
        return allowed_actions(self.model, actions, j, observation), ages

    def _exact_cost(self, model: Model) -> float:
        return next(itertools.islice(_costs_by_age(model), self.age, None))[self.with_u1]


def fixed_age(model: ModelLike) -> FixedAge:
    """The best age at which to replace U2, with or without U1."""
    model = load_model(model)
    ages = min(int(np.log(_LATEST) / np.log(model.discount)) + 2, _MOST_PERIODS)
    costs = np.array(list(itertools.islice(_costs_by_age(model), ages)))
    age, with_u1 = divmod(int(costs.argmin()), 2)
    return FixedAge(model, age, bool(with_u1))


def _costs_by_age(model: Model) -> Iterator[tuple[float, float]]:
    """For ages 0, 1, ...: the exact cost without U1 and with it, from one cycle of U2's life."""
    u1_next, wear, _, fixed_cost, u2_cost, discount = problem_of(model)
    waiting, renewing = fixed_cost[:, :2].min(axis=1), fixed_cost[:, 2:].min(axis=1)
    identity = np.eye(model.u1_states)
    # [j now, j when the cycle began, i]: a discounted chance
    chances = identity[..., None] * np.eye(model.u2_states)[0]
    spent = np.zeros(model.u1_states)
    while True:
        u1_chances = chances.sum(axis=2).T
        spent = spent + (chances @ u2_cost).sum(axis=0)
        alone = np.linalg.solve(
            identity - discount * u1_chances @ u1_next, spent + u1_chances @ renewing
        )
        together = (spent[0] + u1_chances[0] @ fixed_cost[:, 3]) / (
            1 - discount * u1_chances[0].sum()
        )
        yield float(alone[0]), float(together)
        spent = spent + u1_chances @ waiting
        chances = discount * np.tensordot(u1_next.T, chances @ wear, axes=1)
