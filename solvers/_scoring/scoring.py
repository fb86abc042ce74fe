"""`score`: any agent's cost, as a percentage above the optimum."""

import dataclasses
import math
import numbers
from typing import Any, Protocol, runtime_checkable

import numpy as np

from solvers._pbvi import FullyObservedSolution, solve, solve_fully_observed
from solvers._scoring.control import control_for
from solvers._scoring.precision import sample_cost
from solvers._scoring.result import Score
from solvers._scoring.sampling import affordable_episodes, schedule
from solvers._solution import Solution, relative_gap
from twocomp_env._base import whole_number
from twocomp_env._model import Problem, ProblemLike, fingerprint
from twocomp_env._walking import Walker, Wrap, walker_for, warn

MAX_EPISODES = 100_000_000
# With the bounds given, a solve has only to make the control variate.
_BRIEF_TOLERANCE, _BRIEF_SECONDS = 1e-3, 5.0
_WIDE_BOUNDS = 0.005
_ROUNDED = 1e-6


@runtime_checkable
class ExactlyCosted(Protocol):
    """One of our agents whose cost is the solution of a linear system, unless it says None."""

    model: Problem

    def _exact_cost(self, model: Problem) -> float | None: ...


def score(
    agent: Any,
    model: ProblemLike,
    *,
    observation: str | None = None,
    seed: int = 0,
    episodes: int | None = None,
    deterministic: bool = True,
    solution: Solution | None = None,
    bounds: tuple[float, float] | None = None,
    wrap: Wrap | None = None,
    normalize: Any = None,
    gauges: int | None = None,
) -> Score:
    """Estimate an agent's cost over an infinite horizon, with the solved value as control variate.

    Args:
        agent: A function or a torch module, from a batch of observations or from one, to actions
            or logits; or an object with `predict`, which gets those of Stable-Baselines3's
            `state`, `episode_start`, `deterministic` and `action_masks` that it takes. Batches
            vary in size, and `reset()` is called before each if the agent has it. A function that
            takes `state` returns `(actions, state)`; that is None at first, and may be a pytree.
        model: Whatever `load_problem` accepts, or a Gymnasium id, which gives `observation` too.
        observation: "belief", "raw" or "state". By default what the agent's own `observation`
            attribute or training environment says, or else "belief". "state" is scored against
            the fully observed optimum.
        seed: Fixes the systems' random numbers; an agent's own are its own affair. With one
            solution, a seed gives one result. A solve that the clock cuts short differs from run
            to run, which moves the bounds, and the cost within its standard error.
        episodes: How many to simulate. By default, enough for a standard error of about 0.01%.
        deterministic: Passed to `predict`. If false, actions are drawn from logits.
        solution: The model's solution, if it is at hand. By default `solve(model)`.
        bounds: Proved lower and upper bounds on the optimum, to measure the gap against. The
            model is then solved only briefly.
        wrap: A function that puts one Gymnasium environment inside the wrappers that the agent
            was trained behind. By default, those of a live Stable-Baselines3 model.
        normalize: The `VecNormalize` that the agent was trained behind, or the file it saved.
        gauges: How many the raw observations have. An id, or a training environment, says so too.
    """
    episodes = read_episodes(episodes)
    walker = walker_for(
        agent,
        model,
        observation=observation,
        seed=seed,
        deterministic=deterministic,
        wrap=wrap,
        normalize=normalize,
        gauges=gauges,
    )
    return score_walker(walker, optimum_for(walker, solution, bounds), episodes, bounds)


def score_walker(
    walker: Walker,
    optimum: Solution | FullyObservedSolution,
    episodes: int | None = None,
    bounds: tuple[float, float] | None = None,
) -> Score:
    """`score`, once its arguments have become a walker and an optimum."""
    agent, momdp = walker.agent, walker.problem.to_momdp()
    lower, upper = (optimum.lower, optimum.upper) if bounds is None else _read_bounds(bounds)
    as_made = isinstance(agent, ExactlyCosted) and walker.as_given
    if as_made and (cost := agent._exact_cost(walker.problem)) is not None:
        result = Score(cost=cost, stderr=0.0, episodes=0, lower=lower, upper=upper)
    else:
        control = control_for(optimum)
        sampled = sample_cost(
            walker,
            control.regret,
            start=control.start,
            optimum=upper,
            costs=(float(momdp.cost.min()), float(momdp.cost.max())),
            episodes=read_episodes(episodes),
            most=affordable_episodes(walker, control.operations),
        )
        result = Score(
            **dataclasses.asdict(sampled),
            lower=lower,
            upper=upper,
            reads_rewards=walker.reads_rewards,
        )
    _warn_of(result, walker)
    return result


def read_episodes(episodes: int | None) -> int | None:
    """The argument `episodes`, checked."""
    if episodes is None:
        return None
    return whole_number("episodes", episodes, least=2, most=MAX_EPISODES)


def _read_bounds(bounds: Any) -> tuple[float, float]:
    pair = list(bounds) if isinstance(bounds, tuple | list | np.ndarray) else []
    real = len(pair) == 2 and all(isinstance(end, numbers.Real) for end in pair)
    if not real or not -math.inf < pair[0] <= pair[1] < math.inf:
        raise ValueError(f"bounds is {bounds!r}, expected (lower, upper) with lower <= upper")
    return float(pair[0]), float(pair[1])


def optimum_for(
    walker: Walker, solution: Solution | None = None, bounds: tuple[float, float] | None = None
) -> Solution | FullyObservedSolution:
    """The best that can be done with the agent's observations, from `score`'s arguments."""
    problem, mode = walker.problem, walker.observation
    bounds = None if bounds is None else _read_bounds(bounds)
    schedule(problem.discount, 2)  # Refuses a discount past the limit before any solving.
    if solution is not None and fingerprint(solution.model) != fingerprint(problem):
        raise ValueError("solution belongs to another model than the one being scored")
    brief: Any = {"tolerance": _BRIEF_TOLERANCE, "time_limit": _BRIEF_SECONDS} if bounds else {}
    optimum: Solution | FullyObservedSolution
    if mode == "state":
        optimum = solve_fully_observed(problem)
    else:
        optimum = solution or solve(problem, keep_on_interrupt=False, **brief)
    # Bounds that were written down may have been rounded.
    if bounds and (
        relative_gap(min(bounds[1], optimum.upper), max(bounds[0], optimum.lower)) > _ROUNDED
    ):
        raise ValueError(
            f"bounds is {bounds}, but the optimum for {mode!r} observations is proved to lie "
            f"between {optimum.lower:.9g} and {optimum.upper:.9g}: they belong to another problem"
        )
    return optimum


def _warn_of(result: Score, walker: Walker) -> None:
    lower, upper, momdp = result.lower, result.upper, walker.problem.to_momdp()
    if math.isfinite(result.gap_percent):
        wide, unit = relative_gap(lower, upper) > _WIDE_BOUNDS, "%"
        name, ends, advice = "gap", result.gap_interval, "read gap_interval, not gap_percent, or "
    else:
        # Around 0, the costs themselves are all that the bounds' distance can be held against.
        wide, unit = upper - lower > _WIDE_BOUNDS * float(np.ptp(momdp.cost)), ""
        name, ends, advice = "regret", result._regret_interval, ""
    if wide:
        least, most = (f"{max(end, 0.0):.3g}{unit}" for end in ends)
        warn(
            f"the optimum is only proved to lie between {lower:.6g} and {upper:.6g}, so the {name} "
            f"may be anything from {least} to {most}: {advice}pass a longer solve as solution="
        )
    if result.reads_rewards and walker.observation == "raw":
        warn(
            "the wrappers put rewards into the observations. A reward is a function of the exact "
            "belief, so rank this agent with those that read beliefs"
        )
