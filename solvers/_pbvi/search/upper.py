"""The upper bound: the cost of the finite controller that the graph's links define.

A plan takes its action, follows the link of the signal that comes, and goes on with that outlook's
plan for U1's new state. Its costs solve a linear system `α = Lα`. For any guess `α`, the vectors
`Lα + γ max(Lα - α) / (1 - γ)` cost at least as much as their own backup, and so bound the solution.
"""

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._pbvi.search.damping import damped_sweeps
from solvers._pbvi.search.graph import Branches, Graph, Outlooks
from solvers._pbvi.search.links import choose_plans, relink
from solvers._solution import AlphaVectors, Problem, backup_rounding, gather_vectors, start_cost
from twocomp_env._base import Floats, Ints, kernel

_IMPROVING_SWEEPS = 3


def prove_upper(
    graph: Graph, accuracy: float, most_sweeps: int, deadline: Deadline
) -> AlphaVectors:
    """Improve the controller, evaluate it to `accuracy`, and return plans that it really meets.

    The graph keeps the costs from before that evaluation. Links chosen for a fixed controller's
    exact costs can close a loop that never replaces, and then flee it into the next one.
    """
    problem = graph.problem
    for _ in range(_IMPROVING_SWEEPS * graph.slowness):
        _improve(graph)
        if deadline.left() < 0:
            break
    costs = graph.plans.copy()
    discount, rounding = problem.discount, backup_rounding(problem)
    for _ in damped_sweeps(costs, most_sweeps):
        _average(problem.u1_next, graph.points.plan, costs, graph.outlooks)
        low, high, largest = _sweep(problem, graph.branches, graph.outlooks, costs, 0)
        costs += (discount * high + 2 * rounding * largest) / (1 - discount)
        if high - low <= accuracy * (1 - discount) or deadline.left() < 0:
            break
    renewing = np.tile([2, 3], graph.u1_states)
    renewing[-2] = 3
    actions = np.concatenate([renewing, graph.branches.action])
    plans = gather_vectors(costs, actions, graph.plan_states(), graph.u1_states)
    # Only differences guide the search; the level is kept near the bound for precision's sake.
    graph.plans[:] += start_cost(plans) - graph.plans[graph.points.plan[0, 0], 0]
    average_plans(graph)
    return plans


def value_new_plans(graph: Graph, first_branch: int) -> None:
    """Link and back up the newest branches' plans, which have no costs yet."""
    relink(graph.problem, graph.points, graph.branches, graph.outlooks, first_branch)
    _sweep(graph.problem, graph.branches, graph.outlooks, graph.plans, first_branch)


def _improve(graph: Graph) -> None:
    """One sweep of point-based value iteration."""
    choose_plans(graph.points, graph.plans)
    average_plans(graph)
    value_new_plans(graph, 0)


def average_plans(graph: Graph) -> None:
    """Bring the outlooks' costs up to date with the plans."""
    _average(graph.problem.u1_next, graph.points.plan, graph.plans, graph.outlooks)


@kernel(nogil=True, fastmath={"contract"})
def _average(u1_next: Floats, plan: Ints, costs: Floats, outlooks: Outlooks) -> None:
    for outlook in range(len(outlooks.row)):
        for i in range(costs.shape[1]):
            outlooks.costs[outlook, i] = 0.0
        for k in range(len(u1_next)):
            chance = u1_next[outlooks.row[outlook], k]
            if chance > 0.0:
                chosen = np.uint32(plan[outlooks.point[outlook], k])
                for i in range(costs.shape[1]):
                    outlooks.costs[outlook, i] += chance * costs[chosen, i]


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _sweep(
    problem: Problem, branches: Branches, outlooks: Outlooks, costs: Floats, first_branch: int
) -> tuple[float, float, float]:
    """Apply `L`. Return the least and the greatest change, and the largest value met."""
    u1_states, (size, signals) = len(problem.u1_next), problem.signal.shape
    likelihood = problem.signal.T.copy()
    future = np.empty(size)
    low, high, largest = np.inf, -np.inf, 0.0
    for plan in range(len(costs)):
        branch = plan - 2 * u1_states
        if branch < 0:
            j = plan // 2
            action = 3 if plan % 2 or j == u1_states - 1 else 2
            future[:] = outlooks.costs[(u1_states - 1 if action == 3 else j) * size, 0]
        elif branch < first_branch:
            continue
        else:
            j, action = branches.state[branch], branches.action[branch]
            for i in range(size):
                future[i] = 0.0
            for z in range(signals):
                link = np.uint32(branches.link[branch, z])
                for i in range(size):
                    future[i] += likelihood[z, i] * outlooks.costs[link, i]
        for i in range(size):
            total = 0.0
            for after in range(size):
                total += problem.u2_transition[j, i, after] * future[after]
            cost = problem.fixed_cost[j, action] + problem.u2_cost[i] + problem.discount * total
            before = costs[plan, i]
            low, high = min(low, cost - before), max(high, cost - before)
            largest = max(largest, abs(cost), abs(before))
            costs[plan, i] = cost
    return low, high, largest
