"""Policies that read only the latest signal and U1's state. Their cost is a linear system."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from baselines._rules.arrays import Problem, problem_of
from solvers._solution import Policy
from twocomp_env import Model, ModelLike, load_model
from twocomp_env._base import Floats, Ints

_MOST_DENSE_STATES = 250
_MOST_EVALUATIONS = 5000
# Evaluations × states²: a few seconds' worth.
_MOST_WORK = 1e8


class Table(Policy):
    """Takes `actions[j, signal]`; the last column is for a new U2."""

    observation = "raw"

    def __init__(self, model: Model, actions: Ints) -> None:
        super().__init__(model)
        self.actions = actions

    def _decide(self, known: Floats, j: Ints) -> Ints:
        return self.actions[j, known.argmax(axis=1)]

    def _exact_cost(self, model: Model) -> float:
        return table_cost(problem_of(model), np.eye(4)[self.actions])


class _Random(Policy):
    def __init__(self, model: Model, seed: int) -> None:
        super().__init__(model)
        self._rng = np.random.default_rng(seed)

    def _decide(self, known: Floats, j: Ints) -> Ints:
        return self._rng.integers(0, 4, len(j))

    def _exact_cost(self, model: Model) -> float:
        return table_cost(problem_of(model), np.full((model.u1_states, model.signals + 1, 4), 0.25))


def run_to_failure(model: ModelLike) -> Table:
    """Replaces U1 when it has failed. U2 is never seen to fail, so it is never replaced."""
    model = load_model(model)
    return Table(model, _threshold_table(model, model.u1_states - 1, model.signals, False))


def random_policy(model: ModelLike, *, seed: int = 0) -> Policy:
    """Takes each allowed action with the same chance."""
    return _Random(load_model(model), seed)


def memoryless(model: ModelLike) -> Table:
    """The best table that a local search finds. Its gap is what an agent's memory can save."""
    model = load_model(model)
    problem, rng = problem_of(model), np.random.default_rng(0)
    states = model.u1_states * (model.u2_states + 1)
    budget = int(np.clip(_MOST_WORK / states**2, 400, _MOST_EVALUATIONS))
    costs: dict[bytes, tuple[float, Ints]] = {}

    def cost(table: Ints) -> float:
        if table.tobytes() not in costs:
            costs[table.tobytes()] = table_cost(problem, np.eye(4)[table]), table
        return costs[table.tobytes()][0]

    rules = itertools.product(_spread(model.u1_states - 1), _spread(model.signals), (False, True))
    starts = sorted((_threshold_table(model, *rule) for rule in rules), key=cost)
    for table in starts:
        improved = True
        while improved and len(costs) < budget:
            improved = False
            for place, action in _changes(table, rng):
                changed = table.copy()
                changed[place] = action
                if cost(changed) < cost(table) * (1 - 1e-12):
                    table, improved = changed, True
                if len(costs) >= budget:
                    break
    return Table(model, min(costs.values(), key=lambda entry: entry[0])[1])


def _spread(last: int) -> Ints:
    return np.unique(np.linspace(0, last, 11).round().astype(int))


def _threshold_table(model: Model, u1_from: int, signal_from: int, together: bool) -> Ints:
    worn = np.arange(model.u1_states)[:, None] >= u1_from
    alarming = np.arange(model.signals + 1) >= signal_from
    alarming[-1] = False
    return worn + 2 * (alarming | (worn & together))


def _changes(table: Ints, rng: np.random.Generator) -> Iterator[tuple[tuple[int, ...], int]]:
    """Every allowed action for every entry and for every whole row, in a random order."""
    places = [*np.ndindex(*table.shape), *np.ndindex(len(table))]
    for index in rng.permutation(len(places)):
        for action in (1, 3) if places[index][0] == len(table) - 1 else range(4):
            yield places[index], action


def table_cost(problem: Problem, chances: Floats) -> float:
    """A new system's cost if each action is taken with `chances[j, signal or new, action]`."""
    u1_next, wear, signal, fixed_cost, u2_cost, discount = problem
    u1_states, size = wear.shape[:2]
    # One more state than U2 has stands for "new, with no signal".
    hidden = [*range(size), 0]
    taking = np.concatenate([signal @ chances[:, :-1], chances[:, -1:]], axis=1)
    prices = fixed_cost.copy()
    prices[-1] = fixed_cost[-1, [1, 1, 3, 3]]
    costs = ((taking * prices[:, None]).sum(axis=2) + u2_cost[hidden]).ravel()
    # [j, state, U1 kept or replaced, next state]
    moves = np.concatenate(
        [taking[..., :2, None] * wear[:, hidden, None], taking[..., 2:, None]], axis=3
    )
    if costs.size <= _MOST_DENSE_STATES:
        matrix = moves[:, :, 0, None] * u1_next[:, None, :, None]
        matrix[:, :, 0] += moves[:, :, 1]
        system = np.eye(costs.size) - discount * matrix.reshape(costs.size, -1)
        return max(float(np.linalg.solve(system, costs)[size]), 0.0)

    def apply(values: Floats) -> Floats:
        future = u1_next @ values.reshape(u1_states, -1)
        later = (moves[:, :, 0] @ future[..., None])[..., 0] + moves[:, :, 1] @ future[-1]
        return values - discount * later.ravel()

    operator = LinearOperator((costs.size, costs.size), apply, dtype=float)
    values, failed = gmres(operator, costs, rtol=1e-13 / (1 - discount), restart=300, maxiter=100)
    if failed:
        raise ValueError("a table's cost did not converge: the model is too large for its discount")
    return max(float(values[size]), 0.0)
