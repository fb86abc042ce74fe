"""`score_fleet`: any agent's cost, as a percentage above the proved bound.

The control variate is the sum of the machines' values at the bound's prices, less the crews' refund
from that period on. Whatever those values are, a policy's cost is their start plus its discounted
regret, because the sum telescopes. Most of the machines' luck cancels, and what is left is the
crews that stood idle and the visits that went to the wrong machines.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from solvers._scoring import (
    DERAILMENT,
    MAX_EPISODES,
    Score,
    episodes_within,
    sample_cost,
    schedule,
)
from solvers._solution import envelope_values, look_ahead, problem_of
from solvers.fleet._agents import FleetRunner, runner_for
from solvers.fleet._solving import FleetSolution, check_fleet, solution_for
from solvers.fleet._values import PricedValues
from twocomp_env._base import Floats, whole_number
from twocomp_env.fleet import Fleet

MAX_MACHINES = 100_000
# In machines' steps. The work is capped by counting, and never by the clock.
_MOST_STEPS, _MOST_STEPS_IN_PYTHON, _MOST_OPERATIONS = 1.2e7, 4e5, 4e10
_MACHINES_AT_ONCE, _MACHINES_TO_THE_END = 50_000, 1000
_FEWEST, _ENOUGH = 4, 48


@dataclasses.dataclass(frozen=True, kw_only=True)
class FleetScore:
    """An agent's expected discounted cost for a whole fleet from new, beside the bound.

    Attributes:
        cost: The estimate.
        stderr: Its standard error.
        lower: A proved lower bound on the optimum for the agent's observations.
        episodes: How many fleets the estimate rests on.
        margins: As for `solvers.Score`.
        view: What the agent was shown: "fleet", "machine" or "parallel".
    """

    cost: float
    stderr: float
    lower: float
    episodes: int
    margins: tuple[float, float]
    view: str

    @property
    def gap_percent(self) -> float:
        """How far the cost is above `lower`. The optimum lies somewhere between the two."""
        return self._against_bound.gap_percent

    @property
    def cost_interval(self) -> tuple[float, float]:
        """A 95% interval for the cost."""
        return self._against_bound.cost_interval

    @property
    def gap_interval(self) -> tuple[float, float]:
        """A 95% interval for `gap_percent`."""
        return self._against_bound.gap_interval

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. A gap to a bound of 0 is `None`."""
        gap, *ends = (
            x if math.isfinite(x) else None for x in (self.gap_percent, *self.gap_interval)
        )
        facts = {"cost": self.cost, "stderr": self.stderr, "lower": self.lower}
        return facts | {"gap_percent": gap, "gap_interval": ends}

    def __str__(self) -> str:
        return f"{self._against_bound} above the bound"

    @property
    def _against_bound(self) -> Score:
        fields = {name: value for name, value in vars(self).items() if name != "view"}
        return Score(**fields, upper=self.lower)


def score_fleet(
    agent: Any,
    fleet: Fleet,
    *,
    observation: str | None = None,
    view: str | None = None,
    seed: int = 0,
    episodes: int | None = None,
    deterministic: bool = True,
    solution: FleetSolution | None = None,
    normalize: Any = None,
) -> FleetScore:
    """Estimate a fleet's cost under an agent, over an infinite horizon.

    Args:
        agent: Of any kind that `score` takes.
        fleet: A `twocomp_env.fleet.Fleet` of at most 100,000 machines.
        observation: As for `score`. "state" is scored against the bound with all in plain view.
        view: "fleet" maps `[fleets, machines, features]` to `[fleets, machines]`. With "machine"
            the agent gets rows of single machines, and with "parallel" those rows as PettingZoo
            shows them, followed by the fleet's mean. By default, the one that the agent can read.
        seed: Fixes the machines' random numbers and the draws for crews.
        episodes: How many fleets to simulate. By default, enough for a standard error under 0.01%
            of the cost or 0.4% of the gap, if a few seconds' work allows.
        deterministic: As for `score`.
        solution: The fleet's solution, if it is at hand. By default `solve_fleet(fleet)`.
        normalize: As for `score`.
    """
    check_fleet(fleet)
    machines = whole_number("machines", fleet.machines, least=1, most=MAX_MACHINES)
    seed = whole_number("seed", seed, least=0, most=2**128)
    if episodes is not None:
        episodes = whole_number("episodes", episodes, least=2, most=MAX_EPISODES)
    momdp, discount = fleet.momdp, fleet.model.discount
    schedule(discount, 2)  # Refuses a discount past the limit before any solving.
    options = {"deterministic": deterministic, "seed": seed, "normalize": normalize}
    runner = runner_for(agent, fleet, observation, view, **options)
    solution = solution_for(fleet, runner.observation, solution)
    values, crews = solution._work.values, min(fleet.crews, machines)

    weights = discount ** np.arange(len(values.prices))
    weights[-1] /= 1 - discount
    new = envelope_values(values.vectors(0), momdp.start_belief[None].copy(), np.zeros(1, np.int64))
    fewest = int(np.clip(_MACHINES_TO_THE_END // machines, _FEWEST, _ENOUGH))
    sampled = sample_cost(
        lambda count, periods, seed: _regrets(runner, values, count, periods, seed),
        discount=discount,
        start=float(machines * new[0] - crews * weights @ values.prices),
        optimum=solution.lower,
        largest=machines * float(momdp.cost.max() + values.prices.max()) / (1 - discount),
        unseen=DERAILMENT / machines,
        seed=np.random.SeedSequence(seed),
        episodes=episodes,
        most=max(episodes_within(discount, _most_steps(runner, values) / machines), 3 * fewest),
        batch=max(_MACHINES_AT_ONCE // machines, 1),
        fewest=fewest,
    )
    return FleetScore(**dataclasses.asdict(sampled), lower=solution.lower, view=runner.view)


def _regrets(
    runner: FleetRunner, values: PricedValues, count: int, periods: int, seed: Any
) -> Iterator[Floats]:
    fleet, momdp = runner.fleet, values.machine.momdp
    problem, corners = problem_of(momdp), np.eye(momdp.hidden_states)
    for period, (fleets, taken) in enumerate(runner.steps(count, periods, seed)):
        now = fleets.machines
        known = corners[now.hidden] if runner.observation == "state" else now.belief
        regrets = look_ahead(problem, values.vectors(period + 1), known, now.mode, taken)
        regrets -= envelope_values(values.vectors(period), known, now.mode)
        refund = min(fleet.crews, fleet.machines) * values.prices[min(period, values.last)]
        yield regrets.reshape(count, -1).sum(axis=1) + refund


def _most_steps(runner: FleetRunner, values: PricedValues) -> float:
    machine = values.machine
    successors = machine.signals.max() * np.diff(machine.moves.indptr).mean()
    operations = successors * values.vectors(values.last).costs.size / machine.momdp.modes
    rows = runner.fleet.machines if runner.view == "fleet" else 1
    called = _MOST_STEPS_IN_PYTHON * rows if runner.actor.row_by_row else math.inf
    return min(_MOST_STEPS, called, _MOST_OPERATIONS / float(operations))
