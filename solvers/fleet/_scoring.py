"""`score_fleet`: any agent's cost, as a percentage above the proved bound.

The control variate is the sum of the machines' values at the bound's prices, less the crews' refund
from that period on. Whatever those values are, a policy's cost is their start plus its discounted
regret, because the sum telescopes. Most of the machines' luck cancels, and what is left is the
crews that stood idle and the visits that went to the wrong machines.
"""

import dataclasses
from typing import Any

import numpy as np

from solvers._scoring import (
    ScoreRecord,
    Step,
    affordable_episodes,
    fleet_walker,
    read_episodes,
    sample_cost,
    schedule,
)
from solvers._solution import envelope_values, look_ahead, problem_of
from solvers.fleet._solving import FleetSolution, check_fleet, solution_for
from solvers.fleet._values import PricedValues
from twocomp_env._base import Floats, whole_number
from twocomp_env._walking import Wrap
from twocomp_env.fleet import Fleet

MAX_MACHINES = 100_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class FleetScore(ScoreRecord):
    """An agent's expected discounted cost for a whole fleet from new, beside the bound.

    It is a `solvers.Score` without `upper`: `regret` and `gap_percent` are measured from `lower`,
    and the optimum lies somewhere between that and the cost. An episode is a whole fleet.

    Attributes:
        view: What the agent was shown: "fleet", "machine" or "parallel".
    """

    view: str

    def __str__(self) -> str:
        return f"{super().__str__()} above the bound"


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
    wrap: Wrap | None = None,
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
        wrap: As for `score`. It wraps the fleet's environment, or with the other views each
            machine's.
        normalize: As for `score`.
    """
    check_fleet(fleet)
    machines = whole_number("machines", fleet.machines, least=1, most=MAX_MACHINES)
    episodes, momdp = read_episodes(episodes), fleet.momdp
    schedule(momdp.discount, 2)  # Refuses a discount past the limit before any solving.
    options = {"deterministic": deterministic, "seed": seed, "wrap": wrap, "normalize": normalize}
    walker = fleet_walker(agent, fleet, observation=observation, view=view, **options)
    solution = solution_for(fleet, walker.observation, solution)
    values, crews = solution._work.values, min(fleet.crews, machines)
    problem, corners = problem_of(momdp), np.eye(momdp.hidden_states)

    def regret(step: Step) -> Floats:
        known = corners[step.hidden] if walker.observation == "state" else step.belief
        regrets = look_ahead(
            problem, values.vectors(step.period + 1), known, step.mode, step.action
        )
        regrets -= envelope_values(values.vectors(step.period), known, step.mode)
        refund = crews * values.prices[min(step.period, values.last)]
        return regrets.reshape(-1, machines).sum(axis=1) + refund

    weights = momdp.discount ** np.arange(len(values.prices))
    weights[-1] /= 1 - momdp.discount
    new = envelope_values(values.vectors(0), momdp.start_belief[None].copy(), np.zeros(1, np.int64))
    sampled = sample_cost(
        walker,
        regret,
        start=float(machines * new[0] - crews * weights @ values.prices),
        optimum=solution.lower,
        costs=(machines * momdp.cost.min(), machines * (momdp.cost.max() + values.prices.max())),
        episodes=episodes,
        most=affordable_episodes(walker, _operations(values)),
    )
    return FleetScore(
        **dataclasses.asdict(sampled),
        lower=solution.lower,
        reads_rewards=walker.reads_rewards,
        view=walker.view,
    )


def _operations(values: PricedValues) -> float:
    """The arithmetic that one machine's regret takes."""
    machine = values.machine
    successors = machine.signals.max() * np.diff(machine.moves.indptr).mean()
    return float(successors * values.vectors(values.last).costs.size / machine.momdp.modes)
