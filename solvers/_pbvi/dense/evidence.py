"""A round's bounds as evidence. What later rounds change is copied at once, the rest when asked."""

import copy

import numpy as np

from solvers._pbvi.dense.graph import Graph
from solvers._pbvi.dense.links import mixed_links, single_links
from solvers._pbvi.dense.upper import vector_keys
from solvers._pbvi.evidence import Evidence, Mixtures, PointValues, PolicyGraph, move_entries
from solvers._solution import AlphaVectors
from twocomp_env._base import Ints


def evidence_of(graph: Graph, roots: Ints, vectors: AlphaVectors, *, mixed: bool) -> Evidence:
    """Call this right after both bounds are proved. `mixed` says which links the vectors have."""
    kept = copy.copy(graph)
    kept.nodes, kept.edges = copy.deepcopy((graph.nodes, graph.edges))
    return Evidence(lambda: _point_values(kept, roots), lambda: _policy_graph(kept, vectors, mixed))


def _point_values(graph: Graph, roots: Ints) -> PointValues:
    problem, points, nodes, edges = graph.problem, graph.points, graph.nodes, graph.edges
    node, choice = np.nonzero(np.isfinite(nodes.cost))
    action, shape = (
        problem.choices[nodes.mode[node], choice],
        (len(nodes.mode), problem.cost.shape[1]),
    )
    values, taken = np.zeros(shape), np.full(shape, -1, np.int32)
    values[node, action] = (nodes.cost + nodes.future)[node, choice]
    taken[node, action] = nodes.branch[node, choice]
    heirs = np.unique(node[nodes.branch[node, choice] < 0])
    depths = points.depth[nodes.point[heirs]]
    signals = np.arange(len(edges.branch)) - graph.branches.first_edge[edges.branch]
    return PointValues(
        points=points.belief,
        nodes=np.column_stack([nodes.point, nodes.mode]),
        values=values,
        branches=np.column_stack([graph.branches.point, graph.branches.effect]),
        taken=taken,
        starts=Mixtures.of_rows([np.arange(len(roots))], roots[:, None], np.ones((len(roots), 1))),
        by_signal=Mixtures.of_rows([edges.branch, signals], edges.mixture, edges.weights),
        afterstate_moves=graph.afterstates.move,
        afterstate_nodes=_next_nodes(graph),
        parents=[
            Mixtures.of_rows([each], nodes.parents[each], points.weights[nodes.point[each]])
            for each in (heirs[depths == depth] for depth in np.unique(depths))
        ],
    )


def _policy_graph(graph: Graph, vectors: AlphaVectors, mixed: bool) -> PolicyGraph:
    (modes, actions, branches), vector_of = vector_keys(graph)
    signals = np.arange(graph.branches.edge_count.max())
    edges = graph.branches.first_edge[branches, None] + np.minimum(
        signals, graph.branches.edge_count[branches, None] - 1
    )
    targets, shares = mixed_links(graph) if mixed else single_links(graph)
    after = vector_of[_next_nodes(graph)][..., None]
    return PolicyGraph(
        vectors.costs.T,
        modes,
        actions,
        targets[edges],
        shares[edges],
        graph.afterstates.move,
        after,
        np.ones(after.shape),
    )


def _next_nodes(graph: Graph) -> Ints:
    entries = move_entries(graph.problem.move_starts)
    places = (entries - entries[:, :1])[graph.afterstates.move]
    return graph.next_nodes[graph.afterstates.first_node[:, None] + places]
