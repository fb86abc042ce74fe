"""Replacement by the calendar, which heeds no signal but that of a breakdown."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from baselines._rules.exact import mode_moves, step_factors
from baselines._rules.tables import replacing_failed_u1, replacing_u2
from solvers import solve_fully_observed
from solvers._solution import allowed_actions, split_observations
from twocomp_env import Model, ModelLike, load_model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import REPLACE_U1, REPLACE_U2, rules_of

# Ages are tried until the discount has fallen to this, which is as good as never replacing.
_LATEST = 1e-6
_MOST_PERIODS = 100_000


class FixedAge:
    """Replaces U2 once it has run `age` periods, U1 too if `with_u1`, and U1 when it fails.

    A U2 that gives the failure signal is due at once. What cannot be done waits until it can.
    A spare is ordered so as to arrive at that age.
    """

    observation = "raw"

    def __init__(self, model: Model, age: int, with_u1: bool) -> None:
        self.model, self.age, self.with_u1 = model, age, with_u1
        self._actions = _actions(model)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The actions, and U2's ages, to pass to the next call."""
        slots, modes = split_observations(self.model, self.observation, observation)
        # U2 is new when it was really replaced, whatever was asked; only then is there no signal.
        new = slots[:, -1] > 0
        if episode_start is not None:
            new |= np.asarray(episode_start, dtype=bool)
        ages = np.where(new, 0, 0 if state is None else state + 1)
        if _shows_breakdowns(self.model):
            ages = np.maximum(ages, self._due_from() * (slots[:, self.model.breakdown] > 0))
        actions = self._actions[(ages >= self._due_from()) * (1 + self.with_u1), modes]
        return allowed_actions(self.model, actions, modes, observation), ages

    def _due_from(self) -> int:
        return max(self.age - _lead_time(self.model), 0)

    def _exact_cost(self, model: Model) -> float | None:
        if model.breakdown != self.model.breakdown:
            return None
        costs = _costs_by_wait(model, self._actions, 0.0)
        return float(next(itertools.islice(costs, self._due_from(), None))[int(self.with_u1)])


def fixed_age(model: ModelLike) -> FixedAge:
    """The best age at which to replace U2, with or without U1."""
    model = load_model(model)
    waits = min(int(math.log(_LATEST, model.discount)) + 2, _MOST_PERIODS)
    costs = _costs_by_wait(model, _actions(model), solve_fully_observed(model).values)
    best = (math.inf, 0, False)
    for wait, (alone, together, floor) in enumerate(itertools.islice(costs, waits)):
        best = min(best, (alone, wait, False), (together, wait, True))
        if floor > best[0]:
            break
    return FixedAge(model, best[1] + _lead_time(model), best[2])


def _lead_time(model: Model) -> int:
    return model.spare.lead_time if model.spare else 0


def _shows_breakdowns(model: Model) -> bool:
    """Whether U2's last state gives the failure signal, and is not also the state of a new one."""
    return model.breakdown is not None and model.u2_states > 1


def _actions(model: Model) -> Ints:
    """For each mode: the action before U2 is due, and once it is, without U1 and with it."""
    rules, waiting = rules_of(model), replacing_failed_u1(model)
    due = [replacing_u2(model, u1) | waiting for u1 in (0, REPLACE_U1)]
    return np.take_along_axis(rules.acts_as, np.column_stack([waiting, *due]), axis=1).T


def _costs_by_wait(model: Model, actions: Ints, floor: Floats | float) -> Iterator[list[float]]:
    """If U2 falls due after 0, 1, ... periods: the exact cost without U1, and with it.

    Third comes the cost of those periods followed by `floor[mode, i]`. If that is the fully
    observed optimum, no longer wait can cost less.
    """
    tables, modes = model.to_momdp().tables, np.arange(actions.shape[1])
    firsts = np.flatnonzero(rules_of(model).states[2] == 0)
    # [mode, i, which of the three]: the cost until U2 is new, then the discounted chance of each
    # mode that its next life can begin in
    rest = np.zeros((len(modes), model.u2_states, 3, 1 + len(firsts)))
    rest[:, :, 0], rest[:, :, 1] = (_once_due(model, due, firsts) for due in actions[1:])
    rest[:, :, 2, 0] = floor
    moves, costs = mode_moves(tables, modes, actions[0]), tables.cost[modes, actions[0]]
    wear = model.discount * tables.transitions[tables.transition_of[modes, actions[0]]]
    identity, once_broken = np.eye(len(firsts)), rest[:, -1].copy()
    while True:
        lives = rest[firsts, 0].transpose(1, 0, 2)
        yield np.linalg.solve(identity - lives[..., 1:], lives[..., :1])[:, 0, 0].tolist()
        moved = (moves @ rest.reshape(len(modes), -1)).reshape(*rest.shape[:2], -1)
        rest = (wear @ moved).reshape(rest.shape)
        rest[..., 0] += costs[..., None]
        if _shows_breakdowns(model):
            rest[:, -1] = once_broken


def _once_due(model: Model, asked: Ints, firsts: Ints) -> Floats:
    """The rest of a life under these actions, which replace U2 wherever that can be done."""
    tables, modes = model.to_momdp().tables, np.arange(len(asked))
    renews = (tables.acts_as[modes, asked] & REPLACE_U2 > 0)[:, None, None]
    moves = model.discount * mode_moves(tables, modes, asked)
    going_on = sparse.diags_array(1.0 - renews.ravel()) @ moves
    blocks, spread = step_factors(tables, tables.transition_of[modes, asked], going_on)
    ends = (renews * moves[:, firsts].toarray()[:, None]).repeat(model.u2_states, axis=1)
    now = np.concatenate([tables.cost[modes, asked][..., None], ends], axis=2)
    system = sparse.eye_array(blocks.shape[0]) - blocks @ spread
    return splu(system.tocsc()).solve(now.reshape(-1, now.shape[2])).reshape(now.shape)
