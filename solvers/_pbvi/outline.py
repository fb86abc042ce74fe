"""`solve`: pick the method, keep the best bounds it yields, and watch the clock and the cache."""

import dataclasses
import math
import numbers
import warnings
from collections.abc import Callable, Generator
from contextlib import closing

import numpy as np

from solvers._pbvi.cache import recall, remember
from solvers._pbvi.certificate import write_certificate
from solvers._pbvi.clock import Deadline, now
from solvers._pbvi.constant import costless_vectors, fallback_vectors
from solvers._pbvi.evidence import Evidence, repeated_actions
from solvers._pbvi.fully_observed import OBSERVED_SHARE, observed_bounds
from solvers._pbvi.searches import can_search, search
from solvers._pbvi.shifting import shifted, unshifted
from solvers._pbvi.two_states import solve_two_states
from solvers._solution import (
    Bounds,
    ProblemArrays,
    Solution,
    merge_vectors,
    problem_of,
    relative_gap,
    start_cost,
)
from twocomp_env._base import Floats, Ints, PathLike, check_writable
from twocomp_env._model import Model, Momdp, ProblemLike, load_problem

_FOR_EVER = 1e9  # JSON has no infinity.
# Bounds on both sides of 0 meet no relative tolerance. The work ends once they are this many times
# the rounding of a proof apart.
_AS_GOOD_AS_ZERO = 100


def solve(
    model: ProblemLike,
    *,
    tolerance: float | None = None,
    time_limit: float = 30.0,
    cache: bool = True,
    progress: Callable[[float, float, float], None] | None = None,
    keep_on_interrupt: bool = True,
    certificate: PathLike | None = None,
    overwrite: bool = False,
) -> Solution:
    """Prove a lower and an upper bound on the optimal cost from the start.

    Args:
        model: Whatever `load_problem` accepts.
        tolerance: Stop once `upper - lower` is this share of the larger of `|lower|` and `|upper|`.
            By default 1e-9 for two hidden states and 1e-6 for more.
        time_limit: Stop after this many seconds, not counting the compiling of kernels.
            The bounds hold all the same.
        cache: Use a stored solution that is tight enough or had as long, and store a new one.
        progress: Called with the seconds so far, the lower bound and the upper bound.
        keep_on_interrupt: On Ctrl-C, warn and return the bounds so far in place of raising.
        certificate: A file to write the evidence to, for `solvers.verify`. The cache keeps no
            evidence, so the model is then solved afresh.
        overwrite: Whether the certificate may replace a file.
    """
    model = load_problem(model)
    if tolerance is None:
        tolerance = 1e-9 if model.to_momdp().hidden_states <= 2 else 1e-6
    check_amount("tolerance", tolerance)
    check_amount("time_limit", time_limit)
    tolerance, time_limit = float(tolerance), min(float(time_limit), _FOR_EVER)

    stored = recall(model) if cache else None
    if certificate is not None:
        check_writable(certificate, overwrite=overwrite)
    elif stored and (stored.relative_gap <= tolerance or stored.used_limit >= time_limit):
        return dataclasses.replace(stored, converged=stored.relative_gap <= tolerance)
    solution, evidence = _run(model, tolerance, time_limit, progress, certificate is not None)
    tightest = solution
    if stored and stored.upper - stored.lower < solution.upper - solution.lower:
        tightest = dataclasses.replace(
            stored,
            converged=False,
            interrupted=solution.interrupted,
            used_limit=max(stored.used_limit, solution.used_limit),
        )
    if cache:
        remember(tightest)
    if certificate is None:
        solution = tightest
    else:
        problem = shifted(problem_of(model))
        write_certificate(certificate, model.to_momdp(), problem, evidence, overwrite=overwrite)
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
    with_evidence: bool,
) -> tuple[Solution, Evidence]:
    started, deadline = now(), Deadline(time_limit)
    problem, acts_as = shifted(problem_of(model)), model.to_momdp().acts_as
    costless = costless_vectors(problem, acts_as)
    best: Bounds | None = None
    interrupted = False
    try:
        with closing(_bounds(model, problem, tolerance, deadline, with_evidence)) as steps:
            for step, bounds in enumerate(steps):
                best = _better(best or bounds, bounds)
                own = unshifted(problem, best)
                if progress:
                    progress(now() - started, own.lower, own.upper)
                # The method for two states goes on until it is as exact at every belief.
                met = costless or _close_enough(problem, own, tolerance)
                if met and step > 0 and problem.cost.shape[2] != 2:
                    break
    except KeyboardInterrupt:
        interrupted = True
    best = best or _first_bounds(problem, acts_as, 0.0, np.zeros(problem.cost.shape[::2]))
    evidence = best.evidence
    if costless:
        evidence = evidence and evidence._replace(upper=lambda: repeated_actions(problem, costless))
        best = best._replace(upper=0.0, vectors=merge_vectors(costless, best.vectors))
    best = unshifted(problem, best)
    converged = bool(relative_gap(best.lower, best.upper) <= tolerance)
    solution = Solution(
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
    return solution, evidence


def _close_enough(problem: ProblemArrays, own: Bounds, tolerance: float) -> bool:
    rounding = problem.rounding * problem.offset / (1 - problem.discount)
    zero = own.lower <= 0 <= own.upper and own.upper - own.lower <= _AS_GOOD_AS_ZERO * rounding
    return zero or relative_gap(own.lower, own.upper) <= tolerance


def _bounds(
    model: Model | Momdp,
    problem: ProblemArrays,
    tolerance: float,
    deadline: Deadline,
    with_evidence: bool,
) -> Generator[Bounds, None, None]:
    """Bounds on the shifted problem."""
    two_states, acts_as = problem.cost.shape[2] == 2, model.to_momdp().acts_as
    if two_states:
        steps = solve_two_states(problem, tolerance, deadline, with_evidence)
        yield (first := next(steps))
        if _close_enough(problem, unshifted(problem, first), tolerance):
            return
    # Seeing the hidden state can only help, so this is a lower bound however little time there is.
    observed = observed_bounds(problem, Deadline(OBSERVED_SHARE * deadline.left()))
    yield _first_bounds(problem, acts_as, observed.lower, observed.values)
    if two_states:
        yield from steps
    elif can_search(problem, deadline.left()):
        yield from search(problem, observed, deadline, with_evidence)
    else:
        warnings.warn(
            f"{model!r} is too large to search within the limits of time and memory, "
            "so its bounds are only those of seeing the hidden state and of repeating one action",
            stacklevel=4,
        )


def _first_bounds(problem: ProblemArrays, acts_as: Ints, lower: float, values: Floats) -> Bounds:
    vectors = fallback_vectors(problem, acts_as)
    evidence = Evidence(lambda: values, lambda: repeated_actions(problem, vectors))
    return Bounds(lower, start_cost(problem, vectors), vectors, evidence=evidence)


def _better(best: Bounds, new: Bounds) -> Bounds:
    """The higher lower bound, with the better alpha vectors."""

    def rank(bounds: Bounds) -> tuple[float, float]:
        return math.inf if bounds.value_error is None else bounds.value_error, bounds.upper

    below, above = max(new, best, key=lambda bounds: bounds.lower), min(new, best, key=rank)
    evidence = new.evidence and Evidence(below.evidence.lower, above.evidence.upper)
    return above._replace(lower=max(below.lower, 0.0), evidence=evidence)
