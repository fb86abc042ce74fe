"""The controller's choices: which outlook each edge links to, and which plan each point uses.

Only near neighbours are candidates. That is cheap, and keeps one lucky plan from drawing in
beliefs far from its own, which closes loops that never replace.
"""

import numpy as np

from solvers._pbvi.search.graph import Branches, Outlooks, Points
from solvers._solution import Problem
from twocomp_env._base import Floats, kernel
from twocomp_env._simulation import predict


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def relink(
    problem: Problem, points: Points, branches: Branches, outlooks: Outlooks, first: int
) -> None:
    """Link each edge, from this branch on, to the cheapest outlook among its mixture's points."""
    size, signals = problem.signal.shape
    joint = np.empty((2, size))
    for branch in range(first, len(branches.row)):
        row = branches.row[branch]
        predict(
            size,
            points.belief,
            branches.point[branch],
            problem.u2_transition,
            branches.state[branch],
            joint,
            1,
        )
        for z in range(signals):
            for i in range(size):
                joint[0, i] = joint[1, i] * problem.signal[i, z]
            best = branches.link[branch, z]
            least = _cost(outlooks.costs, best, joint, 0)
            for slot in range(size):
                rival = points.outlook[np.uint32(branches.mixture[branch, z, slot]), row]
                cost = _cost(outlooks.costs, rival, joint, 0)
                best, least = (rival, cost) if cost < least else (best, least)
            branches.link[branch, z] = best


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def choose_plans(points: Points, costs: Floats) -> None:
    """Give each point, for each U1 state, the cheapest of its own plans and its parents'."""
    count, u1_states = points.plan.shape
    for point in range(count):
        for j in range(u1_states):
            best = points.plan[point, j]
            least = _cost(costs, best, points.belief, point)
            for turn in range(4 + costs.shape[1]):
                if turn < 2:
                    rival = 2 * j + turn
                elif turn < 4:
                    if points.branch[point, turn - 2, j] < 0:
                        continue
                    rival = 2 * u1_states + points.branch[point, turn - 2, j]
                else:
                    rival = points.plan[points.parents[point, turn - 4], j]
                cost = _cost(costs, rival, points.belief, point)
                best, least = (rival, cost) if cost < least else (best, least)
            points.plan[point, j] = best


@kernel(inline="always")
def _cost(costs: Floats, plan: int, beliefs: Floats, row: int) -> float:
    total = 0.0
    for i in range(costs.shape[1]):
        total += costs[np.uint32(plan), i] * beliefs[row, i]
    return total
