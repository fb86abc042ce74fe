"""The method of arXiv:2603.04280: value iteration on a uniform grid of failure beliefs.

It is here to be compared with. It proves nothing about its answer; `solvers.solve` does.
"""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from solvers import Region
from twocomp_env import Model, ModelLike, load_model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import NOTHING, REPLACE_U2, refuse_options

__all__ = ["GridSolution", "solve_on_grid"]

_MAX_SUCCESSORS = 10_000_000


@dataclass(frozen=True, eq=False)
class GridSolution:
    """Where value iteration stopped.

    Attributes:
        value: The value of a new system.
        iterations: How many sweeps were made.
        converged: Whether the last sweep changed every value by less than the tolerance.
        beliefs: The grid of failure beliefs `p`.
        values: The value at `[j, grid point]`.
        actions: The best action at `[j, grid point]`.
    """

    value: float
    iterations: int
    converged: bool
    beliefs: Floats = field(repr=False)
    values: Floats = field(repr=False)
    actions: Ints = field(repr=False)

    def regions(self, j: int) -> tuple[Region, ...]:
        """The best action from `p = 0` to 1. A region starts at its first grid point."""
        if not 0 <= j < len(self.actions):
            raise ValueError(f"j is {j}, expected a U1 state from 0 to {len(self.actions) - 1}")
        firsts = np.flatnonzero(np.diff(self.actions[j], prepend=-1))
        edges = [*self.beliefs[firsts].tolist(), 1.0]
        return tuple(
            Region(start, end, int(self.actions[j, first]))
            for first, (start, end) in zip(firsts, itertools.pairwise(edges), strict=True)
        )


def solve_on_grid(
    model: ModelLike,
    *,
    step: float = 0.002,
    tolerance: float = 1e-3,
    max_iterations: int = 100_000,
    interpolate: bool = True,
) -> GridSolution:
    """Iterate from zero until a sweep changes no value by as much as `tolerance`.

    Args:
        model: A model with two hidden states and no options.
        step: The grid's spacing, shortened if need be so that it divides 1.
        tolerance: In units of cost.
        max_iterations: Stop after this many sweeps in any case.
        interpolate: Whether an updated belief is shared between its two neighbours on the grid,
            or rounded to the nearer. The paper does not say.
    """
    model = load_model(model)
    _check(model, step, tolerance, max_iterations)
    beliefs = np.linspace(0, 1, math.ceil(1 / step - 1e-9) + 1)
    points, weights = _successors(model, beliefs, interpolate)
    points_in_own_row = points + len(beliefs) * np.arange(model.u1_states)[:, None]
    running = model.u1_operating_cost[:, None] + np.interp(beliefs, [0, 1], model.u2_operating_cost)
    costs = running + model.action_costs[:, None, None]
    costs[[NOTHING, REPLACE_U2], -1] = np.inf

    values = np.zeros_like(running)
    future = np.empty_like(costs)
    iterations, change = 0, math.inf
    while change >= tolerance and iterations < max_iterations:
        after_u1_wear = model.u1_transition @ values
        future[0] = (weights * after_u1_wear.take(points_in_own_row)).sum(axis=0)
        future[1] = (weights * values[0].take(points)).sum(axis=0)
        future[2] = after_u1_wear[:, :1]
        future[3] = values[0, 0]
        action_values = costs + model.discount * future
        previous, values = values, action_values.min(axis=0)
        iterations, change = iterations + 1, float(np.abs(values - previous).max())
    actions = action_values.argmin(axis=0)
    return GridSolution(
        float(values[0, 0]), iterations, change < tolerance, beliefs, values, actions
    )


def _successors(model: Model, beliefs: Floats, interpolate: bool) -> tuple[Ints, Floats]:
    """The grid points that can come next, and their chances, at `[successor, j, grid point]`."""
    predicted = np.stack([1 - beliefs, beliefs], axis=1) @ model.u2_transition
    joint = predicted * model.signal.T[:, None, None, :]
    chances = joint.sum(axis=-1)
    positions = (len(beliefs) - 1) * joint[..., 1] / np.where(chances > 0, chances, 1)
    if not interpolate:
        return np.rint(positions).astype(np.intp), chances
    left = np.minimum(positions.astype(np.intp), len(beliefs) - 2)
    share = positions - left
    weights = np.concatenate([chances * (1 - share), chances * share])
    return np.concatenate([left, left + 1]), weights


def _check(model: Model, step: float, tolerance: float, max_iterations: int) -> None:
    refuse_options(model, "the grid method")
    if model.u2_states != 2:
        raise ValueError(
            f"the grid method needs 2 hidden states, and this model has {model.u2_states}"
        )
    if not 0 < step <= 1:
        raise ValueError(f"step is {step}, expected a number above 0 and at most 1")
    if not 0 < tolerance < math.inf:
        raise ValueError(f"tolerance is {tolerance}, expected a finite number above 0")
    if max_iterations < 1:
        raise ValueError(f"max_iterations is {max_iterations}, expected 1 or more")
    successors = 2 * model.u1_states * model.signals * (1 / step + 1)
    if successors > _MAX_SUCCESSORS:
        raise ValueError(
            f"step {step} gives {successors:,.0f} successor points for this model, "
            f"and the limit is {_MAX_SUCCESSORS:,}"
        )
