"""The beliefs that the lower bound is computed on: the corners, the starts, and what follows them.

- A *leaf* is a belief in a mode. Equal ones are stored once.
- A *branch* is a choice at a leaf that has been expanded. It has a value, and an *edge* to the leaf
  after each signal and next mode.
- Each choice at each leaf is valued by a *mixture* of branches with that mode and choice, whose
  weighted beliefs fit inside the leaf's. An expanded choice is its own mixture.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers._pbvi.arrays import runs
from solvers._pbvi.sparse.beliefs import outcomes, padded_choices
from solvers._solution import ProblemArrays
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import SparseRows, sparse_rows, stacked

# Entries of beliefs are rounded by this share, so that two ways to one belief give one leaf.
GRAIN = 2.0**-42
# Smaller entries are dropped, which only lowers a cost. They would only widen the programmes.
_LEAST_ENTRY = 1e-13


class Leaves(NamedTuple):
    beliefs: SparseRows
    modes: Ints
    expanded: Bools  # [leaf, choice]
    values: Floats  # [leaf, choice]: of its mixture; infinite past the mode's choices
    # A mixture has a slot for each entry of its belief. They lie in the order [leaf, choice, slot].
    sources: Ints
    weights: Floats
    certainty: Floats  # The sum of the belief's squares


class Branches(NamedTuple):
    leaf: Ints
    choice: Ints
    cost: Floats  # Of this period
    value: Floats


class Edges(NamedTuple):
    branch: Ints
    signal: Ints  # Counted from the first of its sensor
    place: Ints  # Of the next mode in its move
    chance: Floats
    leaf: Ints


class Tree:
    """It starts with every choice expanded at every corner: branch `[mode, hidden, choice]`."""

    def __init__(self, problem: ProblemArrays, seen_values: Floats) -> None:
        modes, _, size = problem.cost.shape
        self.problem, self.actions = problem, padded_choices(problem)
        self.width, self.corners = self.actions.shape[1], self.actions.size * size
        self._known: dict[tuple[int, bytes], int] = {}
        whole, real, table = np.zeros(0, np.int32), np.zeros(0), np.zeros((0, self.width))
        nothing = sparse_rows(np.zeros((0, size)))
        self.leaves = Leaves(nothing, whole.astype(int), table > 0, table, whole, real, real)
        self.branches = Branches(whole.astype(int), whole.astype(int), real, real)
        self.edges = Edges(whole, whole, whole, real, whole)
        self._first_values = np.take_along_axis(seen_values, self.actions[:, None], axis=2).ravel()

        mode, state = np.divmod(np.arange(modes * size), size)
        self._leaves_at(
            SparseRows(np.arange(size + 1), np.arange(size), np.ones(size)), state, mode
        )
        starts = np.arange(len(problem.start_beliefs))
        self.roots = self._leaves_at(sparse_rows(problem.start_beliefs), starts, 0 * starts)
        self.expand(*np.divmod(np.arange(self.corners), self.width))
        self.branches.value[:] = self._first_values

    def memory(self) -> int:
        """The bytes of its arrays, and of the index, which holds the beliefs again."""
        arrays = *self.leaves.beliefs, *self.leaves, *self.branches, *self.edges
        return sum(getattr(each, "nbytes", 0) for each in (*arrays, *self.leaves.beliefs))

    def expand(self, leaves: Ints, choices: Ints) -> None:
        """Give these choices branches, whose first values are those of their mixtures."""
        problem, old, first = self.problem, self.leaves, len(self.branches.leaf)
        beliefs, modes = old.beliefs.take(leaves), old.modes[leaves]
        lengths = np.diff(beliefs.starts)
        slots = old.beliefs.starts[leaves] * self.width + choices * lengths
        old.weights[runs(slots, lengths)] = 0.0
        old.weights[slots], old.sources[slots] = 1.0, first + np.arange(len(leaves))
        old.expanded[leaves, choices] = True

        dense, actions = beliefs.dense(problem.cost.shape[2]), self.actions[modes, choices]
        after = outcomes(problem, dense, problem.effect_of[modes, actions], _LEAST_ENTRY)
        targets = self._leaves_at(after.beliefs, after.rows, after.modes)
        edges = first + after.origins, after.signals, after.places, after.chances, targets
        self.edges = Edges(*_joined(self.edges, edges))
        costs = np.einsum("ri,ri->r", dense, problem.cost[modes, actions])
        branches = leaves, choices, costs, old.values[leaves, choices]
        self.branches = Branches(*_joined(self.branches, branches))

    def on_faces(self, leaves: Ints, least_shares: Floats) -> Ints:
        """The leaves with these beliefs, less the entries under some share of their largest."""
        beliefs = self.leaves.beliefs.take(leaves)
        least = least_shares * np.maximum.reduceat(beliefs.values, beliefs.starts[:-1])
        kept = np.flatnonzero(beliefs.values >= least[beliefs.rows()])
        starts = np.searchsorted(kept, beliefs.starts)
        faces = SparseRows(starts, beliefs.columns[kept], beliefs.values[kept])
        faces.values[:] /= faces.totals()[faces.rows()]
        return self._leaves_at(faces, np.arange(len(leaves)), self.leaves.modes[leaves])

    def _leaves_at(self, beliefs: SparseRows, rows: Ints, modes: Ints) -> Ints:
        """The leaves for these rows and modes. Any that is missing is added."""
        fractions, exponents = np.frexp(beliefs.values)
        rounded = np.ldexp(np.round(fractions / GRAIN) * GRAIN, exponents)
        entries = np.column_stack([rounded, beliefs.columns])
        text, ends = entries.tobytes(), beliefs.starts * 2 * entries.itemsize
        known, count = self._known, len(self._known)
        spans = zip(modes.tolist(), ends[rows].tolist(), ends[rows + 1].tolist(), strict=True)
        found = np.array([known.setdefault((m, text[a:b]), len(known)) for m, a, b in spans], int)
        leaves, first = np.unique(found, return_index=True)
        if len(first := first[leaves >= count]):
            self._add_leaves(beliefs._replace(values=rounded).take(rows[first]), modes[first])
        return found

    def _add_leaves(self, beliefs: SparseRows, modes: Ints) -> None:
        """Each choice starts as the mixture of the corners."""
        width, size = self.width, self.problem.cost.shape[2]
        lengths = np.diff(beliefs.starts).repeat(width)
        entries = runs(beliefs.starts[:-1].repeat(width), lengths)
        first_corners = modes[:, None] * size * width + np.arange(width)
        sources = first_corners.ravel().repeat(lengths) + beliefs.columns[entries] * width
        weights = beliefs.values[entries]
        corners = self.branches.value if len(self.branches.value) else self._first_values
        values = np.add.reduceat(weights * corners[sources], np.cumsum(lengths) - lengths)
        values = np.where(self.problem.choices[modes] < 0, np.inf, values.reshape(-1, width))
        certainty = np.add.reduceat(beliefs.values**2, beliefs.starts[:-1])
        new = modes, np.zeros(values.shape, bool), values, sources, weights, certainty
        self.leaves = Leaves(
            stacked([self.leaves.beliefs, beliefs]), *_joined(self.leaves[1:], new)
        )


def _joined(old: tuple[Any, ...], new: tuple[Any, ...]) -> list[Any]:
    return [np.concatenate(pair, dtype=pair[0].dtype) for pair in zip(old, new, strict=True)]
