"""What the optimal policy's cost is spent on."""

from dataclasses import dataclass

import numpy as np

from solvers._scoring.adapting import View
from solvers._scoring.control import control_for
from solvers._scoring.episodes import Episodes
from solvers._scoring.sampling import discounted_sums, episodes_within
from solvers._solution import Solution
from twocomp_env._base import Floats, Ints
from twocomp_env._model import Model, Problem, rules_of
from twocomp_env._simulation import Simulator

_MOST_STEPS, _MOST_OPERATIONS = 2e6, 1.5e10


@dataclass(frozen=True, kw_only=True)
class CostBreakdown:
    """Expected discounted costs from a new system, which add up to the policy's cost.

    They are simulated; `stderr` is the largest of their standard errors. A `Momdp` does not name
    its costs: its `running` is what the cheapest allowed action costs in each state, and `actions`
    is what the actions taken add to that.
    """

    running: float
    setup: float = 0.0
    u1_replacement: float = 0.0
    u2_replacement: float = 0.0
    downtime: float = 0.0
    inspection: float = 0.0
    holding: float = 0.0
    actions: float = 0.0
    stderr: float


def cost_breakdown(solution: Solution, *, seed: int = 0) -> CostBreakdown:
    """Split the cost of `solution.policy` into running and what its actions are paid for."""
    momdp, control = solution.model.to_momdp(), control_for(solution)
    parts = {name: part for name, part in _parts(solution.model).items() if part.any()}
    prices = np.reshape(list(parts.values()), (len(parts), *momdp.cost.shape))

    def measure(now: Simulator, actions: Ints) -> Floats:
        # The total is known far better than its parts, so running is what the others leave of it.
        spent = prices[:, now.mode, actions, now.hidden]
        return np.vstack([control.regret(now, actions) - spent.sum(axis=0), spent])

    operations = control.operations + solution._vectors.costs.size / momdp.modes
    episodes = episodes_within(momdp.discount, min(_MOST_STEPS, _MOST_OPERATIONS / operations))
    run = Episodes(solution.policy, View(solution.model, "belief", None)).measuring(measure)
    sums = discounted_sums(run, momdp.discount, max(episodes, 128), np.random.SeedSequence(seed))
    rest, *spent = sums.mean.tolist()
    return CostBreakdown(
        running=max(control.start + rest, 0.0),
        stderr=float(sums.stderr.max()),
        **dict(zip(parts, spent, strict=True)),
    )


def _parts(problem: Problem) -> dict[str, Floats]:
    """`[mode, action, hidden]` for each cost but the running one."""
    cost = problem.to_momdp().cost
    if not isinstance(problem, Model):
        return {"actions": cost - cost.min(axis=1, keepdims=True)}
    parts = rules_of(problem).cost_parts
    return {name: np.broadcast_to(part[..., None], cost.shape) for name, part in parts.items()}
