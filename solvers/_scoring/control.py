"""The control variate: a function `V`, and each action's regret `c + γ E V(next) - V(now)`.

Any policy's cost is `V(start)` plus its expected discounted regret, whatever `V` is, because the
sum telescopes. So `V` need only be near the optimal value, and is made quick to evaluate instead.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from solvers._pbvi import FullyObservedSolution
from solvers._scoring.rare import table_rows
from solvers._solution import (
    AlphaVectors,
    Solution,
    cheapest_vectors,
    envelope_values,
    gather_vectors,
    look_ahead,
    observed_backup,
    problem_of,
)
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._simulation import Simulator

_KNOTS, _KNOTS_IN_ALL = 2049, 4_000_000
_VECTORS_KEPT = 32
_SAMPLE_EPISODES, _SNAPSHOTS, _LONGEST_STRIDE = 96, 64, 64
_BELIEFS_A_MODE, _BELIEFS_IN_ALL = 600, 20_000


@dataclass(frozen=True)
class Control:
    """`V` at the start, the regret of each system's action, and the arithmetic it takes."""

    start: float
    regret: Callable[[Simulator, Ints], Floats]
    operations: int


_made: weakref.WeakKeyDictionary[Solution, Control] = weakref.WeakKeyDictionary()


def control_for(solution: Solution | FullyObservedSolution) -> Control:
    """A control variate made from a solution. Its actions must be those really taken."""
    if isinstance(solution, FullyObservedSolution):
        return _by_states(solution)
    if solution not in _made:
        two_states = solution.model.to_momdp().hidden_states == 2
        _made[solution] = _by_knots(solution) if two_states else _by_vectors(solution)
    return _made[solution]


def _by_states(solution: FullyObservedSolution) -> Control:
    values = solution.values
    table = observed_backup(problem_of(solution.model), values) - values[..., None]
    start = float(values[0] @ solution.model.to_momdp().start_belief)
    return Control(start, lambda now, actions: table[now.mode, now.hidden, actions], 1)


def _by_knots(solution: Solution) -> Control:
    """For two hidden states: `V` runs straight between its values at evenly spaced beliefs."""
    momdp, vectors = solution.model.to_momdp(), solution._vectors
    tables = momdp.tables
    moves = csr_array(
        (tables.move_chances, tables.move_modes, tables.move_starts),
        shape=(len(tables.move_starts) - 1, momdp.modes),
    )
    second = np.linspace(0, 1, int(np.clip(_KNOTS_IN_ALL // sum(moves.shape), 33, _KNOTS)))
    beliefs = np.column_stack([1 - second, second])
    knots = np.array(
        [envelope_values(vectors, beliefs, np.full(len(second), m)) for m in range(momdp.modes)]
    )
    arrays = (
        table_rows(tables),
        tables.cost,
        tables.transitions,
        tables.sensors,
        knots,
        momdp.discount * (moves @ knots),
    )
    return Control(
        float(np.interp(momdp.start_belief[1], second, knots[0])),
        lambda now, actions: _knot_regret(*arrays, now.belief, now.mode, actions),
        50 * _most_signals(tables.sensors),
    )


@kernel(nogil=True, error_model="numpy")
def _knot_regret(
    rows: Any,
    cost: Floats,
    transitions: Floats,
    sensors: Floats,
    knots: Floats,
    after_move: Floats,
    beliefs: Floats,
    modes: Ints,
    actions: Ints,
) -> Floats:
    regrets = np.empty(len(modes))
    for row in range(len(modes)):
        m, a = np.uint64(modes[row]), np.uint64(actions[row])
        first, second = beliefs[row, 0], beliefs[row, 1]
        move, t, s = rows[m, a, 0], rows[m, a, 1], rows[m, a, 2]
        regret = first * cost[m, a, 0] + second * cost[m, a, 1] - _between_knots(knots, m, second)
        next_first = first * transitions[t, 0, 0] + second * transitions[t, 1, 0]
        next_second = first * transitions[t, 0, 1] + second * transitions[t, 1, 1]
        for z in range(sensors.shape[2]):
            joint = next_second * sensors[s, 1, z]
            chance = next_first * sensors[s, 0, z] + joint
            if chance > 0.0:
                regret += chance * _between_knots(after_move, move, joint / chance)
        regrets[row] = regret
    return regrets


@kernel(inline="always")
def _between_knots(knots: Floats, row: Any, second: float) -> float:
    position = second * (knots.shape[1] - 1)
    knot = min(int(position), knots.shape[1] - 2)
    left, right = knots[row, np.uint64(knot)], knots[row, np.uint64(knot + 1)]
    return left + (position - knot) * (right - left)


def _by_vectors(solution: Solution) -> Control:
    """`V` is the least of a few alpha vectors."""
    momdp, problem = solution.model.to_momdp(), problem_of(solution.model)
    vectors = _few_vectors(solution)

    def regret(now: Simulator, actions: Ints) -> Floats:
        backed_up = look_ahead(problem, vectors, now.belief, now.mode, actions)
        return backed_up - envelope_values(vectors, now.belief, now.mode)

    start = float((momdp.start_belief @ vectors.costs[:, : vectors.offsets[1]]).min())
    successors = _most_signals(momdp.tables.sensors) * np.diff(momdp.tables.move_starts).max()
    return Control(start, regret, int(successors) * (4 + momdp.hidden_states) * _VECTORS_KEPT)


def _most_signals(sensors: Floats) -> int:
    return int(sensors.any(axis=1).sum(axis=1).max())


def _few_vectors(solution: Solution) -> AlphaVectors:
    """For each mode, the few alpha vectors that best cover the beliefs that agents meet."""
    momdp, vectors, rng = solution.model.to_momdp(), solution._vectors, np.random.default_rng(0)
    beliefs, modes = _beliefs_met(solution, rng)
    size = int(np.clip(_BELIEFS_IN_ALL // momdp.modes, 2 * _VECTORS_KEPT, _BELIEFS_A_MODE))
    kept: list[int] = []
    for mode in range(momdp.modes):
        # Beliefs met in neighbouring modes stand in where this one is rare.
        nearest = np.argpartition(np.abs(modes - mode) + rng.random(len(modes)), size)[:size]
        sample = np.vstack([np.eye(momdp.hidden_states), beliefs[nearest]])
        candidates = np.unique(cheapest_vectors(vectors, sample, np.full(len(sample), mode)))
        if len(candidates) <= _VECTORS_KEPT:
            kept.extend(candidates)
            continue
        costs = sample @ vectors.costs[:, candidates]
        least = np.full(len(sample), np.inf)
        for _ in range(_VECTORS_KEPT):
            best = np.minimum(costs, least[:, None]).sum(axis=0).argmin()
            least = np.minimum(least, costs[:, best])
            kept.append(candidates[best])
    owners = np.searchsorted(vectors.offsets, kept, side="right") - 1
    return gather_vectors(vectors.costs.T[kept], vectors.actions[kept], owners, momdp.modes)


def _beliefs_met(solution: Solution, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Beliefs and modes under an optimal policy that, in spells, takes the cheapest action."""
    momdp, vectors = solution.model.to_momdp(), solution._vectors
    cheapest = momdp.cost.sum(axis=2).argmin(axis=1)
    stride = int(np.clip(2 / (1 - momdp.discount) / _SNAPSHOTS, 1, _LONGEST_STRIDE))
    systems, beliefs, modes = Simulator(momdp, _SAMPLE_EPISODES, seed=0), [], []
    for _ in range(_SNAPSHOTS):
        beliefs.append(systems.belief.copy())
        modes.append(systems.mode.copy())
        hesitating = rng.random(systems.count) < 0.4
        for _ in range(stride):
            best = vectors.actions[cheapest_vectors(vectors, systems.belief, systems.mode)]
            systems.step(np.where(hesitating, cheapest[systems.mode], best))
    return np.concatenate(beliefs), np.concatenate(modes)
