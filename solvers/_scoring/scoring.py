"""`score`: any agent's cost, as a percentage above the optimum."""

import dataclasses
import math
import numbers
from typing import Any, Protocol, runtime_checkable

import numpy as np

from solvers._pbvi import FullyObservedSolution, solve, solve_fully_observed
from solvers._scoring.adapting import Wrap, view_of
from solvers._scoring.control import Control, control_for
from solvers._scoring.episodes import Episodes
from solvers._scoring.precision import DERAILMENT, SLIP, sample_cost
from solvers._scoring.result import Score
from solvers._scoring.sampling import episodes_within, schedule
from solvers._scoring.warning import warn
from solvers._solution import Solution, relative_gap
from twocomp_env._base import whole_number
from twocomp_env._model import Problem, ProblemLike, fingerprint, observation_blocks

MAX_EPISODES = 100_000_000
# The work is capped by counting, and never by the clock.
_MOST_STEPS, _MOST_STEPS_IN_PYTHON, _MOST_OPERATIONS = 8e6, 4e5, 4e10
# Where episodes are long, this many of them may take up to four times the steps.
_FEW_EPISODES = 2048
# With the bounds given, a solve has only to make the control variate.
_BRIEF_TOLERANCE, _BRIEF_SECONDS = 1e-3, 5.0
_WIDE_BOUNDS = 0.005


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
) -> Score:
    """Estimate an agent's cost over an infinite horizon, with the solved value as control variate.

    Args:
        agent: A function or a torch module, from a batch of observations or from one, to actions
            or logits; or an object with `predict`, which gets those of Stable-Baselines3's
            `state`, `episode_start`, `deterministic` and `action_masks` that it takes. Batches
            vary in size, and `reset()` is called before each if the agent has it.
        model: Whatever `load_problem` accepts, or a Gymnasium id, which gives `observation` too.
        observation: "belief", "raw" or "state". By default what the agent's own `observation`
            attribute or training environment says, or else "belief". "state" is scored against
            the fully observed optimum.
        seed: Fixes the systems' random numbers; an agent's own are its own affair. With one
            solution, a seed gives one result. A solve that the clock cuts short differs from run
            to run, which moves the bounds, and the cost within its standard error.
        episodes: How many to simulate. By default, enough for a standard error under 0.01%.
        deterministic: Passed to `predict`. If false, actions are drawn from logits.
        solution: The model's solution, if it is at hand. By default `solve(model)`.
        bounds: Proved lower and upper bounds on the optimum, to measure the gap against. The
            model is then solved only briefly.
        wrap: A function that puts one Gymnasium environment inside the wrappers that the agent
            was trained behind. By default, those of a live Stable-Baselines3 model.
        normalize: The `VecNormalize` that the agent was trained behind, or the file it saved.
    """
    view = view_of(agent, model, observation, wrap)
    problem, momdp = view.problem, view.problem.to_momdp()
    seed = whole_number("seed", seed, least=0, most=2**128)
    if episodes is not None:
        episodes = whole_number("episodes", episodes, least=2, most=MAX_EPISODES)
    bounds = None if bounds is None else _read_bounds(bounds)
    # All that can be refused is refused before any solving, a discount past the limit included.
    schedule(momdp.discount, 2)
    if view.wrap is None:
        check_fit(agent, problem, view.observation)
    runs = Episodes(agent, view, deterministic=deterministic, seed=seed, normalize=normalize)
    optimum = _optimum(problem, view.observation, solution, bounds)
    lower, upper = bounds or (optimum.lower, optimum.upper)

    as_made = isinstance(agent, ExactlyCosted) and view.wrap is None and normalize is None
    if as_made and (cost := agent._exact_cost(problem)) is not None:
        result = Score(cost=cost, stderr=0.0, episodes=0, lower=lower, upper=upper)
    else:
        control = control_for(optimum)
        sampled = sample_cost(
            runs.measuring(control.regret),
            discount=momdp.discount,
            start=control.start,
            optimum=upper,
            largest=float(momdp.cost.max()) / (1 - momdp.discount),
            unseen=DERAILMENT if runs.remembers else SLIP,
            seed=np.random.SeedSequence(seed),
            episodes=episodes,
            most=_most_episodes(momdp.discount, control, slow=runs.slow),
        )
        result = Score(
            **dataclasses.asdict(sampled),
            lower=lower,
            upper=upper,
            reads_rewards=runs.reads_rewards,
        )
    _warn_of(result, view.observation)
    return result


def check_fit(agent: Any, model: Problem, mode: str) -> None:
    """Refuse an agent made for other sizes, even if its observations happen to be as long."""
    own = getattr(agent, "model", None)
    if isinstance(own, Problem):
        sizes = [(observation_blocks(m, mode), m.to_momdp().actions) for m in (own, model)]
        widths = [(list(blocks.values()), actions) for blocks, actions in sizes]
        if widths[0] != widths[1]:
            raise ValueError(f"the agent was made for {own!r}, and cannot run on {model!r}")


def _read_bounds(bounds: Any) -> tuple[float, float]:
    pair = list(bounds) if isinstance(bounds, tuple | list | np.ndarray) else []
    real = len(pair) == 2 and all(isinstance(end, numbers.Real) for end in pair)
    if not real or not 0 <= pair[0] <= pair[1] < math.inf:
        raise ValueError(f"bounds is {bounds!r}, expected (lower, upper) with 0 <= lower <= upper")
    return float(pair[0]), float(pair[1])


def _optimum(
    problem: Problem, mode: str, solution: Solution | None, bounds: tuple[float, float] | None
) -> Solution | FullyObservedSolution:
    if solution is not None and fingerprint(solution.model) != fingerprint(problem):
        raise ValueError("solution belongs to another model than the one being scored")
    brief: Any = {"tolerance": _BRIEF_TOLERANCE, "time_limit": _BRIEF_SECONDS} if bounds else {}
    optimum: Solution | FullyObservedSolution
    if mode == "state":
        optimum = solve_fully_observed(problem)
    else:
        optimum = solution or solve(problem, keep_on_interrupt=False, **brief)
    # Bounds that were written down may have been rounded.
    if bounds and max(bounds[0], optimum.lower) > min(bounds[1], optimum.upper) * (1 + 1e-6):
        raise ValueError(
            f"bounds is {bounds}, but the optimum for {mode!r} observations is proved to lie "
            f"between {optimum.lower:.9g} and {optimum.upper:.9g}: they belong to another problem"
        )
    return optimum


def _most_episodes(discount: float, control: Control, *, slow: bool) -> int:
    """How many episodes take a few seconds."""
    steps = _MOST_STEPS_IN_PYTHON if slow else _MOST_STEPS
    usual, longer, affordable = (
        episodes_within(discount, count)
        for count in (steps, 4 * steps, _MOST_OPERATIONS / control.operations)
    )
    return max(128, min(max(usual, min(longer, _FEW_EPISODES)), affordable))


def _warn_of(result: Score, mode: str) -> None:
    if relative_gap(result.lower, result.upper) > _WIDE_BOUNDS:
        least, most = (max(end, 0.0) for end in result.gap_interval)
        warn(
            f"the optimum is only proved to lie between {result.lower:.6g} and {result.upper:.6g}, "
            f"so the gap may be anything from {least:.3g}% to {most:.3g}%: read gap_interval, not "
            "gap_percent, or pass a longer solve as solution="
        )
    if result.reads_rewards and mode == "raw":
        warn(
            "the wrappers put rewards into the observations. A reward is a function of the exact "
            "belief, so rank this agent with those that read beliefs"
        )
