"""The policy graph's choices: which afterstate each edge links to, and each node's alpha vector.

Only near neighbours are candidates. That is cheap, and keeps one lucky vector from drawing in
beliefs far from its own, which closes loops that never renew the system.
"""

from typing import NamedTuple

import numpy as np

from solvers._pbvi.dense.graph import Graph, predict_branch
from solvers._pbvi.dense.records import Afterstates, Branches, Edges, Nodes, Points
from solvers._solution import ProblemArrays
from twocomp_env._base import Floats, Ints, kernel


class Links(NamedTuple):
    """After each edge's signal, the policy graph goes on to these afterstates by chance."""

    targets: Ints  # [edge, link]
    shares: Floats  # [edge, link]


def single_links(graph: Graph) -> Links:
    """Each edge goes to its own link."""
    return Links(graph.edges.link.reshape(-1, 1), np.ones((len(graph.edges.link), 1)))


def mixed_links(graph: Graph) -> Links:
    """Each edge goes to its mixture's afterstates, by their weights.

    Where a period moves the belief less than the points are apart, a single link rounds the move
    away, and the policy graph never learns that time has passed. A mixture is right on average.
    """
    weights = graph.edges.weights
    chances = np.einsum("es->e", weights)[:, None]
    shares = np.divide(
        weights, chances, out=np.full(weights.shape, 1 / graph.size), where=chances > 0
    )
    return Links(graph.edges.mixture, shares)


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def relink(
    problem: ProblemArrays,
    points: Points,
    afterstates: Afterstates,
    branches: Branches,
    edges: Edges,
    first_branch: int,
) -> None:
    """Link each edge, from this branch on, to the cheapest afterstate among its mixture's."""
    size = points.belief.shape[1]
    predicted, joint = np.empty((1, size)), np.empty((1, size))
    for branch in range(first_branch, len(branches.point)):
        predict_branch(problem, points.belief, branches, branch, predicted)
        first = branches.first_edge[branch]
        for edge in range(first, first + branches.edge_count[branch]):
            for i in range(size):
                joint[0, i] = (
                    predicted[0, i] * problem.likelihoods[np.uint32(edges.signal[edge]), i]
                )
            best = edges.link[edge]
            least = dot(afterstates.vector, best, joint, 0)
            for slot in range(size):
                rival = edges.mixture[edge, slot]
                cost = dot(afterstates.vector, rival, joint, 0)
                best, least = (rival, cost) if cost < least else (best, least)
            edges.link[edge] = best


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def choose_vectors(
    problem: ProblemArrays, points: Points, nodes: Nodes, vectors: Floats, follow_lower: bool
) -> None:
    """Give each node the cheapest of its own alpha vectors and its parents'.

    With `follow_lower`, a node takes the lower bound's action wherever that has a branch.
    """
    width = nodes.branch.shape[1]
    for node in range(len(nodes.point)):
        point, mode, chosen = nodes.point[node], nodes.mode[node], nodes.choice[node]
        if follow_lower and nodes.branch[node, chosen] >= 0:
            nodes.vector_action[node] = problem.choices[mode, chosen]
            nodes.vector_branch[node] = nodes.branch[node, chosen]
            continue
        best_action, best_branch = nodes.vector_action[node], nodes.vector_branch[node]
        least = node_cost(problem, points, nodes, vectors, node)
        for turn in range(width + nodes.parents.shape[1]):
            if turn < width:
                action, branch = problem.choices[mode, turn], nodes.branch[node, turn]
            else:
                parent = np.uint32(nodes.parents[node, turn - width])
                action, branch = nodes.vector_action[parent], nodes.vector_branch[parent]
            if branch < 0 or (branch == best_branch and action == best_action):
                continue
            cost = 0.0
            for i in range(vectors.shape[1]):
                entry = (
                    problem.cost[np.uint32(mode), np.uint32(action), i]
                    + vectors[np.uint32(branch), i]
                )
                cost += entry * points.belief[np.uint32(point), i]
            if cost < least:
                least, best_action, best_branch = cost, action, branch
        nodes.vector_action[node], nodes.vector_branch[node] = best_action, best_branch


@kernel(inline="always")
def node_cost(
    problem: ProblemArrays, points: Points, nodes: Nodes, vectors: Floats, node: int
) -> float:
    """The cost of a node's alpha vector at its belief."""
    mode, action = np.uint32(nodes.mode[node]), np.uint32(nodes.vector_action[node])
    branch, point, total = np.uint32(nodes.vector_branch[node]), np.uint32(nodes.point[node]), 0.0
    for i in range(vectors.shape[1]):
        total += (problem.cost[mode, action, i] + vectors[branch, i]) * points.belief[point, i]
    return total


@kernel(inline="always")
def dot(vectors: Floats, vector: int, beliefs: Floats, row: int) -> float:
    """The cost of a vector at a belief."""
    total = 0.0
    for i in range(vectors.shape[1]):
        total += vectors[np.uint32(vector), i] * beliefs[np.uint32(row), i]
    return total
