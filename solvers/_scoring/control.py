"""The control variate: a function `V`, and each action's regret `c + γ E V(next) - V(now)`.

Any policy's cost is `V(start)` plus its expected discounted regret, whatever `V` is, because the
sum telescopes. So `V` need only be near the optimal value, and is made quick to evaluate instead.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from solvers._pbvi import FullyObservedSolution
from solvers._solution import (
    LANES,
    ProblemArrays,
    Solution,
    cheapest_vectors,
    envelope_values,
    load_lanes,
    observed_backup,
    problem_of,
)
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._base.vectors import WIDTH, multiply_add, repeat, store, where_greater
from twocomp_env._simulation import Simulator, predict_sparse
from twocomp_env._walking import Step

# More knots make `V` closer, and take longer to set up.
_KNOTS, _FEWEST_KNOTS, _KNOTS_IN_ALL = 2049, 33, 4_000_000
# The vectors are chosen at beliefs from so many episodes and periods, at most this far apart.
_SAMPLE_EPISODES, _SNAPSHOTS, _LONGEST_STRIDE = 96, 64, 64
_BELIEFS_A_MODE, _BELIEFS_IN_ALL, _MOST_CORNERS = 600, 20_000, 256
# A large solution is asked at fewer beliefs, to stay within this much arithmetic.
_MOST_OPERATIONS, _FEWEST_EPISODES = 1e10, 10
_OPERATIONS_A_SIGNAL = 50  # Of a regret between knots.
# The share of spells off the optimal policy: more covers poor agents better, and good ones worse.
_HESITATING = 0.4


@dataclass(frozen=True)
class Control:
    """`V` at the start, the regret of each system's action, and the arithmetic it takes."""

    start: float
    regret: Callable[[Step], Floats]
    operations: int


_made: weakref.WeakKeyDictionary[Solution, Control] = weakref.WeakKeyDictionary()


def control_for(solution: Solution | FullyObservedSolution) -> Control:
    """A control variate made from a solution."""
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
    return Control(start, lambda step: table[step.mode, step.hidden, step.action], 1)


def _by_knots(solution: Solution) -> Control:
    """For two hidden states: `V` runs straight between its values at evenly spaced beliefs."""
    momdp, vectors = solution.model.to_momdp(), solution._vectors
    tables = momdp.tables
    moves = csr_array(
        (tables.move_chances, tables.move_modes, tables.move_starts),
        shape=(len(tables.move_starts) - 1, momdp.modes),
    )
    second = np.linspace(
        0, 1, int(np.clip(_KNOTS_IN_ALL // sum(moves.shape), _FEWEST_KNOTS, _KNOTS))
    )
    beliefs = np.column_stack([1 - second, second])
    knots = np.array(
        [envelope_values(vectors, beliefs, np.full(len(second), m)) for m in range(momdp.modes)]
    )
    effects = np.stack([tables.move_of, tables.transition_of, tables.sensor_of], axis=-1)
    arrays = _Knots(
        effects.astype(np.uint64),
        tables.cost,
        tables.transitions,
        tables.sensors,
        knots,
        momdp.discount * (moves @ knots),
    )
    starts = tables.starts
    return Control(
        float(starts.chances @ np.interp(starts.beliefs[:, 1], second, knots[0])),
        lambda step: _knot_regret(arrays, step.belief, step.mode, step.action),
        _OPERATIONS_A_SIGNAL * int(tables.sensors.any(axis=1).sum(axis=1).max()),
    )


class _Knots(NamedTuple):
    effects: Any  # [mode, action]: the move, the transition and the sensor; unsigned is quicker
    cost: Floats
    transitions: Floats
    sensors: Floats
    values: Floats  # [mode, knot]
    after_move: Floats  # [move, knot]: their discounted mean over the next modes


@kernel(nogil=True, error_model="numpy")
def _knot_regret(arrays: _Knots, beliefs: Floats, modes: Ints, actions: Ints) -> Floats:
    rows, cost, transitions, sensors, knots, after_move = arrays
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
    """`V` is the least of a few alpha vectors: as many as the processor prices at once."""
    problem, few = problem_of(solution.model), _few_vectors(solution)
    rows, starts = problem.likelihood_rows, solution.model.to_momdp().tables.starts
    entries = np.diff(rows.starts[problem.sensor_starts]).max()
    signals, size = np.diff(problem.sensor_starts).max(), few.shape[1]
    predicting = len(problem.transition_rows.values) * size // problem.transition_rows.height
    return Control(
        float(starts.chances @ (starts.beliefs @ few[0]).min(axis=1)),
        lambda step: _vector_regret(problem, few, step.belief, step.mode, step.action),
        int(np.diff(problem.move_starts).max() * (entries + 4 * signals) * LANES + 8 * predicting),
    )


@kernel(nogil=True)
def _vector_regret(
    problem: ProblemArrays, vectors: Floats, beliefs: Floats, modes: Ints, actions: Ints
) -> Floats:
    """`V` scales with a belief, so successors are left weighted by their signal's chance."""
    size, likelihoods = beliefs.shape[1], problem.likelihood_rows
    regrets, predicted = np.empty(len(modes)), np.empty((1, size))
    # The entries of one belief that are not zero.
    states, weights, room = np.empty(size, np.int64), np.empty(size), np.empty(WIDTH)
    for row in range(len(modes)):
        mode, action, count, regret = modes[row], actions[row], 0, 0.0
        for state in range(size):
            states[count], weights[count] = state, beliefs[row, state]
            regret += weights[count] * problem.cost[mode, action, state]
            count += weights[count] != 0.0
        regret -= _least(vectors, mode, states, weights, count, room)
        effect = problem.effect_of[mode, action]
        sensor, move = problem.effect_sensor[effect], problem.effect_move[effect]
        transition = problem.effect_transition[effect]
        predict_sparse(problem.transition_rows, beliefs, row, transition, predicted, 0)
        for signal in range(problem.sensor_starts[sensor], problem.sensor_starts[sensor + 1]):
            count = 0
            for entry in range(likelihoods.starts[signal], likelihoods.starts[signal + 1]):
                states[count] = state = likelihoods.columns[entry]
                weights[count] = predicted[0, state] * likelihoods.values[entry]
                count += weights[count] != 0.0
            for entry in range(problem.move_starts[move], problem.move_starts[move + 1]):
                value = _least(vectors, problem.move_modes[entry], states, weights, count, room)
                regret += problem.discount * problem.move_chances[entry] * value
        regrets[row] = regret
    return regrets


@kernel(inline="always")
def _least(
    vectors: Floats, mode: int, states: Ints, weights: Floats, count: int, room: Floats
) -> float:
    """The cost of the mode's cheapest vector, at a belief with these entries."""
    a = b = c = d = repeat(0.0)
    for entry in range(count):
        weight = repeat(weights[entry])
        costs = load_lanes(vectors, (mode * vectors.shape[1] + states[entry]) * LANES)
        a, b = multiply_add(weight, costs[0], a), multiply_add(weight, costs[1], b)
        c, d = multiply_add(weight, costs[2], c), multiply_add(weight, costs[3], d)
    a, c = where_greater(a, b, b, a), where_greater(c, d, d, c)
    store(room, 0, where_greater(a, c, c, a))
    least = room[0]
    for lane in range(1, WIDTH):
        least = min(least, room[lane])
    return least


def _few_vectors(solution: Solution) -> Floats:
    """`[mode, hidden, vector]`: the alpha vectors that best cover the beliefs that agents meet."""
    momdp, vectors, rng = solution.model.to_momdp(), solution._vectors, np.random.default_rng(0)
    beliefs, modes = _beliefs_met(solution, rng)
    size = int(np.clip(_BELIEFS_IN_ALL // momdp.modes, 2 * LANES, _BELIEFS_A_MODE))
    states = rng.permutation(momdp.hidden_states)[:_MOST_CORNERS]
    corners = 1.0 * (states[:, None] == np.arange(momdp.hidden_states))
    few = np.empty((momdp.modes, momdp.hidden_states, LANES))
    for mode in range(momdp.modes):
        # Beliefs met in neighbouring modes stand in where this one is rare.
        nearest = np.argpartition(np.abs(modes - mode) + rng.random(len(modes)), size)[:size]
        sample = np.vstack([corners, beliefs[nearest]])
        kept = np.unique(cheapest_vectors(vectors, sample, np.full(len(sample), mode)))
        if len(kept) > LANES:
            kept = kept[_best_cover(sample @ vectors.costs[:, kept])]
        few[mode] = vectors.costs[:, np.resize(kept, LANES)]
    return few


def _best_cover(costs: Floats) -> list[int]:
    """Columns, chosen one by one to lower most the sum of the rows' least costs."""
    chosen, least = [], np.full(len(costs), np.inf)
    for _ in range(LANES):
        chosen.append(int(np.minimum(costs, least[:, None]).sum(axis=0).argmin()))
        least = np.minimum(least, costs[:, chosen[-1]])
    return chosen


def _beliefs_met(solution: Solution, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Beliefs and modes under an optimal policy that, in spells, takes the cheapest action."""
    momdp, vectors = solution.model.to_momdp(), solution._vectors
    cheapest = momdp.cost.sum(axis=2).argmin(axis=1)
    steps = _MOST_OPERATIONS * momdp.modes / vectors.costs.size / _SNAPSHOTS
    episodes = int(np.clip(steps, _FEWEST_EPISODES, _SAMPLE_EPISODES))
    stride = min(2 / (1 - momdp.discount) / _SNAPSHOTS, _LONGEST_STRIDE, steps / episodes)
    systems, beliefs, modes = Simulator(momdp, episodes, seed=0), [], []
    for _ in range(_SNAPSHOTS):
        beliefs.append(systems.belief.copy())
        modes.append(systems.mode.copy())
        hesitating = rng.random(systems.count) < _HESITATING
        for _ in range(max(int(stride), 1)):
            best = vectors.actions[cheapest_vectors(vectors, systems.belief, systems.mode)]
            systems.step(np.where(hesitating, cheapest[systems.mode], best))
            if (ended := systems.ended).any():
                systems.restart(ended)
    return np.concatenate(beliefs), np.concatenate(modes)
