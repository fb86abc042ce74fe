"""Where an agent spends its time, what it does there, and what that costs over the optimum.

A belief is projected to its mean hidden state, which for two states is `p` itself. An action's
regret is its action value less the best one. The discounted regrets along an agent's own episodes
add up to its cost less the optimum, so they say where that gap arises.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._pbvi import solve_fully_observed
from solvers._solution import Region, Solution, cheapest_vectors
from twocomp_env import Model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import REPLACE_U2
from twocomp_env._simulation import Simulator, rollout

_BINS = 40
_UNCOVERED = 1e-4
_MAX_STEPS = 10_000
_DECISIONS = 200_000
_SURVEY_EPISODES = 256
_SURVEY_STEPS = 200
_SURVEY_KEPT, _MOST_A_CELL = 10_000, 24


@dataclass(frozen=True)
class Departures:
    """An agent's episodes, summed at `[j, bin, best action, agent's action]`."""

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
    actions: Floats  # [j, bin, action]: how many beliefs
    values: Floats  # [j, bin]: their mean value; NaN where there is none


def find_departures(
    agent: Any,
    observation: str,
    solution: Solution,
    *,
    seed: int,
    progress: Callable[[int, int], None] | None = None,
) -> Departures:
    """Simulate an agent. One that sees U2's state is held to the fully observed optimum."""
    model = solution.model
    observed = solve_fully_observed(model) if observation == "state" else None
    steps = min(math.ceil(math.log(_UNCOVERED, model.discount)), _MAX_STEPS)
    episodes = min(max(_DECISIONS // steps, 64), 2048)
    edges = _edges(model, whole_states=observed is not None)
    time, regret = np.zeros((2, model.u1_states, len(edges) - 1, 4, 4))
    totals = np.zeros(episodes)
    thinned = model.u2_states > 2 and not observed
    for step, (systems, actions) in enumerate(
        rollout(agent, model, observation, episodes, steps, seed)
    ):
        weight = model.discount**step
        # Where action values are slow to compute, later periods are judged in fewer episodes.
        count = math.ceil(episodes * weight) if thinned else episodes
        weight *= episodes / count
        j, i, taken = systems.u1[:count], systems.u2[:count], actions[:count]
        beliefs = systems.belief[:count]
        if observed:
            values, wear = observed.action_values[j, i], i.astype(float)
        else:
            values, wear = solution.action_values(beliefs, j), _wear(beliefs)
        lost = weight * (values[np.arange(count), taken] - values.min(axis=1))
        # An action that ties with the best is no departure.
        cell = (j, _bins(wear, edges), np.where(lost > 0, values.argmin(axis=1), taken), taken)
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


def survey_policy(solution: Solution) -> Survey:
    """The best action and the value at beliefs met with replacements of U2 put off at random."""
    model, edges = solution.model, _edges(solution.model)
    states, beliefs = map(np.concatenate, zip(*_wander(model), strict=True))
    cells = np.ravel_multi_index(
        (states, _bins(_wear(beliefs), edges)), (model.u1_states, len(edges) - 1)
    )
    shuffled = np.lexsort((np.random.default_rng(0).random(len(cells)), cells))
    places = np.arange(len(cells)) - np.searchsorted(cells[shuffled], cells[shuffled])
    kept = shuffled[places <= min(_SURVEY_KEPT // (model.u1_states * _BINS), _MOST_A_CELL)]
    values = solution.action_values(beliefs[kept], states[kept])
    counts = np.zeros((model.u1_states * (len(edges) - 1), 4))
    np.add.at(counts, (cells[kept], values.argmin(axis=1)), 1)
    totals = np.bincount(cells[kept], values.min(axis=1), minlength=len(counts))
    with np.errstate(invalid="ignore"):
        means = totals / counts.sum(axis=1)
    return Survey(edges, counts.reshape(model.u1_states, -1, 4), means.reshape(model.u1_states, -1))


def typical_regions(solution: Solution) -> list[list[Region]]:
    """For each `j`, the commonest best action along the mean hidden state."""
    model, edges = solution.model, _edges(solution.model)
    states, beliefs = map(np.concatenate, zip(*_wander(model), strict=True))
    taken = solution._vectors.actions[cheapest_vectors(solution._vectors, beliefs, states)]
    tally = np.zeros((model.u1_states, len(edges) - 1, 4))
    np.add.at(tally, (states, _bins(_wear(beliefs), edges), taken), 1)
    policy = []
    for counts in tally:
        seen = np.flatnonzero(counts.any(axis=1))
        actions = counts[seen].argmax(axis=1)
        changes = np.flatnonzero(np.diff(actions, prepend=-1))
        starts = [0.0, *edges[seen[changes[1:]]].tolist()]
        ends = [*starts[1:], model.u2_states - 1.0]
        policy.append(list(map(Region, starts, ends, actions[changes].tolist())))
    return policy


def _wander(model: Model) -> Iterable[tuple[Ints, Floats]]:
    """Systems that start in every `j`, and each replace U2 at a wear level of their own."""
    count = max(_SURVEY_EPISODES, model.u1_states)
    systems, rng = Simulator(model, count, seed=0), np.random.default_rng(0)
    limits = rng.permutation(np.linspace(0.3, 1, count)) * (model.u2_states - 1) * 0.995
    for step in range(_SURVEY_STEPS):
        if step % 50 == 0:
            systems.restart(mode=rng.permutation(count) % model.u1_states)
        yield systems.u1.copy(), systems.belief.copy()
        systems.step(REPLACE_U2 * (_wear(systems.belief) > limits))


def _edges(model: Model, *, whole_states: bool = False) -> Floats:
    if whole_states or model.u2_states == 1:
        return np.arange(model.u2_states + 1) - 0.5
    return np.linspace(0, model.u2_states - 1, _BINS + 1)


def _wear(beliefs: Floats) -> Floats:
    return beliefs @ np.arange(beliefs.shape[1])


def _bins(wear: Floats, edges: Floats) -> Ints:
    return np.searchsorted(edges[1:-1], wear, side="right")
