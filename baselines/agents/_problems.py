"""What an agent is trained on: one machine's problem, or a fleet. Here the two are told apart."""

from collections.abc import Callable, Mapping
from typing import Any

from baselines._rules import BASELINES
from solvers import score, solve
from twocomp_env._model import Problem, ProblemLike, fingerprint, load_problem
from twocomp_env.fleet import Fleet

ProblemOrFleet = Problem | Fleet
ProblemOrFleetLike = ProblemLike | Fleet


def load_problem_or_fleet(
    source: ProblemOrFleetLike, machines: int | None = None, crews: int | None = None
) -> ProblemOrFleet:
    """The problem or the fleet. With `machines`, a fleet of that model."""
    if machines is None and crews is None:
        return source if isinstance(source, Fleet) else load_problem(source)
    if machines is None:
        raise ValueError("crews needs machines, the size of the fleet")
    return Fleet(source, machines, crews)


def machine_of(problem: ProblemOrFleet) -> Problem:
    """One machine's problem."""
    return problem.model if isinstance(problem, Fleet) else problem


def digest_of(problem: ProblemOrFleet) -> str:
    """What tells it from any problem with other numbers."""
    digest = fingerprint(machine_of(problem))
    return f"{digest}-{problem.machines}-{problem.crews}" if isinstance(problem, Fleet) else digest


def baselines_for(problem: ProblemOrFleet) -> Mapping[str, Callable[[Any], Any]]:
    """The baselines of its kind, by name."""
    if isinstance(problem, Fleet):
        from baselines.fleet import FLEET_BASELINES

        return FLEET_BASELINES
    return BASELINES


def solve_problem_or_fleet(problem: ProblemOrFleet, **options: Any) -> Any:
    """`solve` or `solve_fleet`."""
    if isinstance(problem, Fleet):
        from solvers.fleet import solve_fleet

        return solve_fleet(problem, keep_on_interrupt=False, **options)
    return solve(problem, keep_on_interrupt=False, **options)


def score_on(problem: ProblemOrFleet, agent: Any, **options: Any) -> Any:
    """`score` or `score_fleet`."""
    if isinstance(problem, Fleet):
        from solvers.fleet import score_fleet

        return score_fleet(agent, problem, **options)
    return score(agent, problem, **options)
