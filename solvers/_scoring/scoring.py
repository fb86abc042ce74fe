"""`score`: any agent's cost, as a percentage above the optimum."""

import math
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from solvers._pbvi import FullyObservedSolution, solve, solve_fully_observed
from solvers._scoring.control import Control, control_for
from solvers._scoring.sampling import TAIL, discounted_sums, episodes_within, schedule
from solvers._solution import Solution
from twocomp_env import Model, ModelLike, load_model
from twocomp_env._base import whole_number
from twocomp_env._model import fingerprint
from twocomp_env._simulation import observation_mode

MAX_EPISODES = 100_000_000
_NORMAL_95 = 1.959964
# Sampling goes on until the standard error is this share of the cost, or of its distance from
# the optimum, or until the work reaches a cap. No clock is read, so a seed gives one result.
_SHARE_OF_COST, _SHARE_OF_GAP = 8e-5, 4e-3
_MOST_STEPS, _MOST_OPERATIONS = 8e6, 4e10


@dataclass(frozen=True, kw_only=True)
class Score:
    """An agent's expected discounted cost from a new system, beside the optimum.

    Attributes:
        cost: The estimate.
        stderr: Its standard error; 0 where the cost was computed exactly.
        lower: A proved lower bound on the optimum for the agent's observations.
        upper: A proved upper bound.
        episodes: How many episodes the estimate rests on; 0 where it is exact.
    """

    cost: float
    stderr: float
    lower: float
    upper: float
    episodes: int

    @property
    def gap_percent(self) -> float:
        """How far the cost is above `upper`. Infinite if the optimum is 0 and the cost is not."""
        return _percent_above(self.cost, self.upper)

    @property
    def cost_interval(self) -> tuple[float, float]:
        """A 95% interval for the cost."""
        reach = _NORMAL_95 * self.stderr + (10 * TAIL * self.cost if self.episodes else 0.0)
        return self.cost - reach, self.cost + reach

    @property
    def gap_interval(self) -> tuple[float, float]:
        """A 95% interval for the true gap in percent, wherever in its bounds the optimum is."""
        least, most = self.cost_interval
        return _percent_above(least, self.upper), _percent_above(most, self.lower)


@runtime_checkable
class ExactlyCosted(Protocol):
    """One of our agents whose cost is the solution of a linear system."""

    model: Model

    def _exact_cost(self, model: Model) -> float: ...


def score(
    agent: Any,
    model: ModelLike,
    *,
    observation: str | None = None,
    seed: int = 0,
    episodes: int | None = None,
    deterministic: bool = True,
    solution: Solution | None = None,
) -> Score:
    """Estimate an agent's cost over an infinite horizon, with the solved value as control variate.

    Args:
        agent: A function from a batch of observations to a batch of actions, or an object with
            Stable-Baselines3's `predict`, which gets its state back, the episode starts, and
            `action_masks` if it takes them. Batches vary in size from one episode to the next.
        model: Whatever `load_model` accepts.
        observation: "belief", "raw" or "state". By default the agent's own `observation`
            attribute, or else "belief". "state" is scored against the fully observed optimum.
        seed: Fixes the systems' random numbers. An agent's own are its own affair.
        episodes: How many to simulate. By default, enough for a standard error under 0.01%.
        deterministic: Passed to `predict`.
        solution: The model's solution, if it is at hand. By default `solve(model)`.
    """
    model = load_model(model)
    mode = observation_mode(agent, observation)
    seeds = np.random.SeedSequence(whole_number("seed", seed, least=0, most=2**128))
    if episodes is not None:
        episodes = whole_number("episodes", episodes, least=2, most=MAX_EPISODES)
    schedule(model.discount, 2)  # Refuses a discount past the limit before any solving.
    check_fit(agent, model, mode)
    optimum = _optimum(model, mode, solution)
    bounds = {"lower": optimum.lower, "upper": optimum.upper}
    if isinstance(agent, ExactlyCosted):
        return Score(cost=agent._exact_cost(model), stderr=0.0, episodes=0, **bounds)
    control = control_for(optimum)

    def sample(count: int) -> Score:
        regret = discounted_sums(agent, model, mode, control.regret, count, seeds, deterministic)
        cost = max(float(control.start + regret.mean), 0.0)
        return Score(cost=cost, stderr=float(regret.stderr), episodes=count, **bounds)

    if episodes is not None:
        return sample(episodes)
    most = most_episodes(model, control)
    trial = sample(min(max(most // 16, 128), 8192))
    target = max(_SHARE_OF_COST * trial.cost, _SHARE_OF_GAP * (trial.cost - trial.upper))
    if trial.stderr <= target or most <= trial.episodes:
        return trial
    return sample(int(min(1.15 * trial.episodes * (trial.stderr / max(target, 1e-100)) ** 2, most)))


def most_episodes(model: Model, control: Control) -> int:
    """How many episodes take a few seconds."""
    steps = min(_MOST_STEPS, _MOST_OPERATIONS / control.operations)
    return max(128, episodes_within(model.discount, steps))


def check_fit(agent: Any, model: Model, mode: str) -> None:
    """Refuse an agent made for other sizes, even if its observations happen to be as long."""
    own = getattr(agent, "model", None)
    if isinstance(own, Model):
        sizes = [(m.u1_states, m.signals if mode == "raw" else m.u2_states) for m in (own, model)]
        if sizes[0] != sizes[1]:
            raise ValueError(f"the agent was made for {own!r}, and cannot run on {model!r}")


def _optimum(
    model: Model, mode: str, solution: Solution | None
) -> Solution | FullyObservedSolution:
    if solution is not None and fingerprint(solution.model) != fingerprint(model):
        raise ValueError("solution belongs to another model than the one being scored")
    if mode == "state":
        return solve_fully_observed(model)
    return solution or solve(model, keep_on_interrupt=False)


def _percent_above(cost: float, optimum: float) -> float:
    if optimum > 0:
        return 100 * (cost - optimum) / optimum
    return 0.0 if cost <= 1e-12 else math.inf
