"""The outline of the search: improve one bound or the other, whichever has lately gained more."""

from collections.abc import Generator
from functools import partial

import numpy as np

from solvers._pbvi.arrays import MAX_BYTES
from solvers._pbvi.clock import Deadline, now
from solvers._pbvi.evidence import Evidence
from solvers._pbvi.fully_observed import ObservedBounds
from solvers._pbvi.race import Record
from solvers._pbvi.sparse.beliefs import padded_choices
from solvers._pbvi.sparse.evidence import point_values, policy_graph
from solvers._pbvi.sparse.improvement import UpperBound
from solvers._solution import Bounds, ProblemArrays, gather_vectors, start_cost

# A bound that has stopped gaining keeps this share of the other's time, as it may start again.
_LEAST_SHARE = 0.15
# A poor first controller can make the gap huge, which must not make the work careless. So the gap
# counts as at most this share of the lower bound.
_WIDEST_USEFUL_GAP = 0.1
# Rounds without progress, after which the controller counts as final.
_IDLE_ROUNDS = 30
# What the first round takes for each number that it stores.
_BYTES_EACH, _SECONDS_EACH = 40, 1e-7


def can_search(problem: ProblemArrays, seconds: float) -> bool:
    """Whether the tree of corners fits in memory, and its first round in the time allowed."""
    size, seeing = problem.cost.shape[2], problem.likelihood_rows
    effects = np.take_along_axis(problem.effect_of, padded_choices(problem), axis=1).ravel()
    moves = np.diff(problem.transition_rows.starts[::size])[problem.effect_transition]
    signals = np.diff(seeing.starts[problem.sensor_starts])[problem.effect_sensor] / size
    next_modes = np.diff(problem.move_starts)[problem.effect_move]
    entries = (np.where(problem.effect_resets, moves / size, moves) * signals * next_modes)[effects]
    links = np.diff(problem.sensor_starts).max() * next_modes.max()
    numbers = entries.sum() * problem.choices.shape[1] + len(effects) * (size**2 / 4 + links)
    return numbers * _BYTES_EACH <= MAX_BYTES and numbers * _SECONDS_EACH <= max(seconds, 1.0)


def search(
    problem: ProblemArrays, observed: ObservedBounds, deadline: Deadline, with_evidence: bool
) -> Generator[Bounds, None, None]:
    """Yield the best bounds after each round, until the deadline or until neither can improve."""
    from solvers._pbvi.sparse.informed import LowerBound  # SciPy is slow to import.

    seen, gap = observed.action_values, _WIDEST_USEFUL_GAP * float(np.ptp(problem.cost))
    records, started = (Record(), Record()), now()
    upper = UpperBound(problem, gap, deadline)
    records[0].add(started, upper.bound)
    started = now()
    lower = LowerBound(problem, seen, gap, deadline)
    records[1].add(started, -lower.bound)
    best = Bounds(-np.inf, np.inf, None)  # type: ignore[arg-type]
    below = above = None
    while True:
        if lower.bound > best.lower:
            best = best._replace(lower=lower.bound)
            below = point_values(lower.tree, lower.shrink) if with_evidence else None
        modes, actions, _, costs = controller = upper.proved
        vectors = gather_vectors(costs, actions, modes, len(problem.cost))
        if (cost := start_cost(problem, vectors)) < best.upper:
            best, above = (
                Bounds(best.lower, cost, vectors),
                partial(policy_graph, problem, controller),
            )
        yield best._replace(evidence=below and above and Evidence(below, above))

        # The controller may gain again for as long as the lower bound shows it new beliefs.
        able = upper.has_room() and (lower.can_improve() or upper.idle_rounds < _IDLE_ROUNDS)
        turns = [
            turn
            for turn, can in enumerate([able, lower.can_improve()])
            if can and records[turn].last_turn < deadline.left()
        ]
        if not turns:
            return
        scale = min(best.upper - best.lower, max(_WIDEST_USEFUL_GAP * best.lower, gap))
        turn, started = _whose_turn(records) if len(turns) == 2 else turns[0], now()
        if turn == 0:
            upper.improve(scale, lower)
        else:
            lower.improve(scale, upper.proved)
        records[turn].add(started, -lower.bound if turn else upper.bound)


def _whose_turn(records: tuple[Record, Record]) -> int:
    """Each bound's time is in proportion to what it gained in the later half of its time.

    If errors fall as powers of the time, that is the split which leaves the least gap.
    """
    gains = np.array([each.at(each.spent / 2) - each.at(each.spent) for each in records]) + 1e-300
    shares = np.maximum(gains / gains.max(), _LEAST_SHARE)
    return int(np.argmin([each.spent for each in records] / shares))
