"""Iterating a backup until it has settled, and the bounds that hold whether it has or not."""

import math
from collections.abc import Callable
from typing import NamedTuple

from solvers._pbvi.clock import Deadline
from solvers._solution import ProblemArrays
from twocomp_env._base import Floats

# Sweeps of a periodic chain converge only as fast as the discount. Averaging breaks the period.
_AVERAGE_EVERY = 4
_JUDGE_EVERY = 12
# Solving a policy's equations costs about as much as this many sweeps.
_SWEEPS_PER_SOLVE = 300
_SWEEPS_AFTER_SOLVE = 3
_MOST_SOLVES = 40
# A solve aims at this share of the wanted error, as its residual can have either sign.
SOLVE_SHARE = 1 / 3
# A policy that will soon be replaced is evaluated only until its error is this many times less.
ROUGH_SOLVE = 300

# The least and the greatest change that a sweep made, and the largest value that it met.
Change = tuple[float, float, float]


class Settled(NamedTuple):
    """The fixed point lies between the values plus `below` and the values plus `above`."""

    below: float
    above: float
    sweeps: int
    solves: int


def macqueen(problem: ProblemArrays, change: Change, depth: int = 1) -> tuple[float, float]:
    """`below` and `above` after a sweep, which nests `depth` backups' worth of rounding.

    The backup `T` is monotone, and adding `c` to its input adds `γc` to its output. So its fixed
    point lies between `Tv + γ min(Tv - v) / (1 - γ)` and the same with `max`, for any `v`.
    """
    low, high, largest = change
    horizon = problem.discount / (1 - problem.discount)
    below, above = horizon * low, horizon * high
    noise = 2 * depth * problem.rounding / (1 - problem.discount)
    return below - noise * (largest + abs(below)), above + noise * (largest + abs(above))


def settle(
    problem: ProblemArrays,
    values: Floats,
    sweep: Callable[[], Change],
    solve: Callable[[float], bool],
    *,
    accuracy: float,
    deadline: Deadline,
    most_sweeps: float,
    depth: int = 1,
    linear: bool = False,
) -> Settled:
    """Sweep `values` in place until their fixed point is known to `accuracy`.

    Where that would take too many sweeps, `solve` is asked to set the values to those of the last
    sweep's policy, with a given residual. It may decline. A `linear` backup has one policy.
    """
    sweeps = solves = since = 0
    earlier, solvable = math.inf, True
    while True:
        sweeps, since = sweeps + 1, since + 1
        before = values.copy() if since % _AVERAGE_EVERY == 0 else None
        low, high, largest = change = sweep()
        span = high - low
        wanted = max(accuracy * (1 - problem.discount), 2 * problem.rounding * largest)
        if span <= wanted or sweeps >= most_sweeps or solves >= _MOST_SOLVES or deadline.passed():
            return Settled(*macqueen(problem, change, depth), sweeps, solves)
        slow = solves > 0 and since >= _SWEEPS_AFTER_SOLVE
        if since % _JUDGE_EVERY == 0:
            slow = span * min(span / earlier, 1) ** (_SWEEPS_PER_SOLVE / _JUDGE_EVERY) > wanted
            earlier = span
        residual = max(SOLVE_SHARE * wanted, 0 if linear else span / ROUGH_SOLVE)
        if slow and solvable and (solvable := solve(residual)):
            solves, since = solves + 1, 0
        elif before is not None:
            values += before
            values /= 2
