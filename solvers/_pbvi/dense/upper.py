"""The upper bound: the cost of the policy graph, a finite controller on the same points.

A node takes its action, follows a link of the signal that comes, and goes on from that afterstate's
node for the next mode. Its costs solve a linear system `α = Lα`. Any guess, swept once and shifted
up by MacQueen's bound, costs at least as much as its own backup, and so bounds the solution.
"""

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._pbvi.dense.graph import Graph
from solvers._pbvi.dense.links import Links, choose_vectors, mixed_links, relink, single_links
from solvers._pbvi.dense.records import Afterstates, Branches, Edges, Nodes
from solvers._pbvi.settling import Change, settle
from solvers._solution import AlphaVectors, ProblemArrays, gather_vectors
from twocomp_env._base import Floats, Ints, kernel


def improve_and_prove(
    graph: Graph, improvements: int, accuracy: float, most_sweeps: int, deadline: Deadline
) -> AlphaVectors:
    """Choose single links by point-based backups, and return vectors that they really meet.

    The graph keeps the costs from before that evaluation. Links chosen for a fixed controller's
    exact costs can close a loop that never renews, and then flee it into the next one.
    """
    guesses = graph.branches.vector
    for _ in range(improvements):
        choose_vectors(graph.problem, graph.points, graph.nodes, guesses, False)
        average_vectors(graph)
        back_up_vectors(graph, 0)
        if deadline.passed():
            break
    costs = guesses.copy()
    _evaluate(graph, single_links(graph), costs, accuracy, most_sweeps, deadline)
    # Only differences guide the search; the level is kept near the bound for precision's sake.
    guesses += (costs - guesses)[graph.nodes.vector_branch[0], 0]
    average_vectors(graph)
    return _alpha_vectors(graph, costs)


def follow_lower(graph: Graph) -> None:
    """Take the lower bound's actions as the policy graph's."""
    choose_vectors(graph.problem, graph.points, graph.nodes, graph.branches.vector, True)


def prove_mixed(
    graph: Graph, accuracy: float, most_sweeps: int, deadline: Deadline
) -> AlphaVectors:
    """Take the lower bound's mixtures as the links, and return vectors that they really meet."""
    costs = graph.branches.vector
    _evaluate(graph, mixed_links(graph), costs, accuracy, most_sweeps, deadline)
    average_vectors(graph)
    return _alpha_vectors(graph, costs)


def back_up_vectors(graph: Graph, first_branch: int) -> None:
    """One point-based backup of the vectors, from this branch on."""
    problem, branches, edges = graph.problem, graph.branches, graph.edges
    relink(problem, graph.points, graph.afterstates, branches, edges, first_branch)
    links = single_links(graph)
    _sweep(problem, graph.afterstates, branches, edges, links, branches.vector, first_branch)


def average_vectors(graph: Graph, costs: Floats | None = None) -> None:
    """Bring the afterstates' vectors up to date with the branches', or with `costs`."""
    costs = graph.branches.vector if costs is None else costs
    _average(graph.problem, graph.nodes, graph.afterstates, graph.next_nodes, costs)


def _evaluate(
    graph: Graph, links: Links, costs: Floats, accuracy: float, most_sweeps: int, deadline: Deadline
) -> None:
    def sweep() -> Change:
        average_vectors(graph, costs)
        return _sweep(
            graph.problem, graph.afterstates, graph.branches, graph.edges, links, costs, 0
        )

    def solve(residual: float) -> bool:
        from solvers._pbvi.dense.equations import solve_vectors

        return solve_vectors(graph, links, costs, residual, deadline)

    settled = settle(
        graph.problem,
        costs,
        sweep,
        solve,
        accuracy=accuracy,
        deadline=deadline,
        most_sweeps=most_sweeps,
        linear=True,
    )
    costs += settled.above


def vector_keys(graph: Graph) -> tuple[tuple[Ints, ...], Ints]:
    """The mode, action and branch of each vector that a node uses, and each node's among them."""
    nodes, shape = graph.nodes, (*graph.problem.cost.shape[:2], len(graph.branches.point))
    keys = np.ravel_multi_index((nodes.mode, nodes.vector_action, nodes.vector_branch), shape)
    keys, vector_of = np.unique(keys, return_inverse=True)
    return np.unravel_index(keys, shape), vector_of


def _alpha_vectors(graph: Graph, costs: Floats) -> AlphaVectors:
    """Those that some node uses, which are all that any of them leads to."""
    (mode, action, branch), _ = vector_keys(graph)
    vectors = (graph.problem.cost[mode, action] + costs[branch]) * (1 + 2 * np.finfo(float).eps)
    return gather_vectors(vectors, action, mode, graph.modes)


@kernel(nogil=True, fastmath={"contract"})
def _average(
    problem: ProblemArrays, nodes: Nodes, afterstates: Afterstates, next_nodes: Ints, costs: Floats
) -> None:
    size, averaged = costs.shape[1], afterstates.vector
    for afterstate in range(len(averaged)):
        for i in range(size):
            averaged[afterstate, i] = 0.0
        move, at = np.uint32(afterstates.move[afterstate]), afterstates.first_node[afterstate]
        first = problem.move_starts[move]
        for k in range(problem.move_starts[move + 1] - first):
            node, entry = np.uint32(next_nodes[np.uint64(at + k)]), np.uint64(first + k)
            mode, chance = np.uint64(problem.move_modes[entry]), problem.move_chances[entry]
            action, branch = (
                np.uint32(nodes.vector_action[node]),
                np.uint32(nodes.vector_branch[node]),
            )
            for i in range(size):
                averaged[afterstate, i] += chance * (
                    problem.cost[mode, action, i] + costs[branch, i]
                )


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _sweep(
    problem: ProblemArrays,
    afterstates: Afterstates,
    branches: Branches,
    edges: Edges,
    links: Links,
    costs: Floats,
    first_branch: int,
) -> Change:
    """Apply `L`."""
    size, future = costs.shape[1], np.empty(costs.shape[1])
    starts, afters, chances = problem.transition_rows
    low, high, largest = np.inf, -np.inf, 0.0
    for branch in range(np.uint64(first_branch), np.uint64(len(costs))):
        for i in range(size):
            future[i] = 0.0
        first = branches.first_edge[branch]
        for edge in range(np.uint32(first), np.uint32(first + branches.edge_count[branch])):
            z = np.uint32(edges.signal[edge])
            for link in range(links.targets.shape[1]):
                target, share = np.uint32(links.targets[edge, link]), links.shares[edge, link]
                for i in range(size):
                    future[i] += share * problem.likelihoods[z, i] * afterstates.vector[target, i]
        transition = problem.effect_transition[np.uint32(branches.effect[branch])]
        for i in range(size):
            total = 0.0
            row = np.uint64(transition * size + i)
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + np.uint64(1)])):
                total += chances[entry] * future[np.uint64(afters[entry])]
            cost, before = problem.discount * total, costs[branch, i]
            low, high = min(low, cost - before), max(high, cost - before)
            largest = max(largest, abs(cost), abs(before))
            costs[branch, i] = cost
    return low, high, largest
