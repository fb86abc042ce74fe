"""The lower bound: the optimum of the finite problem that moves between the graph's nodes.

The optimal cost is concave in the belief, and so is that of each action. Replacing a belief by a
mixture of points with the same mean can therefore only lower the cost. A sweep `T` of the finite
problem thus has `T optimum <= optimum`, so its fixed point is a lower bound at every node.
"""

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._pbvi.dense.graph import Graph, predict_branch
from solvers._pbvi.dense.records import Afterstates, Branches, Edges, Nodes, Points
from solvers._pbvi.settling import Change, Settled, settle
from solvers._solution import ProblemArrays, largest_cost
from twocomp_env._base import Floats, Ints, kernel


def excess_costs(graph: Graph) -> Floats:
    """For each branch, the most that its mixtures can be worth beyond the true beliefs.

    It is measured afresh from the problem, so nothing that the search did is trusted.
    """
    excess = _excess(graph.problem, graph.points, graph.afterstates, graph.branches, graph.edges)
    return largest_cost(graph.problem) * excess


def prove_lower(
    graph: Graph, excess: Floats, accuracy: float, most_sweeps: int, deadline: Deadline
) -> Settled:
    """Solve the finite problem to `accuracy`. The nodes' values and futures are then bounds."""
    nodes = graph.nodes

    def solve(residual: float) -> bool:
        from solvers._pbvi.dense.equations import solve_values

        return solve_values(graph, excess, residual, deadline)

    settled = settle(
        graph.problem,
        nodes.value,
        lambda: sweep_values(graph, excess),
        solve,
        accuracy=accuracy,
        deadline=deadline,
        most_sweeps=most_sweeps,
        # An action without a branch sums over the node's parents, who may do the same.
        depth=1 + int(graph.points.depth.max()),
    )
    nodes.value[:] += settled.below
    nodes.future[:] += settled.below
    return settled


def sweep_values(graph: Graph, excess: Floats) -> Change:
    """Apply `T`."""
    futures = _futures(
        graph.problem.discount, graph.branches, graph.edges, afterstate_values(graph)
    )
    return _choose(graph.points, graph.nodes, futures - excess)


def afterstate_values(graph: Graph) -> Floats:
    """The lower bound, averaged over the next mode."""
    return _average(graph.problem, graph.afterstates, graph.next_nodes, graph.nodes.value)


@kernel(nogil=True, fastmath={"contract", "reassoc"}, error_model="numpy")
def _excess(
    problem: ProblemArrays,
    points: Points,
    afterstates: Afterstates,
    branches: Branches,
    edges: Edges,
) -> Floats:
    """Scale each mixture to its signal's chance, and add up by how much it overshoots."""
    size, excess = points.belief.shape[1], np.zeros(len(branches.point))
    predicted, mixed = np.empty((1, size)), np.empty(size)
    for branch in range(len(excess)):
        predict_branch(problem, points.belief, branches, branch, predicted)
        first = branches.first_edge[branch]
        for edge in range(first, first + branches.edge_count[branch]):
            z, chance, total = edges.signal[edge], 0.0, 0.0
            for i in range(size):
                chance += predicted[0, i] * problem.likelihoods[z, i]
                total += edges.weights[edge, i]
                mixed[i] = 0.0
            if total == 0.0:
                continue
            for slot in range(size):
                weight = edges.weights[edge, slot] = edges.weights[edge, slot] / total * chance
                point = np.uint32(afterstates.point[np.uint32(edges.mixture[edge, slot])])
                for i in range(size):
                    mixed[i] += weight * points.belief[point, i]
            for i in range(size):
                excess[branch] += max(mixed[i] - predicted[0, i] * problem.likelihoods[z, i], 0.0)
    return excess


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _average(
    problem: ProblemArrays, afterstates: Afterstates, next_nodes: Ints, value: Floats
) -> Floats:
    averaged = np.empty(len(afterstates.move))
    for afterstate in range(len(averaged)):
        move, at, total = (
            np.uint32(afterstates.move[afterstate]),
            afterstates.first_node[afterstate],
            0.0,
        )
        first = problem.move_starts[move]
        for k in range(problem.move_starts[move + 1] - first):
            node = np.uint32(next_nodes[np.uint64(at + k)])
            total += problem.move_chances[np.uint64(first + k)] * value[node]
        averaged[afterstate] = total
    return averaged


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _futures(discount: float, branches: Branches, edges: Edges, after: Floats) -> Floats:
    size = edges.mixture.shape[1]
    mixture, weights = edges.mixture.reshape(-1), edges.weights.reshape(-1)
    futures = np.empty(len(branches.point))
    for branch in range(len(futures)):
        first, total = np.uint64(branches.first_edge[branch] * size), 0.0
        for entry in range(np.uint64(branches.edge_count[branch] * size)):
            total += weights[first + entry] * after[np.uint32(mixture[first + entry])]
        futures[branch] = discount * total
    return futures


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _choose(points: Points, nodes: Nodes, futures: Floats) -> Change:
    low, high, largest = np.inf, -np.inf, 0.0
    for node in range(len(nodes.point)):
        best, chosen, point = np.inf, 0, np.uint32(nodes.point[node])
        for choice in range(nodes.cost.shape[1]):
            branch, future = nodes.branch[node, choice], 0.0
            if branch >= 0:
                future = futures[np.uint32(branch)]
            elif nodes.cost[node, choice] == np.inf:
                break
            else:
                for slot in range(nodes.parents.shape[1]):
                    parent = np.uint32(nodes.parents[node, slot])
                    future += points.weights[point, slot] * nodes.future[parent, choice]
            nodes.future[node, choice] = future
            value = nodes.cost[node, choice] + future
            best, chosen = (value, choice) if value < best else (best, chosen)
        before = nodes.value[node]
        low, high = min(low, best - before), max(high, best - before)
        largest = max(largest, abs(best), abs(before))
        nodes.value[node], nodes.choice[node] = best, chosen
    return low, high, largest
