"""The graph of beliefs that both bounds are computed on.

- A *point* is a belief. The first `n` are the corners; each later one is a mixture of older ones.
- A *branch* is a point, a U1 state and an action that keeps U2. The other two actions restart the
  belief at corner 0, and need no branch.
- An *edge* is a branch and a signal. It holds the belief that follows twice: as a mixture of points
  for the lower bound, and as a link to one outlook for the upper bound.
- An *outlook* is a point and a row of `u1_next`: the future from that belief, before U1's next
  state is seen. An edge uses only the outlooks of its own row.
- A *plan* is an alpha vector. AlphaVectors `2j` and `2j + 1` replace U2 in state `j`, and plan
  `2 * u1_states + b` follows branch `b`.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers._solution import Problem
from twocomp_env._base import Bools, Floats, Ints, kernel
from twocomp_env._simulation import predict

MAX_BYTES = 1_200_000_000


class Points(NamedTuple):
    belief: Floats  # [point, i]
    parents: Ints  # [point, n]
    parent_weights: Floats  # [point, n]
    depth: Ints  # [point]: generations since the corners
    branch: Ints  # [point, action, j], or -1
    outlook: Ints  # [point, row], or -1
    plan: Ints  # [point, j]: the cheapest known there
    keep_value: Floats  # [point, action, j]: the lower bound if U2 is kept
    value: Floats  # [point, j]: the lower bound
    action: Ints  # [point, j]: what attains it
    visits: Floats  # [point, j]: discounted share of time, under those actions
    keep_visits: Floats  # [point, action, j]: the same, with what is passed on to parents


class Branches(NamedTuple):
    point: Ints
    state: Ints
    action: Ints
    row: Ints
    cost: Floats  # of this period
    mixture: Ints  # [branch, z, n]: points
    weights: Floats  # [branch, z, n]: they sum to the signal's chance
    excess: Floats  # [branch, z]: by how much the mixture overshoots the true belief
    link: Ints  # [branch, z]: an outlook


class Outlooks(NamedTuple):
    point: Ints
    row: Ints
    costs: Floats  # [outlook, i]: the upper bound's plans, averaged over U1's next state


class Graph:
    """Arrays with room to grow. `points`, `branches`, `outlooks` and `plans` view the used part."""

    def __init__(self, problem: Problem, corner_values: Floats, plan_cost: float) -> None:
        self.problem = problem
        self.slowness = _slowness(problem)
        self.u1_states = u1_states = len(problem.u1_next)
        self.size, self.signals = size, signals = problem.signal.shape
        # The working copies that a round makes are counted in.
        self._point_bytes = 20 * size + 160 * u1_states
        self._branch_bytes = signals * (20 * size + 60) + 100 * size + 100
        most_points = max(size, MAX_BYTES // self._point_bytes)
        most_branches = max(2 * u1_states * size, MAX_BYTES // self._branch_bytes)
        self._most_outlooks = most_points + most_branches + u1_states * size

        self._all_points = Points(
            *_arrays(most_points, (size,), float, np.int32, float),
            *_arrays(most_points, (), np.int32),
            *_arrays(most_points, (2, u1_states), np.int32),
            *_arrays(most_points, (u1_states,), np.int32, np.int32),
            *_arrays(most_points, (2, u1_states), float),
            *_arrays(most_points, (u1_states,), float, np.int8, float),
            *_arrays(most_points, (2, u1_states), float),
        )
        self._all_branches = Branches(
            *_arrays(most_branches, (), np.int32, np.int32, np.int32, np.int32, float),
            *_arrays(most_branches, (signals, size), np.int32, float),
            *_arrays(most_branches, (signals,), float, np.int32),
        )
        self._all_outlooks = Outlooks(
            *_arrays(self._most_outlooks, (), np.int32, np.int32),
            *_arrays(self._most_outlooks, (size,), float),
        )
        self._all_plans = np.zeros((2 * u1_states + most_branches, size))
        self.points = _head(self._all_points, 0)
        self.branches = _head(self._all_branches, 0)
        self.outlooks = _head(self._all_outlooks, 0)
        self._add_corners(corner_values, plan_cost)

    def _add_corners(self, values: Floats, plan_cost: float) -> None:
        size, u1_states = self.size, self.u1_states
        self._extend_points(size)
        self.points.belief[:] = np.eye(size)
        self.points.value[:] = values.T
        self.points.plan[:] = 2 * np.arange(u1_states) + 1
        self.points.visits[0, 0] = 1.0
        # Corner `i` of a row is outlook `row * size + i`.
        self.add_outlooks(
            np.tile(np.arange(size), u1_states), np.repeat(np.arange(u1_states), size)
        )
        self.add_branches(*np.nonzero(self.unexpanded()))
        self.plans[:] = plan_cost

    def unexpanded(self) -> Bools:
        """`[point, action, j]`: where a branch is allowed and there is none."""
        return (self.points.branch < 0) & np.isfinite(self.problem.fixed_cost[:, :2].T)

    def room(self) -> int:
        """How many more points, each with a branch, fit in the memory limit."""
        used = len(self.points.depth) * self._point_bytes
        used += len(self.branches.point) * self._branch_bytes
        return min(
            (MAX_BYTES - used) // (self._point_bytes + self._branch_bytes),
            (self._most_outlooks - len(self.outlooks.row)) // 3,
        )

    def add_points(self, parents: Ints, weights: Floats) -> Ints:
        """Add mixtures of existing points, with the lower bounds that concavity gives them."""
        new = self._extend_points(len(parents))
        points, weights = self.points, weights / weights.sum(axis=1, keepdims=True)
        points.parents[new], points.parent_weights[new] = parents, weights
        points.depth[new] = points.depth[parents].max(axis=1) + 1
        for array in (points.belief, points.value):
            for slot in range(self.size):
                array[new] += weights[:, slot, None] * array[parents[:, slot]]
        points.plan[new] = points.plan[parents[np.arange(len(new)), weights.argmax(axis=1)]]
        return new

    def add_outlooks(self, point: Ints, row: Ints) -> None:
        """Offer points to the edges of some rows, unless they are on offer already."""
        point, row = np.divmod(np.unique(point * np.int64(self.u1_states) + row), self.u1_states)
        fresh = np.flatnonzero(self.points.outlook[point, row] < 0)
        fresh = fresh[np.argsort(row[fresh], kind="stable")]
        first = len(self.outlooks.row)
        self.outlooks = _head(self._all_outlooks, first + len(fresh))
        self.outlooks.point[first:], self.outlooks.row[first:] = point[fresh], row[fresh]
        self.points.outlook[point[fresh], row[fresh]] = first + np.arange(len(fresh))

    def add_branches(self, point: Ints, action: Ints, state: Ints) -> None:
        """Add branches whose edges go to the corners, which is valid until they are refined."""
        problem, first = self.problem, len(self.branches.point)
        self.branches = branches = _head(self._all_branches, first + len(point))
        self.plans = self._all_plans[: 2 * self.u1_states + first + len(point)]
        self.points.branch[point, action, state] = first + np.arange(len(point))
        row = np.where(action == 1, self.u1_states - 1, state)
        branches.point[first:], branches.state[first:] = point, state
        branches.action[first:], branches.row[first:] = action, row
        beliefs = self.points.belief[point]
        branches.cost[first:] = problem.fixed_cost[state, action] + beliefs @ problem.u2_cost
        branches.weights[first:] = self.outcomes(np.arange(first, len(branches.point)))
        branches.mixture[first:] = np.arange(self.size)
        branches.link[first:] = row[:, None] * self.size + branches.weights[first:].argmax(axis=2)

    def outcomes(self, chosen: Ints) -> Floats:
        """`[branch, z, i]`: the joint chance of the next signal and the next hidden state."""
        points, states = self.branches.point[chosen], self.branches.state[chosen]
        return _outcomes(self.problem, self.points.belief, points, states)

    def plan_states(self) -> Ints:
        """The U1 state of each plan."""
        return np.concatenate([np.repeat(np.arange(self.u1_states), 2), self.branches.state])

    def _extend_points(self, count: int) -> Ints:
        first = len(self.points.depth)
        self.points = _head(self._all_points, first + count)
        self.points.branch[first:] = -1
        self.points.outlook[first:] = -1
        return np.arange(first, first + count)


@kernel(nogil=True)
def _outcomes(problem: Problem, beliefs: Floats, points: Ints, states: Ints) -> Floats:
    size, signals = problem.signal.shape
    joint, predicted = np.empty((len(points), signals, size)), np.empty((1, size))
    for index in range(len(points)):
        predict(size, beliefs, points[index], problem.u2_transition, states[index], predicted, 0)
        for z in range(signals):
            for i in range(size):
                joint[index, z, i] = predicted[0, i] * problem.signal[i, z]
    return joint


def _slowness(problem: Problem) -> int:
    """How many times as many sweeps as usual it takes for news to cross U2's life; 1 to 50."""
    leaving = 1 - np.diagonal(problem.u2_transition, axis1=1, axis2=2).mean(axis=0)
    life = min((1 / leaving[leaving > 1e-9]).sum(), 2 / (1 - problem.discount))
    return int(np.clip(life / 25, 1, 50))


def _arrays(length: int, shape: tuple[int, ...], *dtypes: Any) -> list[Any]:
    # The system hands out zeroed pages only when they are first written.
    return [np.zeros((length, *shape), dtype) for dtype in dtypes]


def _head(arrays: Any, length: int) -> Any:
    return type(arrays)(*(array[:length] for array in arrays))
