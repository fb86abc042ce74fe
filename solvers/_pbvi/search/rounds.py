"""The outline of the search: prove both bounds, grow the graph, refine it, and again."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._pbvi.fully_observed import FullyObservedSolution
from solvers._pbvi.search import lower, upper
from solvers._pbvi.search.graph import Graph
from solvers._pbvi.search.growth import grow, mixing_losses
from solvers._pbvi.search.refinement import Refinement
from solvers._solution import Bounds, largest_cost, problem_of, start_cost
from twocomp_env._base import Bools, Floats, usable_cores

# Slow growth lets each point be placed in the light of those before it.
_GROWTH = 0.15
# Shares of the gap that may be left to unfinished sweeps, and to unfinished linear programmes.
_SWEEP_SHARE = 0.1
_SIMPLEX_SHARE = 0.03
# Old mixtures are solved again, those that lose most first, up to this share of the loss.
_REMIXED_SHARE = 0.97
# A new branch takes about this many times as long in a round as an old one.
_NEW_BRANCH_WORK = 3
_VISIT_SWEEPS = 5
_WIDEST_USEFUL_GAP = 0.01
_IDLE_ROUNDS = 30
_MOST_THREADS = 8


def search(observed: FullyObservedSolution, deadline: Deadline) -> Iterator[Bounds]:
    """Yield each round's bounds, until the deadline or until they no longer improve."""
    problem = problem_of(observed.model)
    graph = Graph(problem, observed.values, largest_cost(problem))
    with ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS)) as threads:
        try:
            yield from _rounds(graph, threads, deadline)
        finally:
            deadline.move_to(-1)  # After Ctrl-C, this ends the tasks that are under way.


def _rounds(graph: Graph, threads: Executor, deadline: Deadline) -> Iterator[Bounds]:
    rng = np.random.default_rng(0)
    best_lower, best_upper = float(graph.points.value[0, 0]), largest_cost(graph.problem)
    gap, idle, added = best_upper - best_lower, 0, 0
    started = time.monotonic()
    while True:
        # A poor controller can make the gap huge, which must not make the work careless.
        scale = min(gap, _WIDEST_USEFUL_GAP * max(best_lower, 1e-4 * best_upper))
        proving_from = time.monotonic()
        bounds = _prove(graph, threads, deadline, _SWEEP_SHARE * scale)
        yield bounds
        best_lower, best_upper = max(best_lower, bounds.lower), min(best_upper, bounds.upper)
        stuck = best_upper - best_lower > 0.99 * gap and added == 0
        gap, idle = best_upper - best_lower, idle + 1 if stuck else 0

        now, branches = time.monotonic(), len(graph.branches.row)
        seconds_per_work = (now - started) / (branches + _NEW_BRANCH_WORK * added)
        proving = now - proving_from
        if deadline.left() < 1.5 * proving or idle > _IDLE_ROUNDS:
            return
        affordable = (0.9 * deadline.left() / seconds_per_work - branches) / (1 + _NEW_BRANCH_WORK)
        count = max(0, int(min(10 + _GROWTH * branches, affordable, graph.room())))
        started = now
        losses = mixing_losses(graph.problem, graph.points, graph.branches, graph.outlooks)
        grow(graph, losses, count, rng)
        upper.average_plans(graph)
        _refine(graph, Refinement(graph, threads, deadline, 1.3 * proving), losses, min(gap, scale))
        added = len(graph.branches.row) - branches


def _prove(graph: Graph, threads: Executor, deadline: Deadline, accuracy: float) -> Bounds:
    # Sweeps of a small graph cost little, and a model with closed classes needs several horizons.
    affordable = min(3e7 / graph.branches.weights.size, 25 / (1 - graph.problem.discount))
    sweeps = int(max(affordable, 200 * graph.slowness))
    plans = threads.submit(upper.prove_upper, graph, accuracy, sweeps, deadline)
    bound = threads.submit(lower.prove_lower, graph, accuracy, sweeps, deadline).result()
    # The next round needs the visits, and the upper bound's thread is still busy.
    threads.submit(lower.follow_visits, graph, _VISIT_SWEEPS * graph.slowness, deadline).result()
    return Bounds(bound, start_cost(plans.result()), plans.result())


def _refine(graph: Graph, refinement: Refinement, losses: Floats, gap: float) -> None:
    """Solve the new edges, value their branches, and then let the old edges make use of them."""
    least_gain = _SIMPLEX_SHARE * gap * (1 - graph.problem.discount)
    selected = np.arange(graph.branches.link.size) >= losses.size
    if selected.any():
        refinement.remix(selected, least_gain)
        lower.value_new_branches(graph)
        upper.value_new_plans(graph, len(losses))
    selected[:] = False
    selected[: losses.size] = _heaviest(losses.ravel(), _REMIXED_SHARE)
    refinement.remix(selected, least_gain)


def _heaviest(weights: Floats, share: float) -> Bools:
    """The largest weights, as many as make up this share of the sum."""
    rising = np.sort(weights)
    totals = np.cumsum(rising)
    return weights >= rising[np.searchsorted(totals, (1 - share) * totals[-1])]
