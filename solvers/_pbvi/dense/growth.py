"""Where the graph grows: where the policy spends its time and the bounds lose most."""

import numpy as np

from solvers._pbvi.arrays import runs
from solvers._pbvi.dense.graph import Graph, predict_branch
from solvers._pbvi.dense.links import Links, dot, node_cost
from solvers._pbvi.dense.records import Afterstates, Branches, Edges, Nodes, Points
from solvers._solution import ProblemArrays
from twocomp_env._base import Floats, Ints, kernel

# Outward points lie this far from an edge's belief towards the parents that lose most. Out there
# they also enclose the beliefs of neighbouring edges. The rest are exact, for short histories.
_OUTWARD = 0.4
# A loss under this share of the mean is not worth a point yet.
_LEAST_LOSS = 0.1
# Where all beliefs lie in a plane, a parent outside it gets a weight from rounding alone. Going
# outward would blow that up into points just off the plane, whose mixtures cannot be solved well.
_DUST = 1e-12
# A mixture whose other points have less weight than this is as good as one point.
_ONE_POINT = 1e-9


def grow(
    graph: Graph,
    links: Links,
    losses: Floats,
    usual_gap: float,
    count: int,
    rng: np.random.Generator,
    *,
    preference: float,
    outward: float,
) -> None:
    """Add up to `count` points or branches, where they should gain most.

    The gain of a branch at an old point counts `preference` times. A share of the points are
    `outward`.
    """
    problem = graph.problem
    missing = _expansion_gains(problem, graph.points, graph.nodes, graph.branches.vector, usual_gap)
    gains = np.concatenate([losses, preference * missing.ravel()])
    picked = np.flatnonzero(gains > _LEAST_LOSS * gains.sum() / len(losses))
    if count < len(picked):
        picked = picked[np.argpartition(-gains[picked], count)[:count]]
    wanted = np.unravel_index(picked[picked >= len(losses)] - len(losses), missing.shape)
    new, moves = _split_edges(graph, links, picked[picked < len(losses)], rng, outward)
    likeliest = _likeliest_modes(problem)
    # Each new point takes its best action in the likeliest next mode.
    first = graph.nodes_at(new, likeliest[moves])
    node = np.concatenate([wanted[0], first])
    choice = np.concatenate([wanted[1], graph.nodes.choice[first]])
    unexpanded = graph.nodes.branch[node, choice] < 0
    node, choice = node[unexpanded], choice[unexpanded]
    graph.expand(node, choice)
    # A point that is expanded in a mode serves the moves that mostly lead there.
    counts = np.bincount(likeliest, minlength=graph.modes)
    mode, starts = graph.nodes.mode[node], np.cumsum(counts) - counts
    served = np.argsort(likeliest, kind="stable")[runs(starts[mode], counts[mode])]
    graph.add_afterstates(np.repeat(graph.nodes.point[node], counts[mode]), served)


def mixing_losses(graph: Graph, links: Links) -> Floats:
    """What each edge's mixture gives away, judged by the upper bound, times its visits."""
    return _mixing_losses(
        graph.problem, graph.points, graph.afterstates, graph.branches, graph.edges, links
    )


def _likeliest_modes(problem: ProblemArrays) -> Ints:
    move = np.repeat(np.arange(len(problem.move_starts) - 1), np.diff(problem.move_starts))
    return problem.move_modes[np.lexsort((-problem.move_chances, move))[problem.move_starts[:-1]]]


def _split_edges(
    graph: Graph, links: Links, edge: Ints, rng: np.random.Generator, outward: float
) -> tuple[Ints, Ints]:
    """Put a point inside each edge's mixture, and have the edge use it. Return points and moves."""
    edges, afterstates = graph.edges, graph.afterstates
    weights = edges.weights[edge]
    mixed = weights.max(axis=1) < (1 - _ONE_POINT) * weights.sum(axis=1)
    edge, weights = edge[mixed], weights[mixed]
    mixture = edges.mixture[edge]
    linked = np.einsum("el,eli->ei", links.shares[edge], afterstates.vector[links.targets[edge]])
    parents, moves = afterstates.point[mixture], afterstates.move[mixture[:, 0]]
    shares = weights / weights.sum(axis=1, keepdims=True)
    shares[shares < _DUST] = 0.0
    centre = np.einsum("es,esi->ei", shares, graph.points.belief[parents])
    blame = np.empty_like(shares)
    for slot in range(graph.size):
        regret = linked - afterstates.vector[mixture[:, slot]]
        lost = np.einsum("ei,ei->e", regret, graph.points.belief[parents[:, slot]] - centre)
        blame[:, slot] = shares[:, slot] * np.abs(lost)
    blame /= blame.sum(axis=1, keepdims=True) + 1e-300
    shares += _OUTWARD * (rng.random((len(shares), 1)) < outward) * (blame - shares)
    shares /= shares.sum(axis=1, keepdims=True)
    new = graph.add_points(parents, shares)

    # One step of the simplex method. It is forced, as the point gains nothing until it is expanded.
    steps = np.divide(weights, shares, out=np.full_like(shares, np.inf), where=shares > 1e-200)
    leaving, step = steps.argmin(axis=1), steps.min(axis=1)
    edges.weights[edge] = np.maximum(weights - step[:, None] * shares, 0.0)
    edges.weights[edge, leaving] = step
    edges.mixture[edge, leaving] = graph.add_afterstates(new, moves)
    return new, moves


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _expansion_gains(
    problem: ProblemArrays, points: Points, nodes: Nodes, vectors: Floats, usual_gap: float
) -> Floats:
    """`[node, choice]`: what mixing the parents gives away, times its visits."""
    upper = np.empty(len(nodes.point))
    gains: Floats = np.zeros(nodes.visits.shape)
    for node in range(len(upper)):
        upper[node] = node_cost(problem, points, nodes, vectors, node)
        for choice in range(gains.shape[1]):
            if nodes.branch[node, choice] >= 0 or nodes.visits[node, choice] == 0.0:
                continue
            mixed = 0.0
            for slot, parent in enumerate(nodes.parents[node]):
                mixed += points.weights[nodes.point[node], slot] * upper[parent]
            # A gap wider than the start's shows a loss that the upper bound cannot see.
            unusual = upper[node] - nodes.value[node] - usual_gap
            gains[node, choice] = (
                max(upper[node] - mixed, unusual, 0.0) * nodes.visits[node, choice]
            )
    return gains


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _mixing_losses(
    problem: ProblemArrays,
    points: Points,
    afterstates: Afterstates,
    branches: Branches,
    edges: Edges,
    links: Links,
) -> Floats:
    size, values = points.belief.shape[1], np.empty(len(afterstates.move))
    for afterstate, point in enumerate(afterstates.point):
        values[afterstate] = dot(afterstates.vector, afterstate, points.belief, point)
    losses, predicted = np.zeros(len(edges.link)), np.empty((1, size))
    for branch, visits in enumerate(branches.visits):
        if visits == 0.0:
            continue
        predict_branch(problem, points.belief, branches, branch, predicted)
        first = branches.first_edge[branch]
        for edge in range(first, first + branches.edge_count[branch]):
            loss, z = 0.0, np.uint32(edges.signal[edge])
            for link in range(links.targets.shape[1]):
                target, share = np.uint32(links.targets[edge, link]), links.shares[edge, link]
                for i in range(size):
                    joint = predicted[0, i] * problem.likelihoods[z, i]
                    loss += share * joint * afterstates.vector[target, i]
            for i in range(size):
                loss -= edges.weights[edge, i] * values[np.uint32(edges.mixture[edge, i])]
            losses[edge] = visits * abs(loss)
    return losses
