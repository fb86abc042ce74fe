"""`solve`: pick the method, keep the best bounds it yields, and watch the clock and the cache."""

import dataclasses
import math
import numbers
import warnings
from collections.abc import Callable, Generator
from contextlib import closing

import numpy as np

from solvers._pbvi.cache import recall, remember
from solvers._pbvi.clock import Deadline, now
from solvers._pbvi.constant import costless_vectors, fallback_vectors
from solvers._pbvi.fully_observed import solve_observed
from solvers._pbvi.search.rounds import can_search, search
from solvers._pbvi.two_states.iteration import solve_two_states
from solvers._solution import Bounds, Solution, merge_vectors, problem_of, relative_gap, start_cost
from twocomp_env._model import Model, Momdp, ProblemLike, load_problem

_FOR_EVER = 1e9  # JSON has no infinity.


def solve(
    model: ProblemLike,
    *,
    tolerance: float | None = None,
    time_limit: float = 30.0,
    cache: bool = True,
    progress: Callable[[float, float, float], None] | None = None,
    keep_on_interrupt: bool = True,
) -> Solution:
    """Prove a lower and an upper bound on the optimal cost from the start.

    Args:
        model: Whatever `load_problem` accepts.
        tolerance: Stop once `(upper - lower) / upper` is this small. By default 1e-9 for two
            hidden states and 1e-6 for more.
        time_limit: Stop after this many seconds, not counting the compiling of kernels.
            The bounds hold all the same.
        cache: Use a stored solution that is tight enough or had as long, and store a new one.
        progress: Called with the seconds so far, the lower bound and the upper bound.
        keep_on_interrupt: On Ctrl-C, warn and return the bounds so far in place of raising.
    """
    model = load_problem(model)
    if tolerance is None:
        tolerance = 1e-9 if model.to_momdp().hidden_states <= 2 else 1e-6
    check_amount("tolerance", tolerance)
    check_amount("time_limit", time_limit)
    tolerance, time_limit = float(tolerance), min(float(time_limit), _FOR_EVER)

    stored = recall(model) if cache else None
    if stored and (stored.relative_gap <= tolerance or stored.used_limit >= time_limit):
        return dataclasses.replace(stored, converged=stored.relative_gap <= tolerance)
    solution = _run(model, tolerance, time_limit, progress)
    if stored and stored.relative_gap < solution.relative_gap:
        solution = dataclasses.replace(
            stored,
            converged=False,
            interrupted=solution.interrupted,
            used_limit=max(stored.used_limit, solution.used_limit),
        )
    if cache:
        remember(solution)
    if solution.interrupted:
        if not keep_on_interrupt:
            raise KeyboardInterrupt
        warnings.warn("interrupted; the bounds are those proved so far", stacklevel=2)
    return solution


def check_amount(name: str, value: object) -> None:
    """Refuse anything but a number of 0 or more."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise ValueError(f"{name} is {value!r}, expected a number of 0 or more")


def _run(
    model: Model | Momdp,
    tolerance: float,
    time_limit: float,
    progress: Callable[[float, float, float], None] | None,
) -> Solution:
    started, deadline = now(), Deadline(time_limit)
    problem, acts_as = problem_of(model), model.to_momdp().acts_as
    costless = costless_vectors(problem, acts_as)
    best: Bounds | None = None
    interrupted = False
    try:
        with closing(_bounds(model, tolerance, deadline)) as steps:
            for step, bounds in enumerate(steps):
                best = _better(best or bounds, bounds)
                if progress:
                    progress(now() - started, best.lower, best.upper)
                # The method for two states goes on until it is as exact at every belief.
                met = costless or relative_gap(best.lower, best.upper) <= tolerance
                if met and step > 0 and problem.cost.shape[2] != 2:
                    break
    except KeyboardInterrupt:
        interrupted = True
    best = best or _first_bounds(model, 0.0)
    if costless:
        best = best._replace(upper=0.0, vectors=merge_vectors(costless, best.vectors))
    converged = bool(relative_gap(best.lower, best.upper) <= tolerance)
    return Solution(
        model=model,
        lower=best.lower,
        upper=best.upper,
        converged=converged,
        interrupted=interrupted,
        seconds=now() - started,
        used_limit=0.0 if converged or interrupted else time_limit,
        value_error=best.value_error,
        _vectors=best.vectors,
    )


def _bounds(
    model: Model | Momdp, tolerance: float, deadline: Deadline
) -> Generator[Bounds, None, None]:
    problem = problem_of(model)
    two_states = problem.cost.shape[2] == 2
    if two_states:
        steps = solve_two_states(problem, tolerance, deadline)
        yield (first := next(steps))
        if first.upper - first.lower <= tolerance * first.upper:
            return
    # Seeing the hidden state can only help, so this is a lower bound however little time there is.
    observed = solve_observed(model, Deadline(deadline.left() / 5))
    yield _first_bounds(model, observed.lower)
    if two_states:
        yield from steps
    elif can_search(problem, deadline.left()):
        start = problem.start_belief[None], np.zeros(1, np.int64)
        with closing(search(problem, observed.values, *start, None, deadline)) as rounds:
            for lower, vectors in rounds:
                yield Bounds(float(lower.min()), start_cost(problem, vectors), vectors)
    else:
        warnings.warn(
            f"{model!r} is too large to search within the limits of time and memory, "
            "so its bounds are only those of seeing the hidden state and of repeating one action",
            stacklevel=4,
        )


def _first_bounds(model: Model | Momdp, lower: float) -> Bounds:
    problem = problem_of(model)
    vectors = fallback_vectors(problem, model.to_momdp().acts_as)
    return Bounds(lower, start_cost(problem, vectors), vectors)


def _better(best: Bounds, new: Bounds) -> Bounds:
    """The higher lower bound, with the better alpha vectors."""

    def rank(bounds: Bounds) -> tuple[float, float]:
        return math.inf if bounds.value_error is None else bounds.value_error, bounds.upper

    return min(new, best, key=rank)._replace(lower=max(best.lower, new.lower, 0.0))
