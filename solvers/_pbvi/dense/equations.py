"""The present policy of each bound as a sparse linear system, for when sweeps are too slow."""

from typing import Any

import numpy as np
from scipy import sparse

from solvers._pbvi.arrays import runs
from solvers._pbvi.clock import Deadline
from solvers._pbvi.dense.graph import Graph
from solvers._pbvi.dense.links import Links
from solvers._pbvi.dense.records import Nodes, Points
from solvers._pbvi.dense.visits import Sources, spread
from solvers._pbvi.linear import MOST_ENTRIES, Chain
from twocomp_env._base import Floats, Ints, kernel

# The error in the visits, as a share of the most that start at one branch.
_VISITS_ERROR = 1e-3


def solve_values(graph: Graph, excess: Floats, residual: float, deadline: Deadline) -> bool:
    """Set the nodes' values to the cost of their present choices, unless that is too large."""
    if _too_large(graph, graph.edges.weights.size):
        return False
    nodes, every = graph.nodes, np.arange(len(graph.nodes.point))
    unknowns, to_afterstates, chances = _finite_chain(graph)
    costs, branches = nodes.cost[every, nodes.choice], len(excess)
    constant, guess = np.zeros((2, chances.shape[0]))
    constant[:branches] = to_afterstates @ _averaging(graph, None, len(every)).dot(costs) - excess
    guess[unknowns[unknowns >= 0]] = nodes.future[unknowns >= 0]
    futures = Chain(chances).solve(constant, guess, residual, deadline)
    nodes.value[:] = costs + futures[unknowns[every, nodes.choice]]
    return True


def solve_visits(graph: Graph, sources: Sources, deadline: Deadline) -> bool:
    """Set the visits to those of the nodes' present choices, unless that is too large."""
    if _too_large(graph, graph.edges.weights.size):
        return False
    visits, chances = graph.branches.visits, _finite_chain(graph)[2]
    constant, guess = np.zeros((2, chances.shape[0]))
    # From a guess of 0 the residual would first have to grow, and the solve would stall there.
    guess[: len(visits)], visits[:] = visits, 0.0
    spread(graph, sources)
    constant[: len(visits)] = visits
    chain = Chain(chances)
    chain.transpose()
    answer = chain.solve(constant, guess, _VISITS_ERROR * constant.max(), deadline)
    visits[:] = np.maximum(answer[: len(visits)], 0.0)
    return True


def solve_vectors(
    graph: Graph, links: Links, costs: Floats, residual: float, deadline: Deadline
) -> bool:
    """Set the branches' vectors to the policy graph's costs, unless that is too large."""
    problem, nodes, size = graph.problem, graph.nodes, graph.size
    transition = problem.effect_transition[graph.branches.effect]
    fill = np.diff(problem.transition_rows.starts[::size])[transition].mean()
    if _too_large(graph, links.targets.size * fill):
        return False
    # For each next hidden state: from the branches to the afterstates, and on to the branches.
    onward = _averaging(graph, nodes.vector_branch, len(costs))
    paid = _averaging(graph, None, len(nodes.point)) @ problem.cost[nodes.mode, nodes.vector_action]
    blocks, futures = [], []
    for i in range(size):
        likelihood = problem.discount * problem.likelihoods[graph.edges.signal, i]
        linking = _linking(graph, links.targets, likelihood[:, None] * links.shares)
        blocks.append(linking @ onward)
        futures.append(linking @ paid[:, i])
    # The unknowns are in the order [hidden state, branch].
    rows = problem.transition_rows.take((transition * size + np.arange(size)[:, None]).ravel())
    columns = rows.columns * len(costs) + rows.rows() % len(costs)
    wear = sparse.csr_array((rows.values, columns, rows.starts), (costs.size, costs.size))
    chain = Chain(wear @ _diagonal(blocks))
    answer = chain.solve(wear @ np.concatenate(futures), costs.T.ravel(), residual, deadline)
    costs[:] = answer.reshape(size, -1).T
    return True


def _too_large(graph: Graph, entries: float) -> bool:
    return entries * len(graph.next_nodes) / len(graph.afterstates.move) > MOST_ENTRIES


def _finite_chain(graph: Graph) -> tuple[Ints, Any, Any]:
    """The unknown of each `[node, choice]`; the branches' chances of the afterstates; and `M`.

    The unknowns are the branches' futures, then those that a choice inherits from its parents.
    """
    nodes, branches = graph.nodes, len(graph.branches.point)
    unknowns, parents, weights = _number_unknowns(graph.points, nodes, branches)
    count = branches + len(parents)
    chosen = unknowns[np.arange(len(unknowns)), nodes.choice]
    linking = _linking(graph, graph.edges.mixture, graph.problem.discount * graph.edges.weights)
    starts = np.arange(len(parents) + 1, dtype=np.int32) * graph.size
    inheriting = sparse.csr_array((weights.ravel(), parents.ravel(), starts), (len(parents), count))
    chances = sparse.vstack([linking @ _averaging(graph, chosen, count), inheriting], format="csr")
    return unknowns, linking, chances


def _linking(graph: Graph, targets: Ints, weights: Floats) -> Any:
    starts = np.append(graph.branches.first_edge, len(targets)).astype(np.int32) * targets.shape[1]
    shape = len(starts) - 1, len(graph.afterstates.move)
    return sparse.csr_array((weights.ravel(), targets.ravel(), starts), shape)


def _averaging(graph: Graph, column_of_node: Ints | None, columns: int) -> Any:
    """Each afterstate's chances of its nodes, or of what those nodes stand for."""
    problem, move = graph.problem, graph.afterstates.move
    entries = runs(problem.move_starts[move], np.diff(problem.move_starts)[move])
    targets = graph.next_nodes if column_of_node is None else column_of_node[graph.next_nodes]
    starts = np.append(graph.afterstates.first_node, len(targets)).astype(np.int32)
    return sparse.csr_array((problem.move_chances[entries], targets, starts), (len(move), columns))


def _diagonal(blocks: list[Any]) -> Any:
    """SciPy's `block_diag` goes by way of a slower format."""
    count = blocks[0].shape[0]
    shifted = [
        sparse.csr_array(
            (block.data, block.indices + place * count, block.indptr), (count, count * len(blocks))
        )
        for place, block in enumerate(blocks)
    ]
    return sparse.vstack(shifted, format="csr")


@kernel(nogil=True)
def _number_unknowns(points: Points, nodes: Nodes, branches: int) -> tuple[Ints, Ints, Floats]:
    unknowns, size = nodes.branch.copy(), nodes.parents.shape[1]
    needed, count = np.zeros(unknowns.shape, np.bool_), 0
    for node in range(len(unknowns) - 1, -1, -1):
        needed[node, nodes.choice[node]] = True
        for choice in range(unknowns.shape[1]):
            if needed[node, choice] and unknowns[node, choice] < 0:
                count += 1
                for parent in nodes.parents[node]:
                    needed[parent, choice] = True
    parents, weights = np.empty((count, size), np.int32), np.empty((count, size))
    count = 0
    for node in range(len(unknowns)):
        for choice in range(unknowns.shape[1]):
            if needed[node, choice] and unknowns[node, choice] < 0:
                for slot in range(size):
                    parents[count, slot] = unknowns[nodes.parents[node, slot], choice]
                    weights[count, slot] = points.weights[nodes.point[node], slot]
                unknowns[node, choice] = branches + count
                count += 1
    return unknowns, parents, weights
