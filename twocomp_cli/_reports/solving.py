"""Solving in front of a person."""

from __future__ import annotations

from typing import TYPE_CHECKING

from twocomp_cli._reports.numbers import bounds_text
from twocomp_cli._reports.output import progress

if TYPE_CHECKING:
    from solvers import Solution
    from twocomp_env import ProblemLike


def solve_with_progress(
    model: ProblemLike,
    *,
    time_limit: float = 30.0,
    tolerance: float | None = None,
    cache: bool = True,
    keep_on_interrupt: bool = False,
) -> Solution:
    """`solve`, with both bounds shown as they close."""
    from solvers import solve

    with progress("solving") as update:

        def show(seconds: float, lower: float, upper: float) -> None:
            update(seconds, time_limit, " <= optimum <= ".join(bounds_text(lower, upper)))

        return solve(
            model,
            tolerance=tolerance,
            time_limit=time_limit,
            cache=cache,
            progress=show,
            keep_on_interrupt=keep_on_interrupt,
        )
