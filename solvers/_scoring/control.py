"""The control variate: a function `V`, and each action's regret `c + γ E V(next) - V(now)`.

Any policy's cost is `V(start)` plus its expected discounted regret, whatever `V` is, because the
sum telescopes. So `V` need only be near the optimal value, and is made quick to evaluate instead.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers._pbvi import FullyObservedSolution
from solvers._solution import (
    AlphaVectors,
    Problem,
    Solution,
    cheapest_vectors,
    envelope_values,
    gather_vectors,
    look_ahead,
    observed_backup,
    problem_of,
    start_cost,
)
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._simulation import Simulator, condition, predict, rollout

_KNOTS = 2049
_PLANS_KEPT = 32
_SAMPLE_EPISODES, _SAMPLE_PERIODS = 96, 64


@dataclass(frozen=True)
class Control:
    """`V` for a new system, the regret of each system's action, and the arithmetic it takes."""

    start: float
    regret: Callable[[Simulator, Ints], Floats]
    operations: int


def control_for(solution: Solution | FullyObservedSolution) -> Control:
    """A control variate made from a solution."""
    model = solution.model
    problem = problem_of(model)
    if isinstance(solution, FullyObservedSolution):
        values = solution.values
        table = observed_backup(problem, values) - values[..., None]
        return Control(values[0, 0], lambda now, actions: table[now.u1, now.u2, actions], 1)

    if model.u2_states == 2:
        knots = _knot_values(solution._vectors)
        future = problem.u1_next @ knots
        return Control(
            knots[0, 0],
            lambda now, actions: _knot_regret(problem, knots, future, now.belief, now.u1, actions),
            50 * model.signals,
        )

    plans = _few_plans(solution)

    def regret(now: Simulator, actions: Ints) -> Floats:
        backed_up = look_ahead(problem, plans, now.belief, now.u1, actions)
        return backed_up - envelope_values(plans, now.belief, now.u1)

    successors = model.signals * np.count_nonzero(problem.u1_next, axis=1).max()
    return Control(start_cost(plans), regret, int(successors) * (4 + model.u2_states) * _PLANS_KEPT)


def _knot_values(plans: AlphaVectors) -> Floats:
    """`[j, knot]`: the value at evenly spaced beliefs. `V` runs straight between them."""
    u1_states = len(plans.offsets) - 1
    failed = np.linspace(0, 1, _KNOTS)
    knots = np.empty((u1_states, _KNOTS))
    for j in range(u1_states):
        lines = plans.costs[:, plans.offsets[j] : plans.offsets[j + 1]]
        lines = lines[:, np.linspace(0, lines.shape[1] - 1, min(lines.shape[1], 256)).astype(int)]
        knots[j] = (np.column_stack([1 - failed, failed]) @ lines).min(axis=1)
    return knots


@kernel(nogil=True, error_model="numpy")
def _knot_regret(
    problem: Problem, knots: Floats, future: Floats, beliefs: Floats, states: Ints, actions: Ints
) -> Floats:
    _, wear, signal, fixed_cost, u2_cost, discount = problem
    regrets, work = np.empty(len(states)), np.empty((2, 2))
    for row in range(len(states)):
        j, action = states[row], actions[row]
        u1_row = len(future) - 1 if action & 1 else j
        expected = 0.0
        predict(2, beliefs, row, wear, j, work, 0)
        for z in range(signal.shape[1]):
            chance = condition(2, work, 0, signal, z, work, 1)
            expected += chance * _between_knots(future, u1_row, work[1, 1])
        expected = future[u1_row, 0] if action & 2 else expected
        cost = fixed_cost[j, action] + beliefs[row, 0] * u2_cost[0] + beliefs[row, 1] * u2_cost[1]
        regrets[row] = cost + discount * expected - _between_knots(knots, j, beliefs[row, 1])
    return regrets


@kernel(inline="always")
def _between_knots(knots: Floats, row: int, failed: float) -> float:
    position = failed * (_KNOTS - 1)
    knot = min(int(position), _KNOTS - 2)
    return knots[row, knot] + (position - knot) * (knots[row, knot + 1] - knots[row, knot])


def _few_plans(solution: Solution) -> AlphaVectors:
    """For each `j`, the few plans that best cover the beliefs a hesitant optimal policy meets."""
    model, plans = solution.model, solution._vectors
    rng = np.random.default_rng(0)

    def hesitant(observations: Floats) -> Ints:
        return solution.policy(observations) * (rng.random(len(observations)) < 0.6)

    steps = rollout(hesitant, model, "belief", _SAMPLE_EPISODES, _SAMPLE_PERIODS, 0)
    met = [(now.belief.copy(), now.u1.copy()) for now, _ in steps]
    beliefs, states = (np.concatenate(arrays) for arrays in zip(*met, strict=True))
    kept: list[int] = []
    for j in range(model.u1_states):
        # Beliefs met at other states of U1 stand in where this one is rare.
        nearest = np.argsort(np.abs(states - j) + rng.random(len(states)))[:600]
        sample = np.vstack([np.eye(model.u2_states), beliefs[nearest]])
        candidates = np.unique(cheapest_vectors(plans, sample, np.full(len(sample), j)))
        costs = sample @ plans.costs[:, candidates]
        least = np.full(len(sample), np.inf)
        for _ in range(min(_PLANS_KEPT, len(candidates))):
            best = np.minimum(costs, least[:, None]).sum(axis=0).argmin()
            least = np.minimum(least, costs[:, best])
            kept.append(candidates[best])
    states = np.searchsorted(plans.offsets, kept, side="right") - 1
    return gather_vectors(plans.costs.T[kept], plans.actions[kept], states, model.u1_states)
