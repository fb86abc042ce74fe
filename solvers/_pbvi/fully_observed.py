"""The problem with U2's state in plain view. Its optimum is what a perfect sensor would give."""

from dataclasses import dataclass

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._pbvi.constant import costless_plans
from solvers._solution import Policy, Problem, backup_rounding, observed_backup, problem_of
from twocomp_env import Model, ModelLike, load_model
from twocomp_env._base import Floats, Ints

_MOST_DENSE_STATES = 600
_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class FullyObservedSolution:
    """The optimum for `observation="state"`.

    Attributes:
        model: What was solved.
        lower: A proved lower bound on the optimal cost of a new system.
        upper: A proved upper bound, which `policy` meets.
        action_values: `[j, i, action]`: the cost of an action and the best ones after it;
            infinite where the action is forbidden.
    """

    model: Model
    lower: float
    upper: float
    action_values: Floats

    @property
    def values(self) -> Floats:
        """`[j, i]`: the optimal cost."""
        return self.action_values.min(axis=2)

    @property
    def policy(self) -> "_StatePolicy":
        """The optimal agent."""
        return _StatePolicy(self.model, self.action_values.argmin(axis=2))


class _StatePolicy(Policy):
    observation = "state"

    def __init__(self, model: Model, actions: Ints) -> None:
        super().__init__(model)
        self._actions = actions

    def _decide(self, known: Floats, j: Ints) -> Ints:
        return self._actions[j, known.argmax(axis=1)]


def solve_fully_observed(model: ModelLike) -> FullyObservedSolution:
    """Solve the problem in which U2's state is seen, to the limit of floating point."""
    model = load_model(model)
    return solve_observed(model, Deadline(_SECONDS))


def solve_observed(model: Model, deadline: Deadline) -> FullyObservedSolution:
    """Policy iteration, or value iteration on a large model. MacQueen's bounds prove either."""
    problem = problem_of(model)
    discount, rounding = problem.discount, backup_rounding(problem)
    values: Floats = np.zeros((model.u1_states, model.u2_states))
    evaluated = set()
    while True:
        action_values = observed_backup(problem, values)
        improved, actions = action_values.min(axis=2), action_values.argmin(axis=2)
        change = improved - values
        noise = rounding * max(np.abs(values).max(), np.abs(improved).max())
        low = (discount * change.min() - 2 * noise) / (1 - discount)
        high = (discount * change.max() + 2 * noise) / (1 - discount)
        if np.ptp(change) <= 4 * noise or deadline.left() < 0:
            break
        if values.size <= _MOST_DENSE_STATES and actions.tobytes() not in evaluated:
            evaluated.add(actions.tobytes())
            values = _evaluate(problem, actions)
        else:
            values = improved + (low + high) / 2
    lower, upper = max(improved[0, 0] + low, 0.0), improved[0, 0] + high
    if costless_plans(problem) is not None:
        upper = 0.0
    return FullyObservedSolution(model, float(lower), float(upper), action_values + high)


def _evaluate(problem: Problem, actions: Ints) -> Floats:
    u1_states, size = actions.shape
    states = np.arange(u1_states)[:, None]
    u1_moves = problem.u1_next[np.where(actions & 1, u1_states - 1, states)]
    u2_moves = np.where(actions[..., None] & 2, np.eye(size)[0], problem.u2_transition)
    moves = (u1_moves[..., None] * u2_moves[:, :, None]).reshape(actions.size, -1)
    costs = problem.fixed_cost[states, actions] + problem.u2_cost
    system = np.eye(actions.size) - problem.discount * moves
    return np.linalg.solve(system, costs.ravel()).reshape(actions.shape)
