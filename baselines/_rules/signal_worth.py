"""The optimum when no signal tells anything, and the share of the signals' worth that a cost gets.

Every signal is then noise: the sensor's, an inspection's, a breakdown's and the first one. The mode
and the end of an episode are no signals, so they are still seen.
"""

import functools

from solvers import FilteringAgent, Solution, solve
from twocomp_env import ProblemLike, load_problem
from twocomp_env._model import Problem, fingerprint

SOLVER_SECONDS = 30.0
# The signals can be worth a thousandth of the cost, so the usual tolerance is none too fine.
_TOLERANCE = 1e-6
# A share is given only if what is unknown could move it by less than this.
_MOST_DOUBT = 0.2


class _Blind(FilteringAgent):
    def __init__(self, solution: Solution) -> None:
        super().__init__(solution.policy, solution.model)
        self._cost = solution.upper if solution.converged else None

    def _exact_cost(self, model: Problem) -> float | None:
        same = fingerprint(model._without_signals()) == fingerprint(self.model)
        return self._cost if same else None


def blind(model: ProblemLike) -> FilteringAgent:
    """The best policy that makes no use of any signal. It goes by the modes and its own actions."""
    return blind_policy(solve_blind(model))


def blind_policy(solution: Solution) -> FilteringAgent:
    """`blind`, from what `solve_blind` returned."""
    return _Blind(solution)


def solve_blind(model: ProblemLike, *, time_limit: float = SOLVER_SECONDS) -> Solution:
    """Bounds on the blind optimum. The solution's model is the one whose signals are noise."""
    return _solve(load_problem(model)._without_signals(), time_limit)


def signal_share(
    cost: float, *, optimum: tuple[float, float], blind: tuple[float, float], stderr: float = 0.0
) -> float | None:
    """`(blind - cost) / (blind - optimum)`, or None where the signals are worth too little to tell.

    Both optima are given as `(lower, upper)`. Their upper bounds count, since policies reach those.
    Too little is measured against the widths of the bounds and the cost's standard error, so that
    shifting or scaling the costs changes nothing.
    """
    worth = blind[1] - optimum[1]
    widths = (blind[1] - blind[0]) + (optimum[1] - optimum[0])
    if not widths < _MOST_DOUBT * worth:
        return None
    share = (blind[1] - cost) / worth
    return share if 2 * stderr / worth < _MOST_DOUBT * max(abs(share), 1.0) else None


@functools.lru_cache(maxsize=2)
def _solve(problem: Problem, time_limit: float) -> Solution:
    return solve(problem, tolerance=_TOLERANCE, time_limit=time_limit, keep_on_interrupt=False)
