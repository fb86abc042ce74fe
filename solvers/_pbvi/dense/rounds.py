"""The outline of the search: prove both bounds, grow the graph, refine it, and again."""

from collections.abc import Callable, Generator
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers._pbvi.arrays import MAX_BYTES
from solvers._pbvi.clock import Deadline, now
from solvers._pbvi.dense import lower, upper
from solvers._pbvi.dense.evidence import evidence_of
from solvers._pbvi.dense.graph import Graph, first_round_work
from solvers._pbvi.dense.growth import grow, mixing_losses
from solvers._pbvi.dense.links import mixed_links, single_links
from solvers._pbvi.dense.paths import Paths
from solvers._pbvi.dense.refinement import Refinement
from solvers._pbvi.dense.visits import Sources, follow_visits
from solvers._pbvi.evidence import Evidence
from solvers._pbvi.fully_observed import mixing_time
from solvers._solution import AlphaVectors, ProblemArrays, envelope_values, largest_cost
from twocomp_env._base import Bools, Floats, Ints, usable_cores


class _Pace(NamedTuple):
    growth: float  # Each round. Slow growth lets each point be placed in the light of those before.
    # A branch at a point that exists makes that point worth more to all its users, which its own
    # loss does not show. So its gain counts this many times.
    preference: float
    outward: float  # The share of new points that `growth` moves outward. The rest are exact.
    # Between far-apart points the lower bound is flat, and cannot tell a near mixture from a far
    # one. So the programmes add this share of the gap as curvature. More hides the real curvature.
    curvature: float


_USUAL, _SLOW_WEAR = _Pace(0.15, 7.0, 0.8, 0.0), _Pace(0.3, 2.0, 0.5, 0.1)
_FEWEST_NEW = 10
# From this mixing time on, the policy graph follows the lower bound's mixtures.
_SLOW = 80
# With slow wear: points on the likeliest path, for each that a round adds elsewhere.
_PATH_POINTS = 4
# Sweeps in a round, for each period of the mixing time, and at the least: of the visits, and of
# point-based backups. More of them guide the growth better.
_VISIT_SWEEPS, _FEWEST_VISIT_SWEEPS, _BACKUPS, _FEWEST_BACKUPS = 1 / 4, 5, 1 / 8, 3
# A proof may take this many sweeps, or more while they read under this many numbers in all.
_SWEEPS, _SWEPT_NUMBERS = 400, 3e7
# Shares of the gap that may be left to unfinished sweeps, and to unfinished linear programmes.
_SWEEP_SHARE = 0.1
_SIMPLEX_SHARE = 0.03
# Old mixtures are solved again, those that lose most first, up to this share of the loss.
_RESOLVED_SHARE = 0.97
# Mixtures that overshoot by less than this would do so again, if they were solved from scratch.
_ROUNDED_EXCESS = 1e-10
# A new branch takes about this many times as long in a round as an old one.
_NEW_BRANCH_WORK = 3
# A poor policy graph can make the gap huge, which must not make the work careless. So it counts as
# at most this share of the lower bound, which in turn counts as at least this share of the upper.
_WIDEST_USEFUL_GAP, _LEAST_LOWER = 0.01, 1e-4
# The search ends after this many rounds that add nothing and leave this share of the gap.
_IDLE_ROUNDS, _STUCK = 30, 0.99
# Near the deadline: the share of the time left that a round plans for, and in lengths of the last
# proof, the time that it needs to begin, and that it keeps for its own.
_PLANNED_SHARE, _PROOFS_TO_BEGIN, _PROOFS_KEPT = 0.9, 1.5, 1.3
# About what a root's edge takes for each hidden state, with the points that soon follow it.
_ROOT_BYTES = 400
_MOST_THREADS = 8
# A first round takes about this long for each operation of one sweep.
_FIRST_ROUND_SECONDS = 1e-8


class Round(NamedTuple):
    """What a round proved. `lower[root, choice]` bounds the cost after that first choice."""

    lower: Floats
    vectors: AlphaVectors
    evidence: Callable[[], Evidence]  # Call it before the next round, or never.


def can_search(problem: ProblemArrays, seconds: float) -> bool:
    """Whether the graph of corners fits in memory, and its first round in the time allowed."""
    memory, work = first_round_work(problem)
    return memory <= 2 * MAX_BYTES and work * _FIRST_ROUND_SECONDS <= max(seconds, 1.0)


def search(
    problem: ProblemArrays,
    guess: Floats,
    beliefs: Floats,
    modes: Ints,
    wanted: Bools | None,
    deadline: Deadline,
) -> Generator[Round, None, None]:
    """Yield each round's bounds at some roots, until the deadline or until they stop improving.

    Args:
        guess: `[mode, hidden]`: rough values at the corners.
        beliefs: Of the roots, with their `modes`.
        wanted: `[root, choice]`: the choices to bound closely, which the caller may change between
            rounds. By default, the best of each root.
    """
    graph = Graph(problem, guess)
    corners = np.broadcast_to(np.arange(graph.size), beliefs.shape)
    roots = graph.nodes_at(graph.add_points(corners, beliefs), modes)
    edges_each = len(graph.edges.link) / len(graph.nodes.point)
    fitting = roots[: 1 + int(MAX_BYTES / (_ROOT_BYTES * graph.size * edges_each))]
    node, choice = np.nonzero(np.isfinite(graph.nodes.cost[fitting]))
    graph.expand(fitting[node], choice)
    deadline = Deadline(deadline.left())
    with ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS)) as threads:
        try:
            yield from _Search(graph, roots, wanted, threads, deadline).rounds()
        finally:
            deadline.end()  # After Ctrl-C, this ends the tasks that are under way.


class _Search:
    def __init__(
        self, graph: Graph, roots: Ints, wanted: Bools | None, threads: Executor, deadline: Deadline
    ) -> None:
        self._graph, self._roots, self._wanted = graph, roots, wanted
        self._threads, self._deadline = threads, deadline
        self._mixing_time = mixing_time(graph.problem)
        self._slow = self._mixing_time >= _SLOW
        self._pace = _SLOW_WEAR if self._slow else _USUAL
        self._rng = np.random.default_rng(0)
        self._paths = Paths(graph, roots[0])

    def rounds(self) -> Generator[Round, None, None]:
        graph, roots, deadline = self._graph, self._roots, self._deadline
        beliefs = graph.points.belief[graph.nodes.point[roots]]
        modes = graph.nodes.mode[roots].astype(np.int64)
        # These are means over the roots.
        best_lower, best_upper = graph.nodes.value[roots].mean(), largest_cost(graph.problem)
        gap, idle, added = best_upper - best_lower, 0, 0
        started = now()
        while True:
            scale = min(gap, _WIDEST_USEFUL_GAP * max(best_lower, _LEAST_LOWER * best_upper))
            proving_from = now()
            excess = lower.excess_costs(graph)
            vectors = self._prove(excess, _SWEEP_SHARE * scale)
            costs = graph.nodes.cost[roots] * (1 - graph.problem.rounding)
            evidence = partial(evidence_of, graph, roots, vectors, mixed=self._slow)
            proving, round_seconds = now() - proving_from, now() - started
            yield Round(costs + graph.nodes.future[roots], vectors, evidence)
            low = graph.nodes.value[roots].mean()
            high = envelope_values(vectors, beliefs, modes).mean()
            best_lower, best_upper = max(best_lower, low), min(best_upper, high)
            stuck = best_upper - best_lower >= _STUCK * gap and added == 0
            gap, idle = best_upper - best_lower, idle + 1 if stuck else 0

            branches = len(graph.branches.point)
            if deadline.left() <= _PROOFS_TO_BEGIN * proving or idle > _IDLE_ROUNDS:
                return
            started = now()
            losses = self._grow(vectors, self._next_growth(added, round_seconds), high - low)
            reserve, curvature = _PROOFS_KEPT * proving, self._pace.curvature * gap
            refinement = Refinement(graph, self._threads, deadline, reserve, curvature)
            self._refine(refinement, losses, excess, min(gap, scale))
            added = len(graph.branches.point) - branches

    def _next_growth(self, added: int, seconds: float) -> int:
        """How many branches to add, after a round that added some in these seconds."""
        branches = len(self._graph.branches.point)
        speed = (branches + _NEW_BRANCH_WORK * added) / max(seconds, 1e-6)
        work = _PLANNED_SHARE * self._deadline.left() * speed
        affordable = (work - branches) / (1 + _NEW_BRANCH_WORK)
        wanted = _FEWEST_NEW + self._pace.growth * branches
        return max(0, int(min(wanted, affordable, self._graph.room())))

    def _prove(self, excess: Floats, accuracy: float) -> AlphaVectors:
        """The upper bound is proved in one thread, while this one finds the visits."""
        graph, deadline = self._graph, self._deadline
        effort = accuracy, int(max(_SWEPT_NUMBERS / graph.edges.weights.size, _SWEEPS)), deadline
        spreads = max(_FEWEST_VISIT_SWEEPS, int(_VISIT_SWEEPS * self._mixing_time))
        if self._slow:
            from solvers._pbvi.dense.equations import solve_visits

            upper.follow_lower(graph)
            vectors = self._threads.submit(upper.prove_mixed, graph, *effort)
            lower.prove_lower(graph, excess, *effort)
            # Solved visits need only be handed on, from the branches to the nodes and back.
            spreads = 2 if solve_visits(graph, self._sources(), deadline) else self._mixing_time
        else:
            backups = max(_FEWEST_BACKUPS, int(_BACKUPS * self._mixing_time))
            vectors = self._threads.submit(upper.improve_and_prove, graph, backups, *effort)
            lower.prove_lower(graph, excess, *effort)
        follow_visits(graph, self._sources(), spreads, deadline)
        return vectors.result()

    def _grow(self, vectors: AlphaVectors, count: int, usual_gap: float) -> Floats:
        """Add to the graph, and return what each old edge was losing."""
        graph = self._graph
        links = mixed_links(graph) if self._slow else single_links(graph)
        losses = mixing_losses(graph, links)
        shape = {"preference": self._pace.preference, "outward": self._pace.outward}
        grow(graph, links, losses, usual_gap, count, self._rng, **shape)
        if self._slow:
            self._paths.extend(vectors, _PATH_POINTS * count)
        upper.average_vectors(graph)
        return losses

    def _sources(self) -> Sources:
        roots = self._roots
        if self._wanted is None or not self._wanted.any():
            nodes, choices = roots, self._graph.nodes.choice[roots]
        else:
            root, choices = np.nonzero(self._wanted)
            nodes = roots[root]
        return Sources(nodes, choices, np.full(len(nodes), 1 / len(nodes)))

    def _refine(self, refinement: Refinement, losses: Floats, excess: Floats, gap: float) -> None:
        """Solve the new edges, value their branches, then let the old edges make use of them."""
        graph, first_branch = self._graph, len(excess)
        least_gain = _SIMPLEX_SHARE * gap * (1 - graph.problem.discount)
        selected = np.arange(len(graph.edges.link)) >= len(losses)
        # What a mixture is charged for overshooting shows in no loss, and no pivot takes it back.
        charged = graph.branches.visits[:first_branch] * excess > least_gain
        charged &= excess > _ROUNDED_EXCESS * largest_cost(graph.problem)
        selected[graph.reset_mixtures(np.flatnonzero(charged))] = True
        if selected.any():
            refinement.improve(selected, least_gain)
            lower.sweep_values(graph, np.zeros(len(graph.branches.point)))
            upper.back_up_vectors(graph, first_branch)
        selected[:] = False
        selected[: len(losses)] = _heaviest(losses, _RESOLVED_SHARE)
        refinement.improve(selected, least_gain)


def _heaviest(weights: Floats, share: float) -> Bools:
    """The largest weights, as many as make up this share of the sum."""
    rising = np.sort(weights)
    totals = np.cumsum(rising)
    return weights >= rising[np.searchsorted(totals, (1 - share) * totals[-1])]
