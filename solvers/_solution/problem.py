"""The general form, arranged for the solver's kernels."""

import functools
from typing import NamedTuple

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, kernel
from twocomp_env._model import Momdp
from twocomp_env._model import Problem as AnyModel

EPSILON = float(np.finfo(np.float64).eps)


class Problem(NamedTuple):
    """A *channel* is what an action does to the future: a transition, a sensor and a move.

    Actions with one channel share their successors. A channel *resets* if its transition has rank
    one: its successors are then the same from every belief.
    """

    cost: Floats  # [mode, action, hidden]
    choices: Ints  # [mode, choice]: the allowed actions, those that reset first; then -1
    channel_of: Ints  # [mode, action]
    channel_transition: Ints
    channel_sensor: Ints
    channel_move: Ints
    channel_resets: Bools
    transitions: Floats  # [transition, hidden, next hidden]
    # Sensor `s` has the rows `sensor_starts[s]:sensor_starts[s + 1]`. Signals that never come are
    # left out, and those that lead to the same belief are one row.
    sensor_starts: Ints
    likelihoods: Floats  # [signal, next hidden]
    move_starts: Ints
    move_modes: Ints
    move_chances: Floats
    start_belief: Floats
    discount: float
    # How far floating point can move one backup, as a share of the largest value in it.
    rounding: float


def problem_of(model: AnyModel) -> Problem:
    """The arrays for a `Model` or a `Momdp`."""
    return _arrange(model.to_momdp())


@functools.lru_cache(maxsize=8)
def _arrange(momdp: Momdp) -> Problem:
    tables = momdp.tables
    sizes = len(tables.transitions), len(tables.sensors), len(tables.move_starts) - 1
    parts = tables.transition_of, tables.sensor_of, tables.move_of
    channels, channel_of = np.unique(np.ravel_multi_index(parts, sizes), return_inverse=True)
    channel_of = channel_of.reshape(tables.move_of.shape)
    transition, sensor, move = map(np.ascontiguousarray, np.unravel_index(channels, sizes))
    resets = (tables.transitions == tables.transitions[:, :1]).all(axis=(1, 2))[transition]
    order = np.argsort(np.where(momdp.allowed, ~resets[channel_of], 2), axis=1, kind="stable")
    counts = momdp.allowed.sum(axis=1, keepdims=True)
    choices = np.where(np.arange(momdp.actions) < counts, order, -1)[:, : counts.max()]
    likelihoods = [_distinct_likelihoods(matrix) for matrix in tables.sensors]
    return Problem(
        cost=tables.cost,
        choices=np.ascontiguousarray(choices),
        channel_of=channel_of,
        channel_transition=transition,
        channel_sensor=sensor,
        channel_move=move,
        channel_resets=resets,
        transitions=tables.transitions,
        sensor_starts=np.cumsum([0, *map(len, likelihoods)], dtype=np.int64),
        likelihoods=np.array([row for rows in likelihoods for row in rows]),
        move_starts=tables.move_starts,
        move_modes=tables.move_modes,
        move_chances=tables.move_chances,
        start_belief=tables.start_belief,
        discount=tables.discount,
        rounding=_backup_rounding(momdp),
    )


def _distinct_likelihoods(sensor: Floats) -> list[Floats]:
    merged: dict[bytes, Floats] = {}
    for column, largest in zip(sensor.T, sensor.max(axis=0).tolist(), strict=True):
        if largest > 0:
            shape = (column / largest).tobytes()
            merged[shape] = merged[shape] + column if shape in merged else column
    return list(merged.values())


def _backup_rounding(momdp: Momdp) -> float:
    """A backup nests one sum each over next modes, hidden states and signals.

    Their terms have one sign, so a sum of `m` errs by under `m / 2` epsilons of the result. Each
    row of chances may also miss 1. The rest covers the few single operations around the sums.
    """
    tables = momdp.tables
    signals = tables.sensors.any(axis=1).sum(axis=1).max()
    terms = np.diff(tables.move_starts).max() + momdp.hidden_states + signals
    totals = (
        tables.transitions.sum(axis=2),
        tables.sensors.sum(axis=2),
        np.add.reduceat(tables.move_chances, tables.move_starts[:-1]),
    )
    return float(2 * (terms + 8) * EPSILON + sum(np.abs(total - 1).max() for total in totals))


def largest_cost(problem: Problem) -> float:
    """A discounted cost that no policy exceeds from any state."""
    return float(problem.cost.max()) / (1 - problem.discount)


def observed_backup(problem: Problem, values: Floats) -> Floats:
    """`[mode, hidden, action]`: a period's cost, then `values[next mode, next hidden]`.

    It is infinite where the action is not allowed.
    """
    return _observed_backup(problem, np.array(values, np.float64, order="C"))


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _observed_backup(problem: Problem, values: Floats) -> Floats:
    modes, actions, size = problem.cost.shape
    averaged = np.zeros((len(problem.move_starts) - 1, size))
    for move in range(len(averaged)):
        for entry in range(problem.move_starts[move], problem.move_starts[move + 1]):
            for i in range(size):
                averaged[move, i] += (
                    problem.move_chances[entry] * values[problem.move_modes[entry], i]
                )
    backed_up = np.full((modes, size, actions), np.inf)
    for mode in range(modes):
        for action in problem.choices[mode]:
            if action < 0:
                break
            channel = problem.channel_of[mode, action]
            transition, move = problem.channel_transition[channel], problem.channel_move[channel]
            for i in range(size):
                total = 0.0
                for after in range(size):
                    total += problem.transitions[transition, i, after] * averaged[move, after]
                backed_up[mode, i, action] = (
                    problem.cost[mode, action, i] + problem.discount * total
                )
    return backed_up
