"""The problem with the hidden state in plain view, as a perfect sensor would show it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._pbvi.constant import costless_vectors
from solvers._pbvi.settling import Change, settle
from solvers._pbvi.shifting import shift_error, shifted
from solvers._solution import Policy, ProblemArrays, observed_backup, problem_of
from twocomp_env._base import Floats, Ints
from twocomp_env._model import Model, Momdp, ProblemLike, load_problem

_SECONDS = 30.0
# The mixing time is counted until a change has shrunk to this share, up to this many periods.
_MIXED, _LONGEST_MIXING = 1e-3, 100
# These bounds are only where a search begins, so they get at most this share of its time.
OBSERVED_SHARE = 0.2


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
    """The same within a time limit."""
    problem = shifted(problem_of(model))
    lower, upper, action_values = observed_bounds(problem, deadline)
    if costless_vectors(problem, model.to_momdp().acts_as) is not None:
        upper = 0.0
    error = shift_error(problem, upper)
    action_values -= problem.offset
    action_values[problem.terminal[:, None] & np.isfinite(action_values)] = 0.0
    lower, upper = lower - problem.offset - error, upper - problem.offset + error
    return FullyObservedSolution(model, lower, upper, action_values)


class ObservedBounds(NamedTuple):
    """As in `FullyObservedSolution`, but of a shifted problem."""

    lower: float
    upper: float
    action_values: Floats

    @property
    def values(self) -> Floats:
        """`[mode, hidden]`."""
        return self.action_values.min(axis=2)


def observed_bounds(problem: ProblemArrays, deadline: Deadline) -> ObservedBounds:
    """Value iteration, and policy iteration where that is slow. MacQueen's bounds prove either."""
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
    return ObservedBounds(float(lower), float(upper), action_values + above)


def mixing_time(problem: ProblemArrays) -> int:
    """About how many periods news takes to spread."""
    values, first = np.zeros(problem.cost.shape[::2]), None
    for sweeps in range(_LONGEST_MIXING):
        change = observed_backup(problem, values).min(axis=2) - values
        first = np.ptp(change) if first is None else first
        if np.ptp(change) <= _MIXED * first:
            return sweeps
        values += change if sweeps % 4 < 3 else change / 2  # Or a periodic chain would seem slow.
    return _LONGEST_MIXING


def _evaluate(
    problem: ProblemArrays, actions: Ints, values: Floats, residual: float, deadline: Deadline
) -> bool:
    """Set `values` to the cost of taking `actions[mode, hidden]`, unless that is too large."""
    from scipy import sparse

    from solvers._pbvi.linear import MOST_ENTRIES, Chain

    modes, hidden = np.indices(actions.shape).reshape(2, -1)
    size, effects = actions.shape[1], problem.effect_of[modes, actions.ravel()]
    wear = problem.transition_rows.take(problem.effect_transition[effects] * size + hidden)
    rows = wear.rows()
    moves = problem.effect_move[effects][rows]
    if np.diff(problem.move_starts)[moves].sum() > MOST_ENTRIES:
        return False
    all_moves: Any = sparse.csr_array(
        (problem.move_chances, problem.move_modes, problem.move_starts)
    )
    step = all_moves[moves].tocoo()
    places = rows[step.row], step.col * size + wear.columns[step.row]
    chances = problem.discount * wear.values[step.row] * step.data
    chain = Chain(sparse.csr_array((chances, places), shape=(values.size,) * 2))
    costs = problem.cost[modes, actions.ravel(), hidden]
    values[:] = chain.solve(costs, values.ravel(), residual, deadline).reshape(values.shape)
    return True
