"""What is done at the beliefs that arise, by the optimal policy and by an agent, for pictures.

A belief is projected to its mean hidden state, which for two states is `p` itself. A `Momdp`'s
states need have no order, so with more than two a belief is projected to its likeliest state.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._scoring.losses import (
    Optimum,
    action_values_in,
    horizon_for,
    look_ahead_operations,
    sum_losses,
    value_operations,
)
from solvers._solution import Region, Solution, cheapest_vectors, envelope_values
from twocomp_env._base import Floats, Ints
from twocomp_env._model import Problem, mode_factors
from twocomp_env._walking import Step, Walker, walker_for

# More bins draw finer, with fewer beliefs in each.
_BINS = 40
_MAX_CELLS = 30_000_000
# A survey notes this many periods of this many episodes, or fewer where that would take more than
# these multiplications (a second or two) or these numbers in memory.
_EPISODES, _FEWEST_EPISODES, _PERIODS, _FEWEST_PERIODS = 256, 32, 200, 16
_MOST_OPERATIONS, _MOST_NUMBERS = 1e10, 6e6
# Slow wear needs longer episodes, so periods are noted at strides of this much discounting.
_STRIDE, _LONGEST_STRIDE = 0.009, 40
# The share of those episodes that begin off the optimal policy.
_STRAYING = 0.5
# How many of the beliefs are judged in all, and in one bin of one row.
_JUDGED, _MOST_A_CELL = 40_000, 100


@dataclass(frozen=True)
class Departures:
    """An agent's episodes, summed at `[row, bin, best action, agent's action]`."""

    edges: Floats
    time: Floats  # Share of the discounted time.
    regret: Floats  # Discounted cost over the optimum.
    stderr: float  # Of the total regret.
    optimum: float
    covered: float  # The share of all discounted time that the episodes were long enough for.


@dataclass(frozen=True)
class Survey:
    """The optimal policy over beliefs that can arise."""

    edges: Floats
    actions: Floats  # [row, bin, action]: how many beliefs
    values: Floats  # [row, bin]: their mean value; NaN where there is none


def find_departures(
    walker: Walker, optimum: Optimum, rows: Ints | None = None, episodes: int | None = None
) -> Departures:
    """Simulate an agent, and sum by each mode's row; by default each mode has its own."""
    problem, momdp = walker.problem, walker.problem.to_momdp()
    row_of = np.arange(momdp.modes) if rows is None else rows
    sees_state = walker.observation == "state"
    edges = _edges(problem, whole_states=sees_state)
    time, regret = (_cells(row_of.max() + 1, edges, momdp.actions, momdp.actions) for _ in range(2))

    def record(step: Step, best: Ints, lost: Floats) -> None:
        bins = step.hidden if sees_state else _bins(problem, step.belief)
        cell = (row_of[step.mode], bins, best, step.action)
        np.add.at(time, cell, step.weight)
        np.add.at(regret, cell, lost)

    total = sum_losses(walker, optimum, record, episodes)
    covered = 1 - momdp.discount ** horizon_for(optimum)
    return Departures(edges, time / time.sum(), regret, float(total.stderr), optimum.upper, covered)


def survey_policy(solution: Solution, modes: Ints | None = None) -> Survey:
    """The best action and the value at beliefs that can arise, with a row for each mode given."""
    momdp, edges, vectors = solution.model.to_momdp(), _edges(solution.model), solution._vectors
    modes = np.arange(momdp.modes) if modes is None else modes
    counts, totals = _cells(len(modes), edges, momdp.actions), _cells(len(modes), edges)
    rows, bins, beliefs = _sample(solution, modes)
    # Rare modes have few alpha vectors, so looking ahead is better wherever it can be afforded.
    if len(rows) * look_ahead_operations(solution) <= _MOST_OPERATIONS:
        action_values = action_values_in(solution, beliefs, modes[rows])
        actions, values = action_values.argmin(axis=1), action_values.min(axis=1)
    else:
        actions = vectors.actions[cheapest_vectors(vectors, beliefs, modes[rows])]
        values = envelope_values(vectors, beliefs, modes[rows])
    np.add.at(counts, (rows, bins, actions), 1)
    np.add.at(totals, (rows, bins), values)
    with np.errstate(invalid="ignore"):
        return Survey(edges, counts, totals / counts.sum(axis=2))


def regions_in(solution: Solution, mode: int) -> tuple[Region, ...]:
    """`Solution.regions`, by the mode's number."""
    factors = mode_factors(solution.model)
    first, *others = map(int, np.unravel_index(mode, tuple(factors.values())))
    return solution.regions(first, **dict(zip(list(factors)[1:], others, strict=True)))


def typical_regions(solution: Solution) -> list[list[Region]]:
    """For each mode, the commonest best action along the projection; none if it is never met."""
    survey, last = survey_policy(solution), solution.model.to_momdp().hidden_states - 1.0
    policy = []
    for counts in survey.actions:
        seen = np.flatnonzero(counts.any(axis=1))
        actions = counts[seen].argmax(axis=1)
        if by_likeliest_state(solution.model):
            states = seen.astype(float).tolist()
            policy.append(list(map(Region, states, states, actions.tolist())))
            continue
        changes = np.flatnonzero(np.diff(actions, prepend=-1))
        starts = [0.0, *survey.edges[seen[changes[1:]]].tolist()]
        policy.append(list(map(Region, starts, [*starts[1:], last], actions[changes].tolist())))
    return policy


def by_likeliest_state(problem: Problem) -> bool:
    """Whether its beliefs are projected to their likeliest state, and not to their mean."""
    return not problem._states_are_ordered and problem.to_momdp().hidden_states != 2


def _sample(solution: Solution, modes: Ints) -> tuple[Ints, Ints, Floats]:
    """Positions in `modes`, bins and beliefs: a few beliefs for each position and bin.

    Along the mean state all modes share their beliefs, so that a rare mode has its whole row too.
    """
    met, beliefs = _beliefs_met(solution)
    bins, wanted = _bins(solution.model, beliefs), modes
    if not by_likeliest_state(solution.model):
        met, wanted = np.zeros_like(met), np.zeros_like(modes)
    width = len(_edges(solution.model)) - 1
    most = np.clip(_JUDGED // (len(modes) * width), 1, _MOST_A_CELL)
    cells = met * width + bins
    shuffled = np.lexsort((np.random.default_rng(0).random(len(cells)), cells))
    ranks = np.arange(len(cells)) - np.searchsorted(cells[shuffled], cells[shuffled])
    kept = shuffled[ranks < most]
    starts, stops = (np.searchsorted(met[kept], wanted, side) for side in ("left", "right"))
    chosen = np.concatenate([kept[start:stop] for start, stop in zip(starts, stops, strict=True)])
    return np.repeat(np.arange(len(modes)), stops - starts), bins[chosen], beliefs[chosen]


def _beliefs_met(solution: Solution) -> tuple[Ints, Floats]:
    """Modes and beliefs under the optimal policy, which in spells keeps to one action instead.

    Keeping to a wrong action, such as waiting, leads further than acting at random.
    """
    momdp, rng = solution.model.to_momdp(), np.random.default_rng(0)
    stride = min(math.ceil(_STRIDE / (1 - momdp.discount)), _LONGEST_STRIDE)
    affordable = min(
        _MOST_OPERATIONS / (stride * value_operations(solution)),
        _MOST_NUMBERS / momdp.hidden_states,
    )
    episodes = int(np.clip(affordable / _PERIODS, _FEWEST_EPISODES, _EPISODES))
    periods = stride * int(np.clip(affordable / episodes, _FEWEST_PERIODS, _PERIODS))
    mean_spells = np.geomspace(1, periods, episodes)
    straying, habits = rng.random(episodes) < _STRAYING, rng.integers(momdp.actions, size=episodes)

    def stray(actions: Ints, _: Any) -> Ints:
        turning = rng.random(episodes) * mean_spells < 1
        straying[turning] ^= True
        habits[turning] = rng.integers(momdp.actions, size=turning.sum())
        return np.where(straying, habits, actions)

    steps = walker_for(solution.policy, solution.model).walk(episodes, periods, alter=stray)
    noted = [
        (step.mode[~step.ended], step.belief[~step.ended])
        for step in steps
        if step.period % stride == 0
    ]
    modes, beliefs = map(np.concatenate, zip(*noted, strict=True))
    return modes, beliefs


def _cells(rows: int, edges: Floats, *actions: int) -> Floats:
    shape = (int(rows), len(edges) - 1, *actions)
    if math.prod(shape) > _MAX_CELLS:
        raise ValueError(
            f"modes × bins × actions is {math.prod(shape):,}, and a summary's limit is "
            f"{_MAX_CELLS:,}"
        )
    return np.zeros(shape)


def _edges(problem: Problem, *, whole_states: bool = False) -> Floats:
    size = problem.to_momdp().hidden_states
    if whole_states or size == 1 or by_likeliest_state(problem):
        return np.arange(size + 1) - 0.5
    return np.linspace(0, size - 1, _BINS + 1)


def _bins(problem: Problem, beliefs: Floats) -> Ints:
    if by_likeliest_state(problem):
        return beliefs.argmax(axis=1)
    means = beliefs @ np.arange(beliefs.shape[1])
    return np.searchsorted(_edges(problem)[1:-1], means, side="right")
