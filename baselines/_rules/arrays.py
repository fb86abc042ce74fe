"""A model as the plain arrays that the rules' kernels read."""

from typing import NamedTuple

import numpy as np

from twocomp_env import Model
from twocomp_env._base import Floats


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
