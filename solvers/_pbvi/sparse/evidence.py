"""Each bound as evidence. What later rounds change is copied at once, the rest when asked."""

import copy
from collections.abc import Callable

import numpy as np

from solvers._pbvi.arrays import runs
from solvers._pbvi.evidence import Mixtures, PointValues, PolicyGraph
from solvers._pbvi.sparse.controller import Controller
from solvers._pbvi.sparse.tree import Tree
from solvers._solution import ProblemArrays
from twocomp_env._base import Floats, Ints
from twocomp_env._model import SparseRows


def policy_graph(problem: ProblemArrays, controller: Controller) -> PolicyGraph:
    """Each distinct row of links, one for each next mode, is an afterstate."""
    count, signals, places = controller.links.shape
    links = np.where(controller.links < 0, controller.links[:, :1], controller.links)
    for place in range(1, places):
        links[..., place] = np.where(
            links[..., place] < 0, links[..., place - 1], links[..., place]
        )
    moves = problem.effect_move[problem.effect_of[controller.modes, controller.actions]]
    rows = np.column_stack([moves.repeat(signals), links.reshape(-1, places)])
    rows, afterstates = np.unique(rows, axis=0, return_inverse=True)
    return PolicyGraph(
        vectors=controller.vectors,
        modes=controller.modes,
        actions=controller.actions,
        links=afterstates.reshape(count, signals, 1),
        link_shares=np.ones((count, signals, 1)),
        moves=rows[:, 0],
        next_vectors=rows[:, 1:, None],
        next_shares=np.ones((len(rows), places, 1)),
    )


def point_values(tree: Tree, shrink: float) -> Callable[[], PointValues]:
    """Call this right after the bound is proved. `shrink` is its allowance for rounding."""
    kept, leaves = copy.copy(tree), tree.leaves
    kept.leaves = leaves._replace(sources=leaves.sources.copy(), weights=leaves.weights.copy())
    kept.branches = tree.branches._replace(value=tree.branches.value.copy())
    return lambda: _point_values(kept, shrink)


def _point_values(tree: Tree, shrink: float) -> PointValues:
    """The nodes are the leaves that have a branch, with their beliefs scaled to sum to 1."""
    problem, leaves, branches, edges = tree.problem, tree.leaves, tree.branches, tree.edges
    expanded, node_of = np.unique(branches.leaf, return_inverse=True)
    totals, modes = leaves.beliefs.totals()[branches.leaf], leaves.modes[branches.leaf]
    actions, shape = tree.actions[modes, branches.choice], (len(expanded), problem.cost.shape[1])
    values, taken = np.zeros(shape), np.full(shape, -1)
    real = np.flatnonzero(problem.choices[modes, branches.choice] >= 0)
    values[node_of[real], actions[real]] = (branches.value / totals)[real]
    taken[node_of[real], actions[real]] = real

    # The checker gives the corners whatever a mixture leaves.
    used = np.flatnonzero((leaves.weights > 0) & (leaves.sources >= tree.corners))
    ends = np.append(0, np.diff(leaves.beliefs.starts).repeat(tree.width).cumsum())
    sources = leaves.sources[used]
    weights = leaves.weights[used] * totals[sources]
    by_choice = SparseRows(np.searchsorted(used, ends), node_of[sources], weights)

    def mixtures(targets: Ints, at: Ints, chances: Floats) -> Mixtures:
        rows = by_choice.take(runs(at * tree.width, np.full(len(at), tree.width)))
        weights = rows.values * chances.repeat(np.diff(rows.starts[:: tree.width])) * shrink
        return Mixtures(targets, rows.starts, rows.columns, weights)

    return PointValues(
        points=leaves.beliefs.take(expanded).dense(problem.cost.shape[2]),
        nodes=np.column_stack([np.arange(len(expanded)), leaves.modes[expanded]]),
        values=values,
        branches=np.column_stack([node_of, problem.effect_of[modes, actions]]),
        taken=taken,
        starts=mixtures(np.arange(len(tree.roots))[:, None], tree.roots, problem.start_chances),
        by_mode=mixtures(
            np.column_stack(edges[:3]), edges.leaf, _signal_chances(tree) / totals[edges.branch]
        ),
    )


def _signal_chances(tree: Tree) -> Floats:
    """For each edge, the chance of its signal with any next mode."""
    signals = np.cumsum(tree.edges.place == 0) - 1
    return np.bincount(signals, tree.edges.chance)[signals]
