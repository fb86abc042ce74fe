"""The lower bound: the optimum of the finite problem that moves between the graph's points.

The optimal cost is concave in the belief, and so is that of each action. Replacing a belief by a
mixture of points with the same mean can therefore only lower the cost. A sweep `T` of the finite
problem thus has `T optimum <= optimum`, is monotone, and moves by `γc` when its input moves by `c`.
For any values `v` it follows that `Tv + γ min(Tv - v) / (1 - γ) <= optimum`.
"""

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._pbvi.search.damping import damped_sweeps
from solvers._pbvi.search.graph import Branches, Graph, Points
from solvers._solution import Problem, backup_rounding, largest_cost
from twocomp_env._base import Floats, kernel

# The share of visits that start at other corners, so that the plans are good there too.
_EXPLORATION = 0.005


def prove_lower(graph: Graph, accuracy: float, most_sweeps: int, deadline: Deadline) -> float:
    """Sweep until the finite problem is solved to `accuracy`; return the bound for a new system."""
    problem, points = graph.problem, graph.points
    discount = problem.discount
    # A point without a branch sums over its parents, who may do the same.
    rounding = backup_rounding(problem) * (2 + int(points.depth.max()))
    costs = _safe_costs(graph)
    for _ in damped_sweeps(points.value, most_sweeps):
        low, high, largest = _sweep(problem, points, graph.branches, costs, outlook_values(graph))
        shift = discount * low / (1 - discount)
        bound = points.value[0, 0] + shift - rounding * largest / (1 - discount)
        points.value[:] += shift
        if high - low <= accuracy * (1 - discount) or deadline.left() < 0:
            break
    points.keep_value[:] += shift
    return float(bound)


def value_new_branches(graph: Graph) -> None:
    """One sweep, so that the edges refined next can see what the newest points are worth."""
    _sweep(graph.problem, graph.points, graph.branches, _safe_costs(graph), outlook_values(graph))


def _safe_costs(graph: Graph) -> Floats:
    """Each branch's cost, less the most that its mixtures' excess of probability can be worth."""
    return graph.branches.cost - largest_cost(graph.problem) * graph.branches.excess.sum(axis=1)


def outlook_values(graph: Graph) -> Floats:
    """`[row, point]`: the lower bound, averaged over U1's next state."""
    return _average(graph.problem.u1_next, graph.points.value)


def follow_visits(graph: Graph, sweeps: int, deadline: Deadline) -> None:
    """Estimate where the finite problem's policy spends its time. No bound rests on this."""
    for _ in range(sweeps):
        _spread(graph.problem, graph.points, graph.branches)
        if deadline.left() < 0:
            break


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _average(u1_next: Floats, value: Floats) -> Floats:
    averaged = np.empty((len(u1_next), len(value)))
    for point in range(len(value)):
        for row in range(len(u1_next)):
            total = 0.0
            for k in range(len(u1_next)):
                total += u1_next[row, k] * value[point, k]
            averaged[row, point] = total
    return averaged


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _sweep(
    problem: Problem, points: Points, branches: Branches, costs: Floats, future: Floats
) -> tuple[float, float, float]:
    """Apply `T`. Return the least and the greatest change, and the largest value met."""
    u1_states, size = len(problem.u1_next), len(problem.u2_cost)
    mixture = branches.mixture.reshape(len(branches.point), -1)
    weights = branches.weights.reshape(mixture.shape)
    branch_value = np.empty(len(mixture))
    for branch in range(len(mixture)):
        row, total = np.uint32(branches.row[branch]), 0.0
        for slot in range(mixture.shape[1]):
            total += weights[branch, slot] * future[row, np.uint32(mixture[branch, slot])]
        branch_value[branch] = costs[branch] + problem.discount * total

    keep_value = points.keep_value.reshape(len(points.depth), -1)
    branch_of = points.branch.reshape(keep_value.shape)
    low, high, largest = np.inf, -np.inf, 0.0
    for point in range(len(keep_value)):
        for pair in range(2 * u1_states):
            keep_value[point, pair] = 0.0
        running = 0.0
        for slot in range(size):
            running += points.belief[point, slot] * problem.u2_cost[slot]
            weight, parent = points.parent_weights[point, slot], points.parents[point, slot]
            if weight > 0.0:
                for pair in range(2 * u1_states):
                    keep_value[point, pair] += weight * keep_value[parent, pair]
        for pair in range(2 * u1_states):
            if branch_of[point, pair] >= 0:
                keep_value[point, pair] = branch_value[branch_of[point, pair]]
        for j in range(u1_states):
            best = running + problem.fixed_cost[j, 3] + problem.discount * future[-1, 0]
            chosen = 3
            if keep_value[point, u1_states + j] < best:
                best, chosen = keep_value[point, u1_states + j], 1
            if j < u1_states - 1:
                renewing = running + problem.fixed_cost[j, 2] + problem.discount * future[j, 0]
                if renewing < best:
                    best, chosen = renewing, 2
                if keep_value[point, j] < best:
                    best, chosen = keep_value[point, j], 0
            before = points.value[point, j]
            low, high = min(low, best - before), max(high, best - before)
            largest = max(largest, abs(best), abs(before))
            points.value[point, j], points.action[point, j] = best, chosen
    return low, high, largest


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _spread(problem: Problem, points: Points, branches: Branches) -> None:
    """Move the visits on by a period."""
    (count, u1_states), size = points.value.shape, len(problem.u2_cost)
    arriving = np.zeros((u1_states, count))
    points.keep_visits[:] = 0.0
    for point in range(count - 1, -1, -1):
        for j in range(u1_states):
            action, share = points.action[point, j], points.visits[point, j]
            if action & 2:
                arriving[u1_states - 1 if action & 1 else j, 0] += share
            else:
                points.keep_visits[point, action, j] += share
            for kept in range(2):
                share, branch = points.keep_visits[point, kept, j], points.branch[point, kept, j]
                if share < 1e-14:
                    continue
                if branch < 0:
                    for slot in range(size):
                        passed = share * points.parent_weights[point, slot]
                        points.keep_visits[points.parents[point, slot], kept, j] += passed
                    continue
                arrival = np.uint32(branches.row[branch])
                for z in range(branches.link.shape[1]):
                    for slot in range(size):
                        target = np.uint32(branches.mixture[branch, z, slot])
                        arriving[arrival, target] += share * branches.weights[branch, z, slot]
    restart = 1 - problem.discount
    for point in range(count):
        for k in range(u1_states):
            points.visits[point, k] = restart * _EXPLORATION / (size * u1_states) * (point < size)
        for row in range(u1_states):
            share = problem.discount * arriving[row, point]
            if share > 0.0:
                for k in range(u1_states):
                    points.visits[point, k] += share * problem.u1_next[row, k]
    points.visits[0, 0] += restart * (1 - _EXPLORATION)
