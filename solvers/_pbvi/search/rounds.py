"""The outline of the search: prove both bounds, grow the graph, refine it, and again."""

from collections.abc import Generator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from solvers._pbvi.clock import Deadline, now
from solvers._pbvi.fully_observed import mixing_time
from solvers._pbvi.search import lower, upper
from solvers._pbvi.search.graph import MAX_BYTES, Graph, first_round_work
from solvers._pbvi.search.growth import grow, mixing_losses
from solvers._pbvi.search.links import mixed_links, single_links
from solvers._pbvi.search.paths import Paths
from solvers._pbvi.search.refinement import Refinement
from solvers._pbvi.search.visits import Sources, follow_visits
from solvers._solution import AlphaVectors, Problem, envelope_values, largest_cost
from twocomp_env._base import Bools, Floats, Ints, usable_cores

# Slow growth lets each point be placed in the light of those before it.
_GROWTH, _SLOW_GROWTH = 0.15, 0.3
# From this mixing time on, the policy graph follows the lower bound's mixtures.
_SLOW = 80
# A branch at a point that exists makes that point worth more to all its users, which its own loss
# does not show.
_PREFERENCE, _SLOW_PREFERENCE = 7.0, 2.0
# Shares of the gap that may be left to unfinished sweeps, and to unfinished linear programmes.
_SWEEP_SHARE = 0.1
_SIMPLEX_SHARE = 0.03
# Old mixtures are solved again, those that lose most first, up to this share of the loss.
_REMIXED_SHARE = 0.97
# A new branch takes about this many times as long in a round as an old one.
_NEW_BRANCH_WORK = 3
_WIDEST_USEFUL_GAP = 0.01
_IDLE_ROUNDS = 30
_MOST_THREADS = 8
# A first round takes about this long for each operation of one sweep.
_FIRST_ROUND_SECONDS = 1e-8


class Round(NamedTuple):
    """What a round proved. `lower[root, choice]` bounds the cost after that first choice."""

    lower: Floats
    vectors: AlphaVectors


def can_search(problem: Problem, seconds: float) -> bool:
    """Whether the graph of corners fits in memory, and its first round in the time allowed."""
    memory, work = first_round_work(problem)
    return memory <= 2 * MAX_BYTES and work * _FIRST_ROUND_SECONDS <= max(seconds, 1.0)


def search(
    problem: Problem,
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
    fitting = roots[: 1 + int(MAX_BYTES / (400 * graph.size * edges_each))]
    node, choice = np.nonzero(np.isfinite(graph.nodes.cost[fitting]))
    graph.expand(fitting[node], choice)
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
            # A poor controller can make the gap huge, which must not make the work careless.
            scale = min(gap, _WIDEST_USEFUL_GAP * max(best_lower, 1e-4 * best_upper))
            proving_from = now()
            vectors = self._prove(_SWEEP_SHARE * scale)
            costs = graph.nodes.cost[roots] * (1 - graph.problem.rounding)
            yield Round(costs + graph.nodes.future[roots], vectors)
            low = graph.nodes.value[roots].mean()
            high = envelope_values(vectors, beliefs, modes).mean()
            best_lower, best_upper = max(best_lower, low), min(best_upper, high)
            stuck = best_upper - best_lower >= 0.99 * gap and added == 0
            gap, idle = best_upper - best_lower, idle + 1 if stuck else 0

            branches, proving = len(graph.branches.point), now() - proving_from
            if deadline.left() <= 1.5 * proving or idle > _IDLE_ROUNDS:
                return
            pace = (branches + _NEW_BRANCH_WORK * added) / max(now() - started, 1e-6)
            affordable = (0.9 * deadline.left() * pace - branches) / (1 + _NEW_BRANCH_WORK)
            wanted = 10 + (_SLOW_GROWTH if self._slow else _GROWTH) * branches
            started = now()
            losses = self._grow(
                vectors, max(0, int(min(wanted, affordable, graph.room()))), high - low
            )
            # Between far-apart points the lower bound is flat, and cannot tell a near mixture from
            # a far one. The optimum may be curved there by as much as the gap.
            curvature = gap if self._slow else 0.0
            refinement = Refinement(graph, self._threads, deadline, 1.3 * proving, curvature)
            self._refine(refinement, losses, branches, min(gap, scale))
            added = len(graph.branches.point) - branches

    def _prove(self, accuracy: float) -> AlphaVectors:
        """The upper bound is proved in one thread, while this one finds the visits."""
        graph, deadline = self._graph, self._deadline
        effort = accuracy, int(max(3e7 / graph.edges.weights.size, 400)), deadline
        excess, spreads = lower.excess_costs(graph), max(5, self._mixing_time // 4)
        if self._slow:
            from solvers._pbvi.search.equations import solve_visits

            upper.follow_lower(graph)
            vectors = self._threads.submit(upper.prove_mixed, graph, *effort)
            lower.prove_lower(graph, excess, *effort)
            spreads = 2 if solve_visits(graph, self._sources(), deadline) else 4 * spreads
        else:
            backups = max(3, self._mixing_time // 8)
            vectors = self._threads.submit(upper.improve_and_prove, graph, backups, *effort)
            lower.prove_lower(graph, excess, *effort)
        follow_visits(graph, self._sources(), spreads, deadline)
        return vectors.result()

    def _grow(self, vectors: AlphaVectors, count: int, usual_gap: float) -> Floats:
        """Add to the graph, and return what each old edge was losing."""
        graph = self._graph
        links = mixed_links(graph) if self._slow else single_links(graph)
        losses = mixing_losses(graph, links)
        grow(
            graph,
            links,
            losses,
            usual_gap,
            count,
            self._rng,
            preference=_SLOW_PREFERENCE if self._slow else _PREFERENCE,
        )
        if self._slow:
            self._paths.extend(vectors, 4 * count)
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

    def _refine(
        self, refinement: Refinement, losses: Floats, first_branch: int, gap: float
    ) -> None:
        """Solve the new edges, value their branches, then let the old edges make use of them."""
        graph = self._graph
        least_gain = _SIMPLEX_SHARE * gap * (1 - graph.problem.discount)
        selected = np.arange(len(graph.edges.link)) >= len(losses)
        if selected.any():
            refinement.remix(selected, least_gain)
            lower.sweep_values(graph, np.zeros(len(graph.branches.point)))
            upper.back_up_vectors(graph, first_branch)
        selected[:] = False
        selected[: len(losses)] = _heaviest(losses, _REMIXED_SHARE)
        refinement.remix(selected, least_gain)


def _heaviest(weights: Floats, share: float) -> Bools:
    """The largest weights, as many as make up this share of the sum."""
    rising = np.sort(weights)
    totals = np.cumsum(rising)
    return weights >= rising[np.searchsorted(totals, (1 - share) * totals[-1])]
