"""The problem with the hidden state in plain view, as a perfect sensor would show it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._pbvi.constant import costless_vectors
from solvers._pbvi.settling import Change, settle
from solvers._solution import Policy, Problem, observed_backup, problem_of
from twocomp_env._base import Floats, Ints
from twocomp_env._model import Model, Momdp, ProblemLike, load_problem

_SECONDS = 30.0
_LONGEST_MIXING = 100


@dataclass(frozen=True, eq=False)
class FullyObservedSolution:
    """The optimum for `observation="state"`.

    Attributes:
        model: The `Model` or `Momdp` that was solved.
        lower: A proved lower bound on the optimal cost from the start.
        upper: A proved upper bound, which `policy` meets.
        action_values: `[mode, hidden, action]`: the cost of an action and the best ones after it;
            infinite where the action is forbidden. Without options, a `Model`'s mode is `j`.
    """

    model: Any
    lower: float
    upper: float
    action_values: Floats

    @property
    def values(self) -> Floats:
        """`[mode, hidden]`: the optimal cost."""
        return self.action_values.min(axis=2)

    @property
    def policy(self) -> "_StatePolicy":
        """The optimal agent."""
        return _StatePolicy(self.model, self.action_values.argmin(axis=2))


class _StatePolicy(Policy):
    observation = "state"

    def __init__(self, model: Model | Momdp, actions: Ints) -> None:
        super().__init__(model)
        self._actions = actions

    def _decide(self, known: Floats, modes: Ints) -> Ints:
        return self._actions[modes, known.argmax(axis=1)]


def solve_fully_observed(model: ProblemLike) -> FullyObservedSolution:
    """Solve the problem in which the hidden state is seen, to the limit of floating point."""
    return solve_observed(load_problem(model), Deadline(_SECONDS))


def solve_observed(model: Model | Momdp, deadline: Deadline) -> FullyObservedSolution:
    """Value iteration, and policy iteration where that is slow. MacQueen's bounds prove either."""
    problem = problem_of(model)
    values = np.zeros(problem.cost.shape[::2])
    action_values = observed_backup(problem, values)

    def sweep() -> Change:
        action_values[:] = observed_backup(problem, values)
        improved = action_values.min(axis=2)
        change, largest = improved - values, max(np.abs(values).max(), np.abs(improved).max())
        values[:] = improved
        return change.min(), change.max(), largest

    def solve(residual: float) -> bool:
        return _evaluate(problem, action_values.argmin(axis=2), values, residual, deadline)

    # The second pass starts at the right level, where rounding is least.
    for _ in range(2):
        below, above, *_ = settle(
            problem, values, sweep, solve, accuracy=0.0, deadline=deadline, most_sweeps=np.inf
        )
        start = float(values[0] @ problem.start_belief)
        values += (below + above) / 2
    lower, upper = max(start + below, 0.0), start + above
    if costless_vectors(problem, model.to_momdp().acts_as) is not None:
        upper = 0.0
    return FullyObservedSolution(model, float(lower), float(upper), action_values + above)


def mixing_time(problem: Problem) -> int:
    """About how many periods news takes to spread: the sweeps that shrink a change 1,000 times."""
    values, first = np.zeros(problem.cost.shape[::2]), None
    for sweeps in range(_LONGEST_MIXING):
        change = observed_backup(problem, values).min(axis=2) - values
        first = np.ptp(change) if first is None else first
        if np.ptp(change) <= 1e-3 * first:
            return sweeps
        values += change if sweeps % 4 < 3 else change / 2  # Or a periodic chain would seem slow.
    return _LONGEST_MIXING


def _evaluate(
    problem: Problem, actions: Ints, values: Floats, residual: float, deadline: Deadline
) -> bool:
    """Set `values` to the cost of taking `actions[mode, hidden]`, unless that is too large."""
    from scipy import sparse

    from solvers._pbvi.linear import MOST_ENTRIES, Chain

    modes, hidden = np.indices(actions.shape).reshape(2, -1)
    size, channels = actions.shape[1], problem.channel_of[modes, actions.ravel()]
    wear = sparse.coo_array(problem.transitions[problem.channel_transition[channels], hidden])
    moves = problem.channel_move[channels][wear.row]
    if np.diff(problem.move_starts)[moves].sum() > MOST_ENTRIES:
        return False
    all_moves: Any = sparse.csr_array(
        (problem.move_chances, problem.move_modes, problem.move_starts)
    )
    step = all_moves[moves].tocoo()
    places = wear.row[step.row], step.col * size + wear.col[step.row]
    chances = problem.discount * wear.data[step.row] * step.data
    chain = Chain(sparse.csr_array((chances, places), shape=(values.size,) * 2))
    costs = problem.cost[modes, actions.ravel(), hidden]
    values[:] = chain.solve(costs, values.ravel(), residual, deadline).reshape(values.shape)
    return True
