"""The lower bound: the optimum of a finite problem on the tree's branches.

With costs of 0 or more, the optimal cost of an action is concave in the belief, scales with it, and
grows with each of its entries. So it is at least that of any mixture that fits inside the belief.
Each action has a mixture of its own, which tells the controller something extra only *after* it
has acted. On the corners alone, that is the fast informed bound.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import softmax

from solvers._pbvi.arrays import LEAST_CHANCE, MAX_BYTES
from solvers._pbvi.clock import Deadline
from solvers._pbvi.linear import Chain
from solvers._pbvi.settling import ROUGH_SOLVE, SOLVE_SHARE
from solvers._pbvi.sparse.beliefs import Periods, Starts, draw
from solvers._pbvi.sparse.controller import Controller
from solvers._pbvi.sparse.packing import improve_mixtures, offers_of
from solvers._pbvi.sparse.pricing import VectorBlocks
from solvers._pbvi.sparse.tree import GRAIN, Tree
from solvers._solution import ProblemArrays
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._model import SparseRows

# A round adds this many branches, and this share more. Slow growth places them better.
_FEWEST_NEW, _GROWTH = 10, 0.1
# It adds fewer if they hold this share of the loss, since the rest would only slow later rounds.
# But a round's own cost must be repaid, so it adds at least this share of the usual number.
_EXPANDED_SHARE, _LEAST_EXPANDED = 0.8, 0.5
# A choice that is within about this share of the gap may soon be the best, so what follows it is
# expanded too. Otherwise rivals would take turns, a round each. Its visits move on so many periods.
_RIVALRY, _RIVAL_PERIODS = 0.1, 5
# One in this many is also expanded without its small entries: under such shares of its largest.
_FACE_EVERY, _SMALL_ENTRY = 4, (1e-3, 0.3)
# Old mixtures are solved again, those that lose most first, up to this share of the loss.
_RESOLVED_SHARE = 0.9
# Shares of the gap that may be left to unfinished policy iteration, and to unfinished programmes.
_ITERATION_SHARE, _SIMPLEX_SHARE = 0.01, 0.03
_MOST_POLICIES = 30
# The error in the visits, as a share of the most that start at one branch.
_VISITS_ERROR = 1e-5
# A mixture that adds less certainty than this is exact, but for rounding.
_EXACT = 1e-11
# The weight of added certainty in the losses. The controller is blind to what it never tried.
_CERTAINTY_WEIGHT = 0.1
# The clock is read after this many leaves' programmes.
_BATCH = 256
# The controller is told of this many leaves. It has to keep nodes for each.
_MOST_VISITED = 64
# A round's working copies take about this many times the tree's own memory.
_WORKING_ROOM = 2.5


class LowerBound:
    """`bound` is the best so far. The tree is as the last round proved it."""

    def __init__(
        self, problem: ProblemArrays, seen_values: Floats, gap: float, deadline: Deadline
    ) -> None:
        self._problem, self._deadline = problem, deadline
        self.tree, self.bound = Tree(problem, seen_values), 0.0
        # Rounding can make a mixture outgrow the true belief, or a sum the true one, by this share.
        self.shrink = 1 - GRAIN - 2 * problem.rounding
        self._rng = np.random.default_rng(0)
        self._branch_visits, self._rival_visits, self._idle = np.zeros(0), np.zeros(0), False
        self._prove(gap)

    def can_improve(self) -> bool:
        """Whether the last round grew the tree or the bound, and there is room for another."""
        return not self._idle and _WORKING_ROOM * self.tree.memory() < MAX_BYTES

    def improve(self, gap: float, controller: Controller) -> None:
        """Expand the leaves that lose most, value what follows, and let the others use them."""
        tree, losses, before = self.tree, self._losses(controller), self.bound
        worst = np.argsort(-losses)[: np.count_nonzero(losses)]
        old_leaves, old_branches = len(losses), len(tree.branches.leaf)
        if len(worst):
            count = _FEWEST_NEW + int(_GROWTH * (old_branches - tree.corners * (1 - 2 * _GROWTH)))
            totals = np.cumsum(losses[worst])
            expanded, resolved = 1 + np.searchsorted(
                totals, totals[-1] * np.array([_EXPANDED_SHARE, _RESOLVED_SHARE])
            )
            self._expand(worst[: np.clip(expanded, int(_LEAST_EXPANDED * count), count)])
            self._mix(np.arange(old_leaves, len(tree.leaves.modes)), gap)
            tree.branches.value[old_branches:] = self._backups(self._edge_matrix())[old_branches:]
            self._mix(np.sort(worst[:resolved]), gap)
        self._prove(gap)
        self._idle = not len(worst) and self.bound <= before

    def most_visited(self) -> Starts:
        """Where the finite problem's policy, which is optimistic, spends most time."""
        leaves, chosen = self.tree.leaves, np.argsort(-self._visits)[:_MOST_VISITED]
        beliefs, visits = leaves.beliefs.take(chosen), self._visits[chosen]
        size = self._problem.cost.shape[2]
        return Starts(beliefs.dense(size), leaves.modes[chosen], visits / visits.sum())

    def sample_paths(self, count: int, depth: int, rng: np.random.Generator) -> Periods:
        """Histories of that policy, from leaf to branch to leaf."""
        problem, leaves, edges = self._problem, self.tree.leaves, self.tree.edges
        roots = rng.choice(self.tree.roots, count, p=problem.start_chances)
        mixtures = SparseRows(self._policy.indptr, self._policy.indices, self._policy.data)
        outcomes = SparseRows(self._edges.indptr, edges.leaf, edges.chance)
        visited = _walk(mixtures, outcomes, roots, rng.random((depth, count, 2)))
        beliefs = leaves.beliefs.take(visited.ravel()).dense(problem.cost.shape[2])
        return list(zip(beliefs.reshape(depth, count, -1), leaves.modes[visited], strict=True))

    def _expand(self, leaves: Ints) -> None:
        """Expand their best choices, for some of them also on a face of the simplex nearby.

        As evidence piles up, a belief's small entries shrink. Hardly any of an earlier belief then
        fits inside it, but one without those entries does.
        """
        tree, some = self.tree, leaves[::_FACE_EVERY]
        least, most = np.log10(_SMALL_ENTRY)
        faces = tree.on_faces(some, 10 ** self._rng.uniform(least, most, len(some)))
        # A face that comes up again gets its own best choice, so that no rival stays too cheap.
        again = tree.leaves.expanded[faces, self._choices[some]]
        choices = np.where(again, tree.leaves.values[faces].argmin(axis=1), self._choices[some])
        pairs = np.append(leaves, faces) * tree.width + np.append(self._choices[leaves], choices)
        pairs = np.unique(pairs[~tree.leaves.expanded.ravel()[pairs]])
        tree.expand(*np.divmod(pairs, tree.width))

    def _mix(self, leaves: Ints, gap: float) -> None:
        offers, least_gain = (
            offers_of(self.tree),
            _SIMPLEX_SHARE * gap * (1 - self._problem.discount),
        )
        for first in range(0, len(leaves), _BATCH):
            if not self._deadline.passed():
                improve_mixtures(
                    self.tree.leaves, leaves[first : first + _BATCH], offers, least_gain
                )

    def _prove(self, gap: float) -> None:
        """Policy iteration. Values at most `δ` over their backups err by at most `δ / (1 - γ)`."""
        problem, leaves, values = self._problem, self.tree.leaves, self.tree.branches.value
        edges, mixtures = self._edge_matrix(), self._mixture_matrix()
        barred, wanted = problem.choices[leaves.modes] < 0, _ITERATION_SHARE * gap
        wanted = max(wanted * (1 - problem.discount), problem.rounding * values.max())
        for turn in range(_MOST_POLICIES + 1):
            leaves.values[:] = np.where(barred, np.inf, (mixtures @ values).reshape(barred.shape))
            self._choices, change = leaves.values.argmin(axis=1), self._backups(edges) - values
            policy = mixtures[np.arange(len(barred)) * barred.shape[1] + self._choices]
            policy.eliminate_zeros()
            if turn and (-change.min() <= wanted or self._deadline.passed()):
                break
            if turn < _MOST_POLICIES:
                chain = Chain(edges @ policy)
                residual = max(SOLVE_SHARE * wanted, np.abs(change).max() / ROUGH_SOLVE)
                values[:] = chain.solve(self._costs(), values, residual, self._deadline).clip(min=0)
        error = max(-change.min(), 0.0) / (1 - problem.discount) * (1 + problem.rounding)
        at_start = problem.start_chances @ leaves.values[self.tree.roots].min(axis=1)
        self.bound = max(self.bound, float(at_start * self.shrink - error / self.shrink))
        self._edges, self._policy = edges, policy
        self._find_visits(chain, mixtures, gap)

    def _find_visits(self, chain: Chain, mixtures: Any, gap: float) -> None:
        """Those of the best choices, and those of a soft minimum over all of them."""
        starts = np.bincount(self.tree.roots, self._problem.start_chances, len(self._choices))
        arriving = starts @ self._policy
        guess = np.pad(self._branch_visits, (0, len(arriving) - len(self._branch_visits)))
        chain.transpose()
        visits = chain.solve(arriving, guess, _VISITS_ERROR * arriving.max(), self._deadline)
        self._branch_visits = visits.clip(min=0)
        self._visits = starts + self._branch_visits @ self._edges

        shares = softmax(-self.tree.leaves.values / max(_RIVALRY * gap, LEAST_CHANCE), axis=1)
        rivals = np.pad(self._rival_visits, (0, len(starts) - len(self._rival_visits)))
        for _ in range(_RIVAL_PERIODS):
            rivals = starts + (shares * rivals[:, None]).ravel() @ mixtures @ self._edges
        self._rival_visits = rivals

    def _losses(self, controller: Controller) -> Floats:
        """For each leaf: its visits, times what the mixture of its best choice gives away.

        That is judged by what the controller would save, and by the certainty that is added.
        """
        tree, (modes, actions, size) = self.tree, self._problem.cost.shape
        leaves, branches = tree.leaves, tree.branches
        added = self._policy @ leaves.certainty[branches.leaf] - leaves.certainty
        visits = self._visits + self._rival_visits
        mixed = np.flatnonzero((added > _EXACT) & (visits > 0))

        keys = controller.modes * actions + controller.actions
        blocks = VectorBlocks(size, modes * actions, len(keys))
        blocks.add(controller.vectors, keys, np.arange(len(keys)))

        def costs(rows: Ints, choices: Ints) -> Floats:
            own = leaves.modes[rows] * actions + tree.actions[leaves.modes[rows], choices]
            found = blocks.cheapest(leaves.beliefs, rows, own)[1]
            return np.where(np.isfinite(found), found, 0.0)

        saved = costs(mixed, self._choices[mixed])
        saved -= (self._policy @ costs(branches.leaf, branches.choice))[mixed]
        losses = np.zeros(len(added))
        for weight, measure in (1.0, saved.clip(min=0)), (_CERTAINTY_WEIGHT, added[mixed]):
            each = visits[mixed] * measure
            losses[mixed] += weight * each / (each.sum() or 1.0)
        return losses

    def _costs(self) -> Floats:
        return self.shrink * self.tree.branches.cost

    def _backups(self, edges: Any) -> Floats:
        return self._costs() + edges @ self.tree.leaves.values.min(axis=1)

    def _edge_matrix(self) -> Any:
        """`[branch, leaf]`: the discounted chances."""
        edges, shape = self.tree.edges, (len(self.tree.branches.leaf), len(self.tree.leaves.modes))
        starts = np.searchsorted(edges.branch, np.arange(shape[0] + 1)).astype(np.int32)
        chances = self.shrink * self._problem.discount * edges.chance
        return sparse.csr_array((chances, edges.leaf, starts), shape)

    def _mixture_matrix(self) -> Any:
        """`[leaf × choice, branch]`: the weights."""
        leaves, shape = (
            self.tree.leaves,
            (self.tree.leaves.values.size, len(self.tree.branches.leaf)),
        )
        lengths = np.diff(leaves.beliefs.starts).repeat(self.tree.width)
        starts = np.append(0, lengths.cumsum()).astype(np.int32)
        return sparse.csr_array((leaves.weights, leaves.sources, starts), shape)


@kernel(nogil=True)
def _walk(mixtures: SparseRows, outcomes: SparseRows, roots: Ints, dice: Floats) -> Ints:
    visited = np.empty(dice.shape[:2], np.int64)
    for path, leaf in enumerate(roots):
        for period in range(len(dice)):
            visited[period, path], (first, second) = leaf, dice[period, path]
            branch = mixtures.columns[draw(mixtures.values, mixtures.starts, leaf, first)]
            leaf = outcomes.columns[draw(outcomes.values, outcomes.starts, branch, second)]
    return visited
