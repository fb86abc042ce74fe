"""Where the finite problem's policy spends its time. It guides growth; no bound rests on it."""

from typing import NamedTuple

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._pbvi.dense.graph import Graph
from solvers._pbvi.dense.records import Afterstates, Branches, Edges, Nodes, Points
from solvers._solution import ProblemArrays
from twocomp_env._base import Floats, Ints, kernel

# The share of visits that start at the corners, so that the alpha vectors are good there too.
_EXPLORATION = 0.005
# Smaller shares are not passed on, which skips most of a large graph.
_NEGLIGIBLE = 1e-14


class Sources(NamedTuple):
    """Where the visits start: at these nodes, with these choices, in these shares."""

    nodes: Ints
    choices: Ints
    shares: Floats


def follow_visits(graph: Graph, sources: Sources, sweeps: int, deadline: Deadline) -> None:
    """Move the estimate on by some periods."""
    for _ in range(sweeps):
        spread(graph, sources)
        if deadline.passed():
            break


def spread(graph: Graph, sources: Sources) -> None:
    """Move the branches' visits on by a period, by way of the nodes'."""
    nodes, restart = graph.nodes, 1 - graph.problem.discount
    corners = np.arange(graph.size * graph.modes)
    nodes.visits[:] = 0.0
    nodes.visits[corners, nodes.choice[corners]] = restart * _EXPLORATION / len(corners)
    nodes.visits[sources.nodes, sources.choices] += restart * (1 - _EXPLORATION) * sources.shares
    parts = graph.points, nodes, graph.afterstates, graph.next_nodes, graph.branches, graph.edges
    _spread(graph.problem, *parts)


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _spread(
    problem: ProblemArrays,
    points: Points,
    nodes: Nodes,
    afterstates: Afterstates,
    next_nodes: Ints,
    branches: Branches,
    edges: Edges,
) -> None:
    size, arriving = points.belief.shape[1], np.zeros(len(afterstates.move))
    for edge in range(len(edges.link)):
        share = problem.discount * branches.visits[np.uint32(edges.branch[edge])]
        if share > _NEGLIGIBLE:
            for slot in range(size):
                arriving[np.uint32(edges.mixture[edge, slot])] += share * edges.weights[edge, slot]
    for afterstate, share in enumerate(arriving):
        if share > 0.0:
            move = afterstates.move[afterstate]
            first = problem.move_starts[move]
            for k in range(problem.move_starts[move + 1] - first):
                node = next_nodes[afterstates.first_node[afterstate] + k]
                nodes.visits[node, nodes.choice[node]] += share * problem.move_chances[first + k]
    branches.visits[:] = 0.0
    for node in range(len(nodes.point) - 1, -1, -1):
        for choice in range(nodes.visits.shape[1]):
            share = nodes.visits[node, choice]
            if share < _NEGLIGIBLE:
                continue
            if nodes.branch[node, choice] >= 0:
                branches.visits[nodes.branch[node, choice]] += share
                continue
            for slot in range(size):
                passed = share * points.weights[nodes.point[node], slot]
                nodes.visits[np.uint32(nodes.parents[node, slot]), choice] += passed
