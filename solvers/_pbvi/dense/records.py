"""The parts of the graph, as columns.

- A *point* is a belief. The first `n` are the corners; each later one is a mixture of older ones.
- A *node* is a point in a mode. Its parents are the point's parents in that mode.
- An *afterstate* is a point and a move: the future from that belief, before the next mode is seen.
- A *branch* is a point and an effect: what follows an action there. A node's action that has no
  branch yet is valued as the mixture of its parents'.
- An *edge* is a branch and a signal. It holds the belief that follows twice: as a mixture of
  afterstates for the lower bound, and as a link to one of them for the upper bound.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from twocomp_env._base import Floats, Ints


class Points(NamedTuple):
    belief: Floats  # [point, i]
    parents: Ints  # [point, n]
    weights: Floats  # [point, n]: of the parents
    depth: Ints  # Generations since the corners


class Nodes(NamedTuple):
    point: Ints
    mode: Ints
    parents: Ints  # [node, n]: older nodes
    cost: Floats  # [node, choice]: of this period; infinite past the mode's choices
    branch: Ints  # [node, choice], or -1
    future: Floats  # [node, choice]: the lower bound on the discounted cost after this period
    value: Floats  # The lower bound
    choice: Ints  # What attains it
    visits: Floats  # [node, choice]: discounted share of time, with what is passed on to parents
    # The node's alpha vector is this action's cost plus this branch's vector.
    vector_action: Ints
    vector_branch: Ints


class Afterstates(NamedTuple):
    point: Ints
    move: Ints
    place: Ints  # Its rank among those of its move. The corners come first.
    first_node: Ints  # Where its nodes, one for each next mode, begin in `Graph.next_nodes`
    vector: Floats  # [afterstate, i]: its nodes' alpha vectors, averaged over the next mode


class Branches(NamedTuple):
    point: Ints
    effect: Ints
    first_edge: Ints
    edge_count: Ints
    vector: Floats  # [branch, i]: the upper bound on the discounted cost after this period
    visits: Floats


class Edges(NamedTuple):
    branch: Ints
    signal: Ints  # A row of the problem's likelihoods
    mixture: Ints  # [edge, n]: afterstates
    weights: Floats  # [edge, n]: they sum to the signal's chance
    link: Ints  # An afterstate


Columns = TypeVar("Columns", Points, Nodes, Afterstates, Branches, Edges)


def extended(old: Columns | None, new: Columns) -> Columns:
    """The new rows after the old. Whole numbers are kept in 32 bits."""
    columns: list[Any] = [
        np.asarray(column, np.float64 if column.dtype.kind == "f" else np.int32, order="C")
        for column in new
    ]
    if old is not None:
        columns = [np.concatenate(pair) for pair in zip(old, columns, strict=True)]
    return type(new)(*columns)


class Index:
    """The row that each pair of a point and something else has, in the order they were added."""

    def __init__(self, others: int) -> None:
        self._others = np.int64(others)
        self._keys = np.array([np.iinfo(np.int64).max])
        self._rows = np.array([-1])

    def find(self, points: Ints, others: Any) -> Ints:
        """Each pair's row, or -1."""
        keys = points * self._others + others
        places = np.searchsorted(self._keys, keys)
        return np.where(self._keys[places] == keys, self._rows[places], -1)

    def absent(self, points: Ints, others: Any) -> tuple[Ints, Ints]:
        """The distinct pairs that have no row, in order of their points."""
        keys = np.sort((points * self._others + others).ravel())
        keys = keys[
            (np.diff(keys, prepend=-1) > 0)
            & (self._keys[np.searchsorted(self._keys, keys)] != keys)
        ]
        return np.divmod(keys, self._others)

    def add(self, points: Ints, others: Ints) -> None:
        """Give the next rows to pairs that have none."""
        keys = points * self._others + others
        order = np.argsort(keys, kind="stable")
        places = np.searchsorted(self._keys, keys[order])
        self._rows = np.insert(self._rows, places, len(self._rows) - 1 + order)
        self._keys = np.insert(self._keys, places, keys[order])
