"""What each method hands over so that `solvers/verify.py` can prove its bounds again.

Signals are numbered here as the solver numbers them, by their row in their sensor. Next modes are
numbered by their place in their move.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from solvers._solution import AlphaVectors, ProblemArrays, modes_of
from twocomp_env._base import Floats, Ints


class PolicyGraph(NamedTuple):
    """The upper bound's evidence: alpha vectors, and which of them each goes on to by chance."""

    vectors: Floats  # [vector, hidden]
    modes: Ints
    actions: Ints
    links: Ints  # [vector, signal, link]: afterstates
    link_shares: Floats
    moves: Ints  # Of each afterstate
    next_vectors: Ints  # [afterstate, next mode, link]
    next_shares: Floats


class Mixtures(NamedTuple):
    """Mixture `m` is of `sources[starts[m]:starts[m + 1]]`. Each target has equally many."""

    targets: Ints  # [row, index]
    starts: Ints
    sources: Ints
    weights: Floats

    @staticmethod
    def of_rows(targets: Sequence[Ints], sources: Ints, weights: Floats) -> "Mixtures":
        """From one array for each index of the targets, and `[row, source]` arrays."""
        used = weights > 0
        starts = np.append(0, np.count_nonzero(used, axis=1).cumsum())
        return Mixtures(np.column_stack(targets), starts, sources[used], weights[used])


class PointValues(NamedTuple):
    """The lower bound's evidence: the cost of each action at some beliefs, and why it is so."""

    points: Floats  # [point, hidden]
    nodes: Ints  # [node, (point, mode)]
    values: Floats  # [node, action]
    branches: Ints  # [branch, (point, effect)]
    taken: Ints  # [node, action]: a branch, or -1
    starts: Mixtures | None  # Of nodes, for each (start belief,)
    by_mode: Mixtures | None = None  # Of nodes, for each (branch, signal, next mode)
    by_signal: Mixtures | None = None  # Of afterstates, for each (branch, signal)
    afterstate_moves: Ints | None = None
    afterstate_nodes: Ints | None = None  # [afterstate, next mode]
    parents: Sequence[Mixtures] = ()  # Of older nodes, for each (node,), a generation at a time


class Evidence(NamedTuple):
    """Each bound's, put together only when it is called for.

    Values with the hidden state in view, as `[mode, hidden]`, are a lower bound's evidence too.
    """

    lower: Callable[[], PointValues | Floats]
    upper: Callable[[], PolicyGraph]


def move_entries(starts: Ints) -> Ints:
    """`[move, next mode]`: the entries of moves with these starts. A short one repeats its last."""
    return np.minimum(starts[:-1, None] + np.arange(np.diff(starts).max()), starts[1:, None] - 1)


def repeated_actions(problem: ProblemArrays, vectors: AlphaVectors) -> PolicyGraph:
    """The graph of one vector for each mode, which pays no heed to signals."""
    modes, signals = modes_of(vectors), np.diff(problem.sensor_starts).max()
    moves = problem.effect_move[problem.effect_of[modes, vectors.actions]]
    links = np.repeat(moves, signals).reshape(-1, signals, 1)
    after = problem.move_modes[move_entries(problem.move_starts)][..., None]
    return PolicyGraph(
        vectors.costs.T,
        modes,
        vectors.actions,
        links,
        np.ones(links.shape),
        np.arange(len(after)),
        after,
        np.ones(after.shape),
    )
