"""A model as the plain arrays that the solver's kernels read."""

from typing import NamedTuple

import numpy as np

from twocomp_env import Model
from twocomp_env._base import Floats

_EPSILON = float(np.finfo(np.float64).eps)


class Problem(NamedTuple):
    """The dynamics, with replacing U1 folded into one matrix.

    A failed U1 is always replaced, so the last row of `Q` is never used. `u1_next` holds "U1 is
    new" there instead: U1's next state follows row `j` if it is kept, and the last row if not.
    """

    u1_next: Floats
    u2_transition: Floats
    signal: Floats
    fixed_cost: Floats  # [j, action]: all but U2's operating cost; infinite where forbidden
    u2_cost: Floats
    discount: float


def problem_of(model: Model) -> Problem:
    """The arrays for a model."""
    u1_next = model.u1_transition.copy()
    u1_next[-1] = 0.0
    u1_next[-1, 0] = 1.0
    fixed_cost = model.u1_operating_cost[:, None] + model.action_costs
    fixed_cost[-1, ::2] = np.inf
    return Problem(
        u1_next,
        model.u2_transition.copy(),
        model.signal.copy(),
        fixed_cost,
        model.u2_operating_cost.copy(),
        model.discount,
    )


def largest_cost(problem: Problem) -> float:
    """A discounted cost that no policy exceeds from any state."""
    return float(problem.fixed_cost[:, 3].max() + problem.u2_cost.max()) / (1 - problem.discount)


def backup_rounding(problem: Problem) -> float:
    """How far floating point can move one backup, as a share of the largest value in it.

    A backup nests one sum each over U1's states, U2's states and the signals, all of terms of one
    sign. A sum of `m` terms errs by under `m / 2` epsilons, and its row of probabilities may miss
    1 by `m`. The rest covers the few single operations around the sums.
    """
    return 2 * (len(problem.u1_next) + sum(problem.signal.shape) + 8) * _EPSILON


def observed_backup(problem: Problem, values: Floats) -> Floats:
    """`[j, i, action]`: a period's cost, then `values[j', i']`, with U2's state in plain view."""
    after_u1 = problem.u1_next @ values
    future = np.empty((*values.shape, 4))
    future[..., 0] = np.einsum("jik,jk->ji", problem.u2_transition, after_u1)
    future[..., 1] = problem.u2_transition @ after_u1[-1]
    future[..., 2] = after_u1[:, :1]
    future[..., 3] = after_u1[-1, 0]
    return problem.fixed_cost[:, None] + problem.u2_cost[:, None] + problem.discount * future
