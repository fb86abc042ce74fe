"""Solving the edges' mixtures again after the graph has grown, shared out among threads."""

from concurrent.futures import Executor

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._pbvi.search.graph import Graph
from solvers._pbvi.search.lower import outlook_values
from solvers._pbvi.search.ordering import likeness_axes, order_by_likeness
from solvers._pbvi.search.simplex import Mixtures, remix
from solvers._pbvi.search.tables import Table, tabulate
from twocomp_env._base import Bools, Floats, Ints

# Edges × hidden states² in one task, which makes it a few hundredths of a second long.
_TASK_SIZE = 600_000


class Refinement:
    """One round's linear programmes. They stop `reserve` seconds before the deadline."""

    def __init__(self, graph: Graph, threads: Executor, deadline: Deadline, reserve: float) -> None:
        self._graph, self._threads = graph, threads
        self._late = lambda: deadline.left() < reserve
        self._axes = likeness_axes(graph.outlooks.costs)
        self._rows = list(threads.map(self._edges_of, range(graph.u1_states)))

    def remix(self, selected: Bools, least_gain: float) -> None:
        """Find dearer mixtures for the selected edges."""
        graph = self._graph
        values, length = outlook_values(graph), _TASK_SIZE // max(graph.size, 6) ** 2

        branches = graph.branches
        mixtures = Mixtures(
            branches.mixture.reshape(-1, graph.size),
            branches.weights.reshape(-1, graph.size),
            branches.excess.ravel(),
        )

        def run(table: Table, edges: Ints, beliefs: Floats) -> None:
            if not self._late():
                remix(graph.points.belief, mixtures, table, least_gain, edges, beliefs, selected)

        tasks = []
        for row, (edges, beliefs) in enumerate(self._rows):
            if self._late() or not selected[edges].any():
                continue
            points = graph.outlooks.point[graph.outlooks.row == row]
            table = tabulate(
                points, graph.points.belief[points], values[row, points], values.shape[1]
            )
            for first in range(0, len(edges), length):
                part = slice(first, first + length)
                tasks.append(self._threads.submit(run, table, edges[part], beliefs[part]))
        for task in tasks:
            task.result()

    def _edges_of(self, row: int) -> tuple[Ints, Floats]:
        """A row's possible edges and the beliefs that they lead to, with like ones together."""
        graph = self._graph
        branches = np.flatnonzero((graph.branches.row == row) & (not self._late()))
        joint = graph.outcomes(branches).reshape(-1, graph.size)
        chances = np.einsum("ei->e", joint)
        possible = np.flatnonzero(chances > 1e-100)
        beliefs = joint[possible] / chances[possible, None]
        order = order_by_likeness(beliefs, self._axes)
        edges = (branches[:, None] * graph.signals + np.arange(graph.signals)).ravel()
        return edges[possible[order]], beliefs[order]
