"""What the optimal policy's cost is spent on."""

from dataclasses import dataclass

import numpy as np

from solvers._scoring.control import control_for
from solvers._scoring.losses import value_operations
from solvers._scoring.sampling import discounted_sums, episodes_within
from solvers._solution import Solution
from twocomp_env._base import Floats
from twocomp_env._walking import Step, walker_for

# About a second's work, which gives the parts to a few tenths of a percent.
_MOST_STEPS, _MOST_OPERATIONS, _FEWEST_EPISODES = 2e6, 1.5e10, 128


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
    parts = {name: part for name, part in solution.model._cost_parts().items() if part.any()}
    prices = np.reshape(list(parts.values()), (len(parts), *momdp.cost.shape))

    def measure(step: Step) -> Floats:
        # The total is known far better than its parts, so running is what the others leave of it.
        spent = prices[:, step.mode, step.action, step.hidden]
        return np.vstack([control.regret(step) - spent.sum(axis=0), spent])

    operations = control.operations + value_operations(solution)
    episodes = episodes_within(momdp.discount, min(_MOST_STEPS, _MOST_OPERATIONS / operations))
    walker = walker_for(solution.policy, solution.model, seed=seed)
    sums = discounted_sums(walker, measure, max(episodes, _FEWEST_EPISODES))
    rest, *spent = sums.mean.tolist()
    # Chance must not make the running cost less than it can be.
    least = min(float(momdp.cost.min()), 0.0) / (1 - momdp.discount)
    return CostBreakdown(
        running=max(control.start + rest, least),
        stderr=float(sums.stderr.max()),
        **dict(zip(parts, spent, strict=True)),
    )
