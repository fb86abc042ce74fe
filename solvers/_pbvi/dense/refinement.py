"""Solving the edges' mixtures again after the graph has grown, shared out among threads."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from solvers._pbvi.arrays import LEAST_CHANCE, runs
from solvers._pbvi.clock import Deadline
from solvers._pbvi.dense.graph import Graph
from solvers._pbvi.dense.lower import afterstate_values
from solvers._pbvi.dense.ordering import likeness_axes, order_by_likeness
from solvers._pbvi.dense.simplex import Mixtures, Offers, Task, improve_mixtures
from solvers._pbvi.dense.tables import tabulate
from twocomp_env._base import Bools, Floats, Ints

# The most edges × hidden states², and edges, in one task. It then takes hundredths of a second.
_TASK_SIZE, _TASK_EDGES = 600_000, 16_666
# The corners give the hidden state away, so even an inexact mixture is better than theirs.
_FIRST_EXCESS = 1e-6


class _Move(NamedTuple):
    """One move's afterstates and their points; its possible edges, with like ones together."""

    afterstates: Ints
    points: Floats
    edges: Ints
    beliefs: Floats


class Refinement:
    """One round's linear programmes. They stop `reserve` seconds before the deadline."""

    def __init__(
        self, graph: Graph, threads: Executor, deadline: Deadline, reserve: float, curvature: float
    ) -> None:
        self._graph, self._threads = graph, threads
        self._curvature = curvature
        self._late = lambda: deadline.left() < reserve
        self._axes = likeness_axes(graph.afterstates.vector)
        branches = _grouped(graph.problem.effect_move[graph.branches.effect], graph.moves)
        # With only the corners on offer, there is one mixture.
        pairs = zip(_grouped(graph.afterstates.move, graph.moves), branches, strict=True)
        tasks = [threads.submit(self._gather, *pair) for pair in pairs if len(pair[0]) > graph.size]
        self._moves = [task.result() for task in tasks]

    def improve(self, selected: Bools, least_gain: float) -> None:
        """Find dearer mixtures for the selected edges."""
        graph = self._graph
        values, length = afterstate_values(graph), min(_TASK_SIZE // graph.size**2 + 1, _TASK_EDGES)
        mixtures = Mixtures(graph.edges.mixture, graph.edges.weights)

        def run(offers: Offers, task: Task) -> None:
            if not self._late():
                improve_mixtures(mixtures, offers, task)

        tasks = []
        for move in self._moves:
            if self._late() or not selected[move.edges].any():
                continue
            bend = self._curvature * np.einsum("pi,pi->p", move.points, move.points)
            table = tabulate(move.points, values[move.afterstates] - bend)
            offers = Offers(move.points, table, move.afterstates, graph.afterstates.place)
            for first in range(0, len(move.edges), length):
                part = slice(first, first + length)
                work = Task(
                    move.edges[part], move.beliefs[part], selected, least_gain, _FIRST_EXCESS
                )
                tasks.append(self._threads.submit(run, offers, work))
        for task in tasks:
            task.result()

    def _gather(self, afterstates: Ints, branches: Ints) -> _Move:
        graph, branches = self._graph, branches[: 0 if self._late() else None]
        joint = graph.outcomes(branches)
        chances = np.einsum("ei->e", joint)
        possible = np.flatnonzero(chances > LEAST_CHANCE)
        beliefs = joint[possible] / chances[possible, None]
        order = order_by_likeness(beliefs, self._axes)
        edges = runs(graph.branches.first_edge[branches], graph.branches.edge_count[branches])
        points = graph.points.belief[graph.afterstates.point[afterstates]]
        return _Move(afterstates, points, edges[possible[order]], beliefs[order])


def _grouped(keys: Ints, count: int) -> list[Ints]:
    """For each key below `count`, the positions that hold it."""
    order = np.argsort(keys.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(keys, minlength=count))[:-1])
