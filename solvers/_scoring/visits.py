"""Where an agent spends its time, what it does there, and what that costs over the optimum.

A belief is projected to its mean hidden state, which for two states is `p` itself. A `Momdp`'s
states need have no order, so with more than two a belief is projected to its likeliest state.

An action's regret is its action value less the best one. The discounted regrets along an agent's
own episodes add up to its cost less the optimum, so they say where that gap arises.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._pbvi import solve_fully_observed
from solvers._solution import Region, Solution, cheapest_vectors
from twocomp_env import Model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import REPLACE_U1, REPLACE_U2, Problem, mode_factors, rules_of
from twocomp_env._simulation import Simulator, rollout

_BINS = 40
_UNCOVERED = 1e-4
_MAX_STEPS, _MAX_CELLS = 10_000, 30_000_000
_DECISIONS = 200_000
_SURVEY_EPISODES = 256
_SURVEY_STEPS, _MOST_SURVEY_STEPS = 200, 8000
_SURVEY_KEPT, _MOST_A_CELL = 10_000, 24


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
    agent: Any,
    observation: str,
    solution: Solution,
    *,
    seed: int,
    rows: Ints | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Departures:
    """Simulate an agent, and sum by each mode's row; by default each mode has its own.

    An agent that sees the hidden state is held to the fully observed optimum.
    """
    model, momdp = solution.model, solution.model.to_momdp()
    rows = np.arange(momdp.modes) if rows is None else rows
    observed = solve_fully_observed(model) if observation == "state" else None
    steps = min(math.ceil(math.log(_UNCOVERED, model.discount)), _MAX_STEPS)
    episodes = min(max(_DECISIONS // steps, 64), 2048)
    edges = _edges(model, whole_states=observed is not None)
    time, regret = (_cells(rows.max() + 1, edges, momdp.actions, momdp.actions) for _ in range(2))
    totals = np.zeros(episodes)
    thinned = momdp.hidden_states > 2 and not observed
    for step, (systems, actions) in enumerate(
        rollout(agent, model, observation, episodes, steps, seed)
    ):
        weight = model.discount**step
        # Where action values are slow to compute, later periods are judged in fewer episodes.
        count = math.ceil(episodes * weight) if thinned else episodes
        weight *= episodes / count
        modes, hidden, taken = systems.mode[:count], systems.hidden[:count], actions[:count]
        beliefs = systems.belief[:count]
        if observed:
            values, places = observed.action_values[modes, hidden], hidden.astype(float)
        else:
            values, places = action_values_in(solution, beliefs, modes), _project(model, beliefs)
        lost = weight * (values[np.arange(count), taken] - values.min(axis=1))
        # An action that ties with the best is no departure.
        best = np.where(lost > 0, values.argmin(axis=1), taken)
        cell = (rows[modes], _bins(places, edges), best, taken)
        np.add.at(time, cell, weight)
        np.add.at(regret, cell, lost / episodes)
        totals[:count] += lost
        if progress:
            progress(step + 1, steps)
    return Departures(
        edges,
        time / time.sum(),
        regret,
        stderr=float(totals.std(ddof=1) / math.sqrt(episodes)),
        optimum=(observed or solution).upper,
        covered=1 - model.discount**steps,
    )


def survey_policy(solution: Solution, modes: Ints | None = None) -> Survey:
    """The best action and the value at beliefs that can arise, with a row for each mode given."""
    momdp, edges = solution.model.to_momdp(), _edges(solution.model)
    modes = np.arange(momdp.modes) if modes is None else modes
    most = min(_SURVEY_KEPT // (len(modes) * _BINS), _MOST_A_CELL)
    rows, bins, beliefs = _sample(solution, modes, 1 + most)
    values = action_values_in(solution, beliefs, modes[rows])
    counts, totals = _cells(len(modes), edges, momdp.actions), _cells(len(modes), edges)
    np.add.at(counts, (rows, bins, values.argmin(axis=1)), 1)
    np.add.at(totals, (rows, bins), values.min(axis=1))
    with np.errstate(invalid="ignore"):
        return Survey(edges, counts, totals / counts.sum(axis=2))


def regions_in(solution: Solution, mode: int) -> tuple[Region, ...]:
    """`Solution.regions`, by the mode's number."""
    first, others = _parts(solution.model, np.asarray(mode))
    return solution.regions(first, **others)


def action_values_in(solution: Solution, beliefs: Floats, modes: Ints) -> Floats:
    """`Solution.action_values`, by the modes' numbers."""
    first, others = _parts(solution.model, modes)
    return solution.action_values(beliefs, first, **others)


def typical_regions(solution: Solution) -> list[list[Region]]:
    """For each mode, the commonest best action along the projection; none if it is never met."""
    momdp, edges = solution.model.to_momdp(), _edges(solution.model)
    if len(mode_factors(solution.model)) > 1:
        # Rare situations have few alpha vectors, so looking ahead matters there.
        tally = survey_policy(solution).actions
    else:
        modes, bins, beliefs = _sample(solution, np.arange(momdp.modes), math.inf)
        taken = solution._vectors.actions[cheapest_vectors(solution._vectors, beliefs, modes)]
        tally = _cells(momdp.modes, edges, momdp.actions)
        np.add.at(tally, (modes, bins, taken), 1)
    policy = []
    for counts in tally:
        seen = np.flatnonzero(counts.any(axis=1))
        actions = counts[seen].argmax(axis=1)
        if by_likeliest_state(solution.model):
            states = seen.astype(float).tolist()
            policy.append(list(map(Region, states, states, actions.tolist())))
            continue
        changes = np.flatnonzero(np.diff(actions, prepend=-1))
        starts = [0.0, *edges[seen[changes[1:]]].tolist()]
        ends = [*starts[1:], momdp.hidden_states - 1.0]
        policy.append(list(map(Region, starts, ends, actions[changes].tolist())))
    return policy


def by_likeliest_state(problem: Problem) -> bool:
    """Whether its beliefs are projected to their likeliest state, and not to their mean."""
    return not isinstance(problem, Model) and problem.hidden_states != 2


def _parts(problem: Problem, modes: Ints) -> tuple[Any, dict[str, Any]]:
    factors = mode_factors(problem)
    first, *others = np.unravel_index(modes, tuple(factors.values()))
    return first, dict(zip(list(factors)[1:], others, strict=True))


def _sample(solution: Solution, modes: Ints, most: float) -> tuple[Ints, Ints, Floats]:
    """Positions in `modes`, bins and beliefs: at most `most` for each position and bin.

    Modes that differ only in access and the spare share their beliefs.
    """
    problem = solution.model
    walk = _put_off(problem) if isinstance(problem, Model) else _hesitate(solution)
    met, beliefs = map(np.concatenate, zip(*walk, strict=True))
    firsts, edges = _parts(problem, met)[0], _edges(problem)
    bins = _bins(_project(problem, beliefs), edges)
    cells = firsts * len(edges) + bins
    shuffled = np.lexsort((np.random.default_rng(0).random(len(cells)), cells))
    kept = shuffled[
        np.arange(len(cells)) - np.searchsorted(cells[shuffled], cells[shuffled]) < most
    ]
    wanted = _parts(problem, modes)[0]
    starts, stops = (np.searchsorted(firsts[kept], wanted, side) for side in ("left", "right"))
    chosen = np.concatenate([kept[start:stop] for start, stop in zip(starts, stops, strict=True)])
    return np.repeat(np.arange(len(modes)), stops - starts), bins[chosen], beliefs[chosen]


def _put_off(model: Model) -> Iterator[tuple[Ints, Floats]]:
    """Systems that start in every `j`, and each replace U2 at a wear level of their own."""
    rules, count = rules_of(model), max(_SURVEY_EPISODES, model.u1_states)
    systems, rng = Simulator(model, count, seed=0), np.random.default_rng(0)
    limits = rng.permutation(np.linspace(0.3, 1, count)) * (model.u2_states - 1) * 0.995
    inspecting = np.geomspace(1e-3, 0.3, count)
    # Slow wear needs longer lives, of which only some periods are kept.
    every = min(math.ceil(0.009 / (1 - model.discount)), _MOST_SURVEY_STEPS // _SURVEY_STEPS)
    situations = rules.shape[1] * rules.shape[2]
    for step in range(_SURVEY_STEPS * every):
        if step % (50 * every) == 0:
            systems.restart(mode=rng.permutation(count) % model.u1_states * situations)
        if step % every == 0:
            yield systems.mode.copy(), systems.belief.copy()
        actions = REPLACE_U2 * (_project(model, systems.belief) > limits) | rules.order
        if model.inspection:
            actions |= rules.inspect * (rng.random(count) * every < inspecting)
        if model.downtime_cost is not None:
            failed = rules.states[0][systems.mode] == model.u1_states - 1
            actions |= REPLACE_U1 * (failed & (rng.random(count) * every < 0.2))
        systems.step(actions)


def _hesitate(solution: Solution) -> Iterator[tuple[Ints, Floats]]:
    """Systems that each stray from the optimal policy with a chance of their own."""
    systems = Simulator(solution.model, _SURVEY_EPISODES, seed=0)
    rng, straying = np.random.default_rng(0), np.linspace(0, 1, _SURVEY_EPISODES) ** 3
    # Keeping to one wrong action, such as waiting, leads further than acting at random.
    habits = rng.integers(systems.momdp.actions, size=_SURVEY_EPISODES)
    for _ in range(_SURVEY_STEPS):
        yield systems.mode.copy(), systems.belief.copy()
        best = solution.policy(systems.observe("belief"))
        systems.step(np.where(rng.random(_SURVEY_EPISODES) < straying, habits, best))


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


def _project(problem: Problem, beliefs: Floats) -> Floats:
    if by_likeliest_state(problem):
        return beliefs.argmax(axis=1).astype(float)
    return beliefs @ np.arange(beliefs.shape[1])


def _bins(places: Floats, edges: Floats) -> Ints:
    return np.searchsorted(edges[1:-1], places, side="right")
