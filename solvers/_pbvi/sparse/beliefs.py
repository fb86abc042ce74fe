"""Sparse beliefs, and where an action takes them."""

from typing import NamedTuple

import numpy as np

from solvers._pbvi.arrays import LEAST_CHANCE, runs
from solvers._solution import ProblemArrays
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._model import SparseRows
from twocomp_env._simulation import predict_sparse

# For each period, the belief and the mode of each of some paths.
Periods = list[tuple[Floats, Ints]]


class Outcomes(NamedTuple):
    """Each signal and next mode that can follow each of some beliefs, in the beliefs' order."""

    beliefs: SparseRows  # One for each signal, which its next modes share
    rows: Ints  # The outcome's row of `beliefs`
    modes: Ints
    chances: Floats
    origins: Ints  # The belief that it follows
    signals: Ints  # Counted from the first of its sensor
    places: Ints  # Of the next mode in its move


class Starts(NamedTuple):
    """Beliefs at which visits begin."""

    beliefs: Floats
    modes: Ints
    shares: Floats


def outcomes(problem: ProblemArrays, beliefs: Floats, effects: Ints, least: float) -> Outcomes:
    """Bayes' rule for each belief and its effect. Entries under `least` are left out."""
    after, chances, origins, signals = _successors(problem, beliefs, effects, least)
    rows, places, entries = next_modes(problem, effects[origins])
    chances = chances[rows] * problem.move_chances[entries]
    modes = problem.move_modes[entries]
    return Outcomes(after, rows, modes, chances, origins[rows], signals[rows], places)


def next_modes(problem: ProblemArrays, effects: Ints) -> tuple[Ints, Ints, Ints]:
    """For each mode that can follow each effect: which effect, its place in the move, its entry."""
    moves = problem.effect_move[effects]
    first = problem.move_starts[moves]
    counts = problem.move_starts[moves + 1] - first
    owners, entries = np.arange(len(moves)).repeat(counts), runs(first, counts)
    return owners, entries - first[owners], entries


def padded_choices(problem: ProblemArrays) -> Ints:
    """`[mode, choice]`: the actions. A mode that has fewer than others repeats its first."""
    return np.where(problem.choices < 0, problem.choices[:, :1], problem.choices)


@kernel(nogil=True, fastmath={"contract"}, error_model="numpy")
def _successors(
    problem: ProblemArrays, beliefs: Floats, effects: Ints, least: float
) -> tuple[SparseRows, Floats, Ints, Ints]:
    seeing, most, entries = problem.likelihood_rows, 0, 0
    for sensor in problem.effect_sensor[effects]:
        first, last = problem.sensor_starts[sensor], problem.sensor_starts[sensor + 1]
        most, entries = most + last - first, entries + seeing.starts[last] - seeing.starts[first]
    starts, chances = np.zeros(most + 1, np.int64), np.empty(most)
    states, values = np.empty(entries, np.int64), np.empty(entries)
    origins, signals = np.empty(most, np.int64), np.empty(most, np.int64)
    predicted, count, used = np.empty((1, beliefs.shape[1])), 0, 0
    for origin, effect in enumerate(effects):
        transition, sensor = problem.effect_transition[effect], problem.effect_sensor[effect]
        predict_sparse(problem.transition_rows, beliefs, origin, transition, predicted, 0)
        support, first = np.flatnonzero(predicted), problem.sensor_starts[sensor]
        for signal in range(first, problem.sensor_starts[sensor + 1]):
            chance = 0.0
            for state in support:
                chance += predicted[0, state] * problem.likelihoods[signal, state]
            if chance < LEAST_CHANCE:
                continue
            for state in support:
                value = predicted[0, state] * problem.likelihoods[signal, state] / chance
                if value > least:
                    states[used], values[used] = state, value
                    used += 1
            chances[count], origins[count], signals[count] = chance, origin, signal - first
            count += 1
            starts[count] = used
    after = SparseRows(starts[: count + 1], states[:used], values[:used])
    return after, chances[:count], origins[:count], signals[:count]


@kernel(inline="always")
def draw(chances: Floats, starts: Ints, row: int, uniform: float) -> int:
    """An entry of a row that sums to 1, by its chance."""
    entry = starts[row]
    while entry + 1 < starts[row + 1] and uniform >= chances[entry]:
        uniform -= chances[entry]
        entry += 1
    return entry
