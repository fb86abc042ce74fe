"""`solve`: pick the method, keep the best bounds it yields, and watch the clock and the cache."""

import dataclasses
import functools
import itertools
import math
import numbers
import time
import warnings
from collections.abc import Callable, Generator
from contextlib import closing

from solvers._pbvi.cache import recall, remember
from solvers._pbvi.clock import Deadline
from solvers._pbvi.constant import costless_plans, fallback_plans
from solvers._pbvi.fully_observed import solve_observed
from solvers._pbvi.search.rounds import search
from solvers._pbvi.two_states import solve_two_states
from solvers._solution import Bounds, Solution, merge_vectors, problem_of, relative_gap, start_cost
from twocomp_env import Model, ModelLike, load_model

# Loading kernels takes less than this; compiling them, which happens once, takes more.
_COMPILING_SECONDS = 2.0
_FOR_EVER = 1e9  # JSON has no infinity.


def solve(
    model: ModelLike,
    *,
    tolerance: float | None = None,
    time_limit: float = 30.0,
    cache: bool = True,
    progress: Callable[[float, float, float], None] | None = None,
    keep_on_interrupt: bool = True,
) -> Solution:
    """Prove a lower and an upper bound on the optimal cost of a new system.

    Args:
        model: Whatever `load_model` accepts.
        tolerance: Stop once `(upper - lower) / upper` is this small. By default 1e-9 for two
            hidden states and 1e-6 for more.
        time_limit: Stop after this many seconds. The bounds hold all the same.
        cache: Use a stored solution that is tight enough or had as long, and store a new one.
        progress: Called with the seconds so far, the lower bound and the upper bound.
        keep_on_interrupt: On Ctrl-C, warn and return the bounds so far in place of raising.
    """
    called = time.monotonic()
    model = load_model(model)
    if tolerance is None:
        tolerance = 1e-9 if model.u2_states <= 2 else 1e-6
    _check_amount("tolerance", tolerance)
    _check_amount("time_limit", time_limit)
    tolerance, time_limit = float(tolerance), min(float(time_limit), _FOR_EVER)

    stored = recall(model) if cache else None
    if stored and (stored.relative_gap <= tolerance or stored.used_limit >= time_limit):
        return dataclasses.replace(stored, converged=stored.relative_gap <= tolerance)
    solution = _run(model, tolerance, called, time_limit, progress)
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


def _check_amount(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise ValueError(f"{name} is {value!r}, expected a number of 0 or more")


def _run(
    model: Model,
    tolerance: float,
    called: float,
    time_limit: float,
    progress: Callable[[float, float, float], None] | None,
) -> Solution:
    problem = problem_of(model)
    plans, costless = fallback_plans(problem), costless_plans(problem)
    best = Bounds(0.0, start_cost(plans), plans)
    interrupted = False
    try:
        _load_kernels(two_states=model.u2_states == 2)
        waited = time.monotonic() - called
        seconds = time_limit - waited
        if waited > _COMPILING_SECONDS:
            seconds = max(seconds, time_limit / 2)
        with closing(_bounds(model, tolerance, Deadline(seconds))) as steps:
            for bounds in steps:
                best = _better(best, bounds)
                if progress:
                    progress(time.monotonic() - called, best.lower, best.upper)
                # The method for two states goes on until it is as exact at every belief.
                met = costless or relative_gap(best.lower, best.upper) <= tolerance
                if met and model.u2_states != 2 and best.plans is not plans:
                    break
    except KeyboardInterrupt:
        interrupted = True
    if costless:
        best = best._replace(upper=0.0, plans=merge_vectors(costless, best.plans))
    converged = bool(relative_gap(best.lower, best.upper) <= tolerance)
    return Solution(
        model=model,
        lower=best.lower,
        upper=best.upper,
        converged=converged,
        interrupted=interrupted,
        seconds=time.monotonic() - called,
        used_limit=0.0 if converged or interrupted else time_limit,
        value_error=best.value_error,
        _vectors=best.plans,
    )


def _bounds(model: Model, tolerance: float, deadline: Deadline) -> Generator[Bounds, None, None]:
    problem = problem_of(model)
    if model.u2_states == 2:
        steps = solve_two_states(problem, tolerance, deadline)
        yield (first := next(steps))
        if first.upper - first.lower <= tolerance * first.upper:
            return
    # Seeing U2 can only help, so this is a lower bound however little time there is.
    observed = solve_observed(model, Deadline(deadline.left() / 5))
    yield Bounds(observed.lower, math.inf, fallback_plans(problem))
    yield from steps if model.u2_states == 2 else search(observed, deadline)


def _better(best: Bounds, new: Bounds) -> Bounds:
    """The higher lower bound, with the better plans."""

    def rank(bounds: Bounds) -> tuple[float, float]:
        return math.inf if bounds.value_error is None else bounds.value_error, bounds.upper

    return min(new, best, key=rank)._replace(lower=max(best.lower, new.lower))


@functools.cache
def _load_kernels(*, two_states: bool) -> None:
    """Solve a little of a model, so that no later step is timed with the compiler in it."""
    model = load_model("drivetrain" if two_states else "shaft")
    with closing(_bounds(model, 1e-3, Deadline(math.inf))) as steps:
        list(itertools.islice(steps, 3))
