"""What the optimal policy's cost is spent on."""

from dataclasses import dataclass

import numpy as np

from solvers._scoring.control import control_for
from solvers._scoring.sampling import discounted_sums, episodes_within
from solvers._solution import Solution
from twocomp_env._base import Floats, Ints
from twocomp_env._simulation import Simulator

_MOST_STEPS, _MOST_OPERATIONS = 2e6, 1.5e10


@dataclass(frozen=True, kw_only=True)
class CostBreakdown:
    """Expected discounted costs from a new system, which add up to the policy's cost.

    They are simulated; `stderr` is the largest of their standard errors.
    """

    running: float
    setup: float
    u1_replacement: float
    u2_replacement: float
    stderr: float


def cost_breakdown(solution: Solution, *, seed: int = 0) -> CostBreakdown:
    """Split the cost of `solution.policy` into running, set-up and each replacement."""
    model, control = solution.model, control_for(solution)
    prices = np.array(
        [
            model.setup_cost * np.array([0, 1, 1, 1]),
            model.u1_replacement_cost * np.array([0, 1, 0, 1]),
            model.u2_replacement_cost * np.array([0, 0, 1, 1]),
        ]
    )

    def measure(now: Simulator, actions: Ints) -> Floats:
        # The total is known far better than its parts, so running is what the others leave of it.
        spent = prices.take(actions, axis=1)
        return np.vstack([control.regret(now, actions) - spent.sum(axis=0), spent])

    operations = control.operations + solution._vectors.costs.size / model.u1_states
    episodes = episodes_within(model.discount, min(_MOST_STEPS, _MOST_OPERATIONS / operations))
    sums = discounted_sums(
        solution.policy, model, "belief", measure, max(episodes, 128), np.random.SeedSequence(seed)
    )
    rest, setup, u1, u2 = sums.mean.tolist()
    return CostBreakdown(
        running=max(float(control.start) + rest, 0.0),
        setup=setup,
        u1_replacement=u1,
        u2_replacement=u2,
        stderr=float(sums.stderr.max()),
    )
