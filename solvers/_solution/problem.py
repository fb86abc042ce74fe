"""The general form, arranged for the solver's kernels."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, kernel
from twocomp_env._model import Momdp, Problem, SparseRows, Tables, frozen, sparse_rows, stacked

EPSILON = float(np.finfo(np.float64).eps)


class ProblemArrays(NamedTuple):
    """An *effect* is what an action does to the future: a transition, a sensor and a move.

    Actions with one effect share their successors. An effect *resets* if its transition has rank
    one: its successors are then the same from every belief.
    """

    cost: Floats  # [mode, action, hidden]
    choices: Ints  # [mode, choice]: the allowed actions, those that reset first; then -1
    effect_of: Ints  # [mode, action]
    effect_transition: Ints
    effect_sensor: Ints
    effect_move: Ints
    effect_resets: Bools
    transition_rows: SparseRows  # [transition × hidden, next hidden]
    two_state_transitions: Floats  # The same as `[transition, 2, 2]`; empty for other sizes
    # Sensor `s` has the rows `sensor_starts[s]:sensor_starts[s + 1]`. Signals that never come are
    # left out, and those that lead to the same belief are one row. The end is a signal of its own.
    sensor_starts: Ints
    likelihoods: Floats  # [signal, next hidden]
    likelihood_rows: SparseRows
    move_starts: Ints
    move_modes: Ints
    move_chances: Floats
    start_belief: Floats  # Before any first signal
    start_beliefs: Floats  # [start, hidden]: after it
    start_chances: Floats
    terminal: Bools
    discount: float
    # What `shifted` has added to every value.
    offset: float
    # How far floating point can move one backup, as a share of the largest value in it.
    rounding: float


def problem_of(model: Problem) -> ProblemArrays:
    """The arrays for a `Model` or a `Momdp`, in its own costs."""
    return _arrange(model.to_momdp())


@functools.lru_cache(maxsize=8)
def _arrange(momdp: Momdp) -> ProblemArrays:
    tables = momdp.tables
    transitions = tables.transition_rows.split(momdp.hidden_states)
    likelihoods = [
        _distinct_likelihoods(signals, tables.terminal)
        for signals in tables.likelihood_rows.split(momdp.signals)
    ]
    sizes = len(transitions), len(likelihoods), len(tables.move_starts) - 1
    parts = tables.transition_of, tables.sensor_of, tables.move_of
    effects, effect_of = np.unique(np.ravel_multi_index(parts, sizes), return_inverse=True)
    effect_of = effect_of.reshape(tables.move_of.shape)
    transition, sensor, move = map(np.ascontiguousarray, np.unravel_index(effects, sizes))
    resets = np.array(list(map(_has_equal_rows, transitions)))[transition]
    order = np.argsort(np.where(momdp.allowed, ~resets[effect_of], 2), axis=1, kind="stable")
    counts = momdp.allowed.sum(axis=1, keepdims=True)
    choices = np.where(np.arange(momdp.actions) < counts, order, -1)[:, : counts.max()]
    likelihood_rows = stacked(likelihoods)
    return ProblemArrays(
        cost=tables.cost,
        choices=np.ascontiguousarray(choices),
        effect_of=effect_of,
        effect_transition=transition,
        effect_sensor=sensor,
        effect_move=move,
        effect_resets=resets,
        transition_rows=tables.transition_rows,
        two_state_transitions=(
            tables.transitions if momdp.hidden_states == 2 else frozen(np.zeros((0, 2, 2)))
        ),
        sensor_starts=np.cumsum([0, *(rows.height for rows in likelihoods)], dtype=np.int64),
        likelihoods=likelihood_rows.dense(momdp.hidden_states),
        likelihood_rows=SparseRows(*map(frozen, likelihood_rows)),
        move_starts=tables.move_starts,
        move_modes=tables.move_modes,
        move_chances=tables.move_chances,
        start_belief=tables.start_belief,
        start_beliefs=tables.starts.beliefs,
        start_chances=tables.starts.chances,
        terminal=tables.terminal,
        discount=tables.discount,
        offset=0.0,
        rounding=_backup_rounding(tables),
    )


def _has_equal_rows(matrix: SparseRows) -> bool:
    if np.ptp(np.diff(matrix.starts)):
        return False
    return not any(np.ptp(part.reshape(matrix.height, -1), axis=0).any() for part in matrix[1:])


def _distinct_likelihoods(signals: SparseRows, terminal: Bools) -> SparseRows:
    merged: dict[bytes, tuple[Ints, Floats]] = {}
    for first, last in itertools.pairwise(signals.starts.tolist()):
        states, chances = signals.columns[first:last], signals.values[first:last]
        states, chances = states[~terminal[states]], chances[~terminal[states]]
        if len(states):
            shape = states.tobytes() + (chances / chances.max()).tobytes()
            merged[shape] = states, merged[shape][1] + chances if shape in merged else chances
    rows = [SparseRows(np.array([0, len(states)]), states, row) for states, row in merged.values()]
    return stacked([*rows, sparse_rows(1.0 * terminal)] if terminal.any() else rows)


def _backup_rounding(tables: Tables) -> float:
    """A backup nests one sum each over next modes, hidden states and signals.

    Their terms have one sign, so a sum of `m` errs by under `m / 2` epsilons of the result. Each
    row of chances may also miss 1. The rest covers the few single operations around the sums.
    """
    possible = np.diff(tables.likelihood_rows.starts).reshape(-1, tables.signals) > 0
    signals = max(possible.sum(axis=1).max() + tables.terminal.any(), len(tables.starts.chances))
    terms = np.diff(tables.move_starts).max() + len(tables.terminal) + signals
    totals = (
        tables.transition_rows.totals(),
        tables.sensor_rows.totals(),
        np.add.reduceat(tables.move_chances, tables.move_starts[:-1]),
        np.ones(1) if tables.first_signal is None else tables.first_signal.sum(axis=1),
    )
    return float(2 * (terms + 8) * EPSILON + sum(np.abs(total - 1).max() for total in totals))


def largest_cost(problem: ProblemArrays) -> float:
    """A discounted cost that no policy exceeds from any state."""
    return float(problem.cost.max()) / (1 - problem.discount)


def observed_backup(problem: ProblemArrays, values: Floats) -> Floats:
    """`[mode, hidden, action]`: a period's cost, then `values[next mode, next hidden]`.

    It is infinite where the action is not allowed.
    """
    return _observed_backup(problem, np.array(values, np.float64, order="C"))


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _observed_backup(problem: ProblemArrays, values: Floats) -> Floats:
    modes, actions, size = problem.cost.shape
    averaged = np.zeros((len(problem.move_starts) - 1, size))
    for move in range(len(averaged)):
        for entry in range(problem.move_starts[move], problem.move_starts[move + 1]):
            for i in range(size):
                averaged[move, i] += (
                    problem.move_chances[entry] * values[problem.move_modes[entry], i]
                )
    starts, afters, chances = problem.transition_rows
    backed_up = np.full((modes, size, actions), np.inf)
    for mode in range(modes):
        for action in problem.choices[mode]:
            if action < 0:
                break
            effect = problem.effect_of[mode, action]
            transition, move = problem.effect_transition[effect], problem.effect_move[effect]
            for i in range(size):
                total, row = 0.0, transition * size + i
                for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                    total += chances[entry] * averaged[move, np.uint64(afters[entry])]
                backed_up[mode, i, action] = (
                    problem.cost[mode, action, i] + problem.discount * total
                )
    return backed_up
