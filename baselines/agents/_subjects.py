"""What an agent is trained on: one machine's problem, or a fleet. Here the two are told apart."""

from collections.abc import Callable, Mapping
from typing import Any

from baselines._rules import BASELINES
from solvers import score, solve
from twocomp_env._model import Problem, ProblemLike, fingerprint, load_problem
from twocomp_env.fleet import Fleet

Subject = Problem | Fleet
SubjectLike = ProblemLike | Fleet


def load_subject(
    source: SubjectLike, machines: int | None = None, crews: int | None = None
) -> Subject:
    """The problem or the fleet. With `machines`, a fleet of that model."""
    if machines is None and crews is None:
        return source if isinstance(source, Fleet) else load_problem(source)
    if machines is None:
        raise ValueError("crews needs machines, the size of the fleet")
    return Fleet(source, machines, crews)


def machine_of(subject: Subject) -> Problem:
    """One machine's problem."""
    return subject.model if isinstance(subject, Fleet) else subject


def digest_of(subject: Subject) -> str:
    """What tells it from any subject with other numbers."""
    digest = fingerprint(machine_of(subject))
    return f"{digest}-{subject.machines}-{subject.crews}" if isinstance(subject, Fleet) else digest


def baselines_for(subject: Subject) -> Mapping[str, Callable[[Any], Any]]:
    """The baselines of its kind, by name."""
    if isinstance(subject, Fleet):
        from baselines.fleet import FLEET_BASELINES

        return FLEET_BASELINES
    return BASELINES


def solve_subject(subject: Subject, **options: Any) -> Any:
    """`solve` or `solve_fleet`."""
    if isinstance(subject, Fleet):
        from solvers.fleet import solve_fleet

        return solve_fleet(subject, keep_on_interrupt=False, **options)
    return solve(subject, keep_on_interrupt=False, **options)


def score_on(subject: Subject, agent: Any, **options: Any) -> Any:
    """`score` or `score_fleet`."""
    if isinstance(subject, Fleet):
        from solvers.fleet import score_fleet

        return score_fleet(agent, subject, **options)
    return score(agent, subject, **options)
