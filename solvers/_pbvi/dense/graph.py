"""The graph that both bounds are computed on. `records` says what its parts are.

One period goes from a node, by a choice, to a branch; by a signal to an edge; by the edge's mixture
or link to an afterstate; and by the next mode to a node again. The graph grows in three steps, each
of which adds only what is missing: `add_points`, `add_afterstates` to let edges use them, and
`expand` to give a choice successors of its own.
"""

from typing import Any

import numpy as np

from solvers._pbvi.arrays import MAX_BYTES, runs
from solvers._pbvi.dense.records import (
    Afterstates,
    Branches,
    Edges,
    Index,
    Nodes,
    Points,
    extended,
)
from solvers._solution import ProblemArrays
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._simulation import predict_sparse

# A round's working copies take about this many times the graph's own memory.
_WORKING_ROOM = 3


class Graph:
    """It starts as the corners in every mode, with a branch for every action.

    Corner `i` is node `i * modes + mode`, and afterstate `i * moves + move`.
    """

    def __init__(self, problem: ProblemArrays, corner_values: Floats) -> None:
        self.problem = problem
        self.modes, _, self.size = modes, _, size = problem.cost.shape
        self.moves = moves = len(problem.move_starts) - 1
        self._nodes, self._afterstates = Index(modes), Index(moves)
        self._branches = Index(len(problem.effect_move))
        self._move_sizes = np.zeros(moves, np.int64)  # Each move's afterstates so far
        self.next_nodes = np.zeros(0, np.int32)
        nothing: Any = None  # `extended` takes this for a table without rows.
        self.nodes: Nodes = nothing
        self.afterstates: Afterstates = nothing
        self.branches: Branches = nothing
        self.edges: Edges = nothing

        # Each corner stands as its own parent.
        own = np.repeat(np.arange(size), size).reshape(size, size)
        self.points = extended(None, Points(np.eye(size), own, np.eye(size), np.zeros(size, int)))
        self._append_nodes(*np.divmod(np.arange(size * modes), modes))
        self.nodes.value[:] = corner_values.T.ravel()
        self.add_afterstates(*np.divmod(np.arange(size * moves), moves))
        self.expand(*np.nonzero(np.isfinite(self.nodes.cost)))
        self.nodes.vector_action[:] = problem.choices[self.nodes.mode, 0]
        self.nodes.vector_branch[:] = self.nodes.branch[:, 0]

    def room(self) -> int:
        """About how many more branches, each with what comes with it, fit in the memory limit."""
        parts = self.points, self.nodes, self.afterstates, self.branches, self.edges
        used = self.next_nodes.nbytes + sum(column.nbytes for part in parts for column in part)
        return int(len(self.branches.point) * (MAX_BYTES / (_WORKING_ROOM * used) - 1))

    def add_points(self, parents: Ints, weights: Floats) -> Ints:
        """Add mixtures of existing points."""
        points, weights = self.points, weights / weights.sum(axis=1, keepdims=True)
        # A parent without weight would only bring in its ancestors' nodes.
        heaviest = np.take_along_axis(parents, weights.argmax(axis=1)[:, None], axis=1)
        parents = np.where(weights > 0, parents, heaviest)
        beliefs = np.zeros(weights.shape)
        for slot in range(self.size):
            beliefs += weights[:, slot, None] * points.belief[parents[:, slot]]
        depth = points.depth[parents].max(axis=1, initial=0) + 1
        self.points = extended(points, Points(beliefs, parents, weights, depth))
        return np.arange(len(points.depth), len(self.points.depth))

    def nodes_at(self, points: Ints, modes: Ints) -> Ints:
        """These nodes. Any that is missing is added, with the bounds that its parents give it."""
        point, mode = self._nodes.absent(points, modes)
        generations = []
        while len(point):  # A node needs its parents in the same mode, and they need theirs.
            generations.append((point, mode))
            point, mode = self._nodes.absent(self.points.parents[point], mode[:, None])
        if generations:
            first = len(self.nodes.point)
            point, mode = map(np.concatenate, zip(*generations, strict=True))
            self._append_nodes(*self._nodes.absent(point, mode))  # Each once, and parents first
            _inherit(self.problem, self.points, self.nodes, first)
        return self._nodes.find(points, modes)

    def add_afterstates(self, points: Ints, moves: Ints) -> Ints:
        """Offer points to the edges of some moves. Return the afterstates, new or not."""
        problem, (point, move) = self.problem, self._afterstates.absent(points, moves)
        self._afterstates.add(point, move)
        lengths = np.diff(problem.move_starts)[move]
        modes = problem.move_modes[runs(problem.move_starts[move], lengths)]
        first_node = len(self.next_nodes) + np.cumsum(lengths) - lengths
        nodes = self.nodes_at(np.repeat(point, lengths), modes)
        self.next_nodes = np.concatenate([self.next_nodes, nodes.astype(np.int32)])
        counts, place = np.bincount(move, minlength=self.moves), np.empty_like(move)
        place[np.argsort(move, kind="stable")] = runs(self._move_sizes, counts)
        self._move_sizes += counts
        vector = np.zeros((len(point), self.size))
        self.afterstates = extended(
            self.afterstates, Afterstates(point, move, place, first_node, vector)
        )
        return self._afterstates.find(points, moves)

    def expand(self, nodes: Ints, choices: Ints) -> None:
        """Give these actions branches, whose edges go to the corners until they are refined."""
        problem, modes = self.problem, self.nodes.mode[nodes]
        effects = problem.effect_of[modes, problem.choices[modes, choices]]
        # An effect that resets has the same successors from everywhere, so one branch serves all.
        points = np.where(problem.effect_resets[effects], 0, self.nodes.point[nodes])
        self._append_branches(*self._branches.absent(points, effects))
        self.nodes.branch[nodes, choices] = self._branches.find(points, effects)

    def outcomes(self, branches: Ints) -> Floats:
        """For these branches' edges: the joint chance of the signal and each next hidden state."""
        return _outcomes(self.problem, self.points.belief, self.branches, branches)

    def reset_mixtures(self, branches: Ints) -> Ints:
        """Send these branches' edges to the corners, and return those edges."""
        counts = self.branches.edge_count[branches]
        edges = runs(self.branches.first_edge[branches], counts)
        move = np.repeat(self.problem.effect_move[self.branches.effect[branches]], counts)
        self.edges.mixture[edges] = np.arange(self.size) * self.moves + move[:, None]
        self.edges.weights[edges] = self.outcomes(branches)
        return edges

    def _append_branches(self, point: Ints, effect: Ints) -> None:
        problem = self.problem
        self._branches.add(point, effect)
        numbers = np.arange(len(point)) + (len(self.branches.point) if self.branches else 0)
        sensor = problem.effect_sensor[effect]
        counts = np.diff(problem.sensor_starts)[sensor]
        branches = Branches(
            point=point,
            effect=effect,
            first_edge=np.cumsum(counts) - counts + (len(self.edges.link) if self.edges else 0),
            edge_count=counts,
            vector=np.zeros((len(point), self.size)),
            visits=np.zeros(len(point)),
        )
        self.branches = extended(self.branches, branches)
        joint, move = self.outcomes(numbers), np.repeat(problem.effect_move[effect], counts)
        edges = Edges(
            branch=np.repeat(numbers, counts),
            signal=runs(problem.sensor_starts[sensor], counts),
            mixture=np.arange(self.size) * self.moves + move[:, None],
            weights=joint,
            link=joint.argmax(axis=1) * self.moves + move,
        )
        self.edges = extended(self.edges, edges)

    def _append_nodes(self, point: Ints, mode: Ints) -> None:
        self._nodes.add(point, mode)
        count, width = len(point), self.problem.choices.shape[1]
        new = Nodes(
            point=point,
            mode=mode,
            parents=self._nodes.find(self.points.parents[point], mode[:, None]),
            cost=_costs(self.problem, self.points.belief, point, mode),
            branch=np.full((count, width), -1),
            future=np.zeros((count, width)),
            value=np.zeros(count),
            choice=np.zeros(count, int),
            visits=np.zeros((count, width)),
            vector_action=np.zeros(count, int),
            vector_branch=np.zeros(count, int),
        )
        self.nodes = extended(self.nodes, new)


def first_round_work(problem: ProblemArrays) -> tuple[float, float]:
    """The bytes that the graph of corners takes, and the arithmetic of one sweep over it."""
    size = problem.cost.shape[2]
    branches = np.where(problem.effect_resets, 1.0, size)
    edges = branches @ np.diff(problem.sensor_starts)[problem.effect_sensor]
    next_nodes = size * len(problem.move_modes)
    # The bytes of the columns in `records`.
    nodes = size * (4 * size + 28 * problem.choices.shape[1] + 50) * len(problem.choices)
    memory = 12 * size * edges + 8 * size * branches.sum() + 4 * next_nodes + nodes
    return _WORKING_ROOM * memory, size * (edges + size * branches.sum() + next_nodes)


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _costs(problem: ProblemArrays, beliefs: Floats, points: Ints, modes: Ints) -> Floats:
    costs = np.full((len(points), problem.choices.shape[1]), np.inf)
    for node, mode in enumerate(modes):
        for choice, action in enumerate(problem.choices[mode]):
            if action >= 0:
                total = 0.0
                for i in range(beliefs.shape[1]):
                    total += beliefs[points[node], i] * problem.cost[mode, action, i]
                costs[node, choice] = total
    return costs


@kernel(nogil=True)
def _inherit(problem: ProblemArrays, points: Points, nodes: Nodes, first: int) -> None:
    """Give new nodes the mixture of their parents' bounds, and the heaviest parent's vector."""
    for node in range(first, len(nodes.point)):
        weights, mode = points.weights[nodes.point[node]], nodes.mode[node]
        heaviest = nodes.parents[node, weights.argmax()]
        nodes.vector_action[node] = nodes.vector_action[heaviest]
        nodes.vector_branch[node] = nodes.vector_branch[heaviest]
        nodes.value[node] = np.inf
        for choice, action in enumerate(problem.choices[mode]):
            if action >= 0 and problem.effect_resets[problem.effect_of[mode, action]]:
                nodes.branch[node, choice] = nodes.branch[mode, choice]
            for slot, parent in enumerate(nodes.parents[node]):
                nodes.future[node, choice] += weights[slot] * nodes.future[parent, choice]
            value = nodes.cost[node, choice] + nodes.future[node, choice]
            if value < nodes.value[node]:
                nodes.value[node], nodes.choice[node] = value, choice


@kernel(inline="always")
def predict_branch(
    problem: ProblemArrays, beliefs: Floats, branches: Branches, branch: int, out: Floats
) -> None:
    """Write the belief after a branch's transition, before its signal, to `out[0]`."""
    transition = problem.effect_transition[branches.effect[branch]]
    predict_sparse(problem.transition_rows, beliefs, branches.point[branch], transition, out, 0)


@kernel(nogil=True, fastmath={"contract"})
def _outcomes(problem: ProblemArrays, beliefs: Floats, branches: Branches, chosen: Ints) -> Floats:
    size, count = beliefs.shape[1], 0
    for branch in chosen:
        count += branches.edge_count[branch]
    joint, predicted, edge = np.empty((count, size)), np.empty((1, size)), 0
    for branch in chosen:
        predict_branch(problem, beliefs, branches, branch, predicted)
        first = problem.sensor_starts[problem.effect_sensor[branches.effect[branch]]]
        for z in range(first, first + branches.edge_count[branch]):
            for i in range(size):
                joint[edge, i] = predicted[0, i] * problem.likelihoods[z, i]
            edge += 1
    return joint
