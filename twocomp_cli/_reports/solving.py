"""Solving in front of a person."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from twocomp_cli._numbers import Terms
from twocomp_cli._reports.output import progress

if TYPE_CHECKING:
    from solvers import Solution
    from solvers._scoring import Optimum, Walker
    from twocomp_env import ProblemLike


def solve_with_progress(
    model: ProblemLike,
    *,
    time_limit: float = 30.0,
    keep_on_interrupt: bool = False,
    **options: Any,
) -> Solution:
    """`solve`, with both bounds shown as they close."""
    from solvers import solve
    from twocomp_env import load_problem

    problem = load_problem(model)
    terms = Terms.of(problem)
    with progress("solving") as update:

        def show(seconds: float, lower: float, upper: float) -> None:
            update(seconds, time_limit, " <= optimum <= ".join(terms.bounds(lower, upper)))

        return solve(
            problem,
            time_limit=time_limit,
            progress=show,
            keep_on_interrupt=keep_on_interrupt,
            **options,
        )


def optimum_with_progress(walker: Walker, *, time_limit: float) -> Optimum:
    """The optimum that an agent is held to, which for one that sees the state needs no search."""
    from solvers._scoring import MAX_DISCOUNT, optimum_for

    # Past the limit, `optimum_for` refuses before any time is spent.
    if walker.observation == "state" or walker.problem.discount > MAX_DISCOUNT:
        return optimum_for(walker)
    return solve_with_progress(walker.problem, time_limit=time_limit)
