"""Check a certificate, and print the bounds on the optimal cost that its evidence proves.

    python verify.py proof.npz

This file stands alone: it needs only NumPy, and believes nothing that the solver wrote. Whatever
numbers the evidence holds, the bounds that come out are true for the problem in the same file.
docs/certificates.md lists the arrays.

In a period an action is paid for, the hidden state moves by a *transition*, a *sensor* gives a
signal, and the mode changes by a *move*. These three are the action's *effect*. A belief need not
sum to 1: costs scale with it, so a belief after a signal is left weighted by that signal's chance.

Rounding: a sum of `n` products errs by under `n * EPSILON` of the sum of their sizes, in any order.
Each `slack` below is at least that for the longest chain of sums that it covers.
"""

import functools
import json
import os
import sys
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

__all__ = ["Bounds", "verify"]

_FORMAT = 1
_EPSILON = 2.0**-52
_LARGEST, _UNDERFLOW = 1e80, 1e-100  # No product overflows, and none loses more than this.
_MOST_BYTES, _CHUNK = 2**33, 2**15
_Array = Any


class Bounds(NamedTuple):
    """The optimal cost from the start lies between these."""

    lower: float
    upper: float


def verify(path: str | os.PathLike[str]) -> Bounds:
    """The bounds that a certificate proves. One that is damaged raises `ValueError`."""
    with open(path, "rb") as stream:  # noqa: PTH123
        try:
            with zipfile.ZipFile(stream) as archive:
                _demand(sum(m.file_size for m in archive.infolist()) <= _MOST_BYTES, "under 8 GiB")
            stream.seek(0)
            with np.load(stream, allow_pickle=False) as file, np.errstate(under="ignore"):
                _demand(file["format"] == _FORMAT, f"format {_FORMAT}; try a later release")
                problem = _Problem(file)
                return Bounds(_lower_bound(problem, file), _upper_bound(problem, file))
        except Exception as error:  # A damaged archive can raise nearly anything.
            raise ValueError(f"{path} is not a valid certificate: {error}") from error


class _Problem:
    """The tables, with each row of chances divided by its sum."""

    def __init__(self, file: Mapping[str, _Array]) -> None:
        self.cost = _numbers(file, "cost", -1, -1, -1)
        modes, actions, self.hidden = self.cost.shape
        self.discount = float(_numbers(file, "discount"))
        _demand(0 < self.discount < 1, "a discount between 0 and 1")
        self.allowed = _indices(file, "allowed", 2, modes, actions) == 1
        _demand(self.allowed.any(axis=1).all(), "an allowed action in each mode")
        self.sensors = _chances(file, "sensors", -1, self.hidden, -1).transpose(0, 2, 1).copy()
        self.move_chances = _chances(file, "move_chances", -1, -1)
        self.move_modes = _indices(file, "move_modes", modes, *self.move_chances.shape)
        self._chances = _numbers(file, "transition_chances", -1, least=0)
        self._cells = _indices(file, "transition_cells", self.hidden**2, len(self._chances))
        self._starts = _indices(file, "transition_starts", len(self._chances) + 1, -1)
        self.counts = len(self._starts) - 1, len(self.sensors), len(self.move_modes)
        self.effect = _indices(file, "effect", self.counts, modes, actions, 3)
        first_signal = _chances(file, "first_signal", self.hidden, -1)
        self.starts = first_signal.T * _chances(file, "start_belief", self.hidden)
        sums = self.hidden, self.sensors.shape[1], self.move_modes.shape[1], len(self.starts)
        self.slack = 2 * (sum(sums) + 4) * _EPSILON

    def transitions(self, wanted: _Array) -> Iterator[tuple[_Array, _Array]]:
        """Each transition matrix, with the places at which `wanted` names it."""
        order = np.argsort(wanted)
        cuts = np.searchsorted(wanted[order], np.arange(self.counts[0] + 1))
        for index in np.flatnonzero(np.diff(cuts)):
            matrix, entries = np.zeros((self.hidden,) * 2), slice(*self._starts[index : index + 2])
            matrix.flat[self._cells[entries]] = self._chances[entries]
            yield order[cuts[index] : cuts[index + 1]], _divided(matrix, "transition_chances")


def _upper_bound(problem: _Problem, file: Mapping[str, _Array]) -> float:
    """The cost of a policy graph, which is a policy and so costs at least the optimum.

    A vector takes its action. The signal links it, by chance, to an *afterstate*, and the next mode
    links that to a vector. The true costs solve `α = Lα`, where `L` is monotone and adding `c` to
    its input adds `γc` to its output. So if `Lα <= α + δ`, they are at most `α + δ / (1 - γ)`.
    """
    vectors = _numbers(file, "vectors", -1, problem.hidden)
    count, signals = len(vectors), problem.sensors.shape[1]
    mode, action = _indices(file, "vector_actions", problem.allowed.shape, count, 2).T
    transition, sensor, move = problem.effect[mode, action].T
    moves = _indices(file, "policy_moves", problem.counts[2], -1)
    shares = _chances(file, "link_shares", count, signals, -1)
    links = _indices(file, "links", len(moves), *shares.shape)
    next_shares = _chances(file, "next_shares", len(moves), problem.move_modes.shape[1], -1)
    next_vectors = _indices(file, "next_vectors", count, *next_shares.shape)
    _demand(problem.allowed[mode, action].all(), "vectors with allowed actions")
    _demand((moves[links] == move[:, None, None]).all(), "links that make the action's move")
    _demand((mode[next_vectors] == problem.move_modes[moves, :, None]).all(), "links to next modes")

    next_shares *= problem.move_chances[moves, :, None]
    after = _sums(
        next_shares.reshape(len(moves), -1), next_vectors.reshape(len(moves), -1), vectors
    )
    future = np.zeros(vectors.shape)
    for signal in range(signals):
        rows = np.flatnonzero(problem.sensors[:, signal].any(axis=1)[sensor])
        linked = _sums(shares[rows, signal], links[rows, signal], after)
        future[rows] += problem.sensors[sensor[rows], signal] * linked
    for rows, matrix in problem.transitions(transition):
        future[rows] = future[rows] @ matrix.T
    cost, slack = problem.cost[mode, action], problem.slack
    slack += 2 * (shares.shape[2] + next_shares[0].size) * _EPSILON
    noise = slack * (np.abs(cost).max() + 2 * np.abs(vectors).max()) + _UNDERFLOW
    excess = (cost + problem.discount * future - vectors).max() + noise
    start = (problem.starts @ vectors[mode == 0].T).min(axis=1).sum()
    return float(start + (excess + noise) / (1 - problem.discount))


def _lower_bound(problem: _Problem, file: Mapping[str, _Array]) -> float:
    """Claimed costs of each action at *nodes*, less the most by which they can be too high.

    A node is a belief in a mode. Say that no claim exceeds the optimum after its action by more
    than `e`. Then no backup of the claims exceeds it by more than `γe`. So if no claim exceeds its
    backup by more than `δ`, then `e <= δ + γe`, which is `e <= δ / (1 - γ)`.
    """
    modes, actions, hidden = problem.cost.shape
    cost, floor, floor_at_start = _shaped(problem, _numbers(file, "floor", modes, hidden))
    ceiling, slack = cost.max() / (1 - problem.discount), problem.slack
    points = _chances(file, "points", -1, hidden)
    point, mode = _indices(file, "nodes", (len(points), modes), -1, 2).T
    beliefs, allowed = points[point], problem.allowed[mode]
    values = _numbers(file, "values", len(point), actions)
    values = np.maximum(values - np.einsum("nh,nh->n", beliefs, floor[mode])[:, None], 0)
    values[~allowed] = ceiling
    corners, sure = np.zeros((modes, hidden, actions)), np.count_nonzero(beliefs, axis=1) == 1
    np.maximum.at(corners, (mode[sure], beliefs[sure].argmax(axis=1)), values[sure])
    nodes = _Claims(beliefs, mode, values, corners, ceiling, slack)

    branches = _indices(file, "branches", (len(points), *problem.counts), -1, 4)
    futures, resets = _futures(problem, file, nodes, points[branches[:, 0]], branches[:, 1:])
    taken = _indices(file, "taken", len(branches) + 1, *values.shape)  # One too many means none.
    backups = np.where(allowed, 0.0, ceiling)
    for action in range(actions):
        rows = np.flatnonzero(allowed[:, action] & (taken[:, action] < len(branches)))
        branch, effects = taken[rows, action], problem.effect[mode[rows], action]
        _demand((branches[branch, 1:] == effects).all(), "branches with their action's effect")
        _demand((resets[branch] | (branches[branch, 0] == point[rows])).all(), "own branches")
        now = np.einsum("nh,nh->n", beliefs[rows], cost[mode[rows], action])
        backups[rows, action] = (now + problem.discount * futures[branch]) * (1 - 2 * slack)
    # Backups are claims too, so one that has no branch can be a mixture of those found before it.
    backed_up = nodes._replace(values=backups, corners=None)
    for (row,), *mixture in _blocks(file, "parent", (len(point),), nodes):
        backups[row] = np.maximum(backups[row], backed_up.mixed(beliefs[row], mode[row], *mixture))
    excess = (values - backups)[allowed].max(initial=0) + _UNDERFLOW

    starts = np.zeros(len(problem.starts))
    for (row,), *mixture in _blocks(file, "start", starts.shape, nodes):
        starts[row] = nodes.mixed(problem.starts[row], 0 * row, *mixture).min(axis=1)
    above_floor = starts.sum() * (1 - slack) - excess / (1 - problem.discount) * (1 + slack)
    return float(floor_at_start + max(above_floor, 0.0))


def _futures(
    problem: _Problem,
    file: Mapping[str, _Array],
    nodes: "_Claims",
    beliefs: _Array,
    effects: _Array,
) -> tuple[_Array, _Array]:
    """The cost from the next period on for each *branch*, which is a belief and an effect.

    The belief after a signal is a mixture of nodes for each next mode, or one of *afterstates*,
    which are beliefs before a move. Also says where the belief before makes no difference.
    """
    (transition, sensor, move), resets = effects.T, np.zeros(len(effects), bool)
    for rows, matrix in problem.transitions(transition):
        beliefs[rows], resets[rows] = beliefs[rows] @ matrix, (matrix == matrix[0]).all()

    def successors(row: _Array, signal: _Array) -> _Array:
        likelihoods = problem.sensors.reshape(-1, problem.hidden)
        chosen = sensor[row] * problem.sensors.shape[1] + signal
        return np.multiply(beliefs.take(row, axis=0), likelihoods.take(chosen, axis=0), order="F")

    by_mode = np.zeros((len(effects), problem.sensors.shape[1], problem.move_modes.shape[1]))
    for (row, signal, place), *mixture in _blocks(file, "mode", by_mode.shape, nodes):
        found = nodes.mixed(successors(row, signal), problem.move_modes[move[row], place], *mixture)
        by_mode[row, signal, place] = found.min(axis=1)
    by_signal = np.einsum("bsm,bm->bs", by_mode, problem.move_chances[move])

    moves = _indices(file, "afterstate_moves", problem.counts[2], -1)
    after = _indices(file, "afterstate_nodes", len(nodes.kinds), len(moves), by_mode.shape[2])
    shared = nodes.beliefs[after[:, 0]]
    _demand((nodes.kinds[after] == problem.move_modes[moves]).all(), "afterstates in next modes")
    _demand(all((nodes.beliefs[each] == shared).all() for each in after.T), "one belief in each")
    values = (problem.move_chances[moves] * nodes.values.min(axis=1)[after]).sum(axis=1)
    afterstates = _Claims(shared, moves, values[:, None], None, nodes.ceiling, nodes.slack)
    for (row, signal), *mixture in _blocks(file, "signal", by_signal.shape, afterstates):
        found = afterstates.mixed(successors(row, signal), move[row], *mixture)
        by_signal[row, signal] = found[:, 0]
    return by_signal.sum(axis=1), resets


def _shaped(problem: _Problem, floor: _Array) -> tuple[_Array, _Array, float]:
    """Costs of 0 or more, the floor that they are measured from, and its value at the start.

    Adding `γ floor(next state) - floor(state)` to each cost takes `floor(start)` off the cost of
    every policy, whatever the floor is. Adding a constant to the floor then lifts all costs to 0.
    """
    cost, effects = np.empty(problem.cost.shape), problem.effect.reshape(-1, 3)
    moved = _sums(problem.move_chances, problem.move_modes, floor)
    for rows, matrix in problem.transitions(effects[:, 0]):
        cost.reshape(len(effects), -1)[rows] = moved[effects[rows, 2]] @ matrix.T
    cost = problem.cost + problem.discount * cost - floor[:, None]
    cost -= problem.slack * (np.abs(problem.cost) + 2 * np.abs(floor).max()) + _UNDERFLOW
    least = cost[problem.allowed].min()
    lift = least / (1 - problem.discount)
    start = problem.starts.sum(axis=0) @ floor[0] + lift
    start -= problem.slack * (np.abs(floor).max() + abs(lift)) + _UNDERFLOW
    return (cost - least) * problem.allowed[..., None], floor + lift, start


class _Claims(NamedTuple):
    """Each says that some costs, which its `kind` names, are at least `values` at its belief."""

    beliefs: _Array
    kinds: _Array
    values: _Array
    corners: _Array  # [kind, hidden, cost]: the claims at beliefs that are sure of the state
    ceiling: float
    slack: float

    def mixed(self, targets: _Array, kinds: _Array, sources: _Array, weights: _Array) -> _Array:
        """The same costs at other beliefs. Each is the most that any of its mixtures shows."""
        _demand((kinds == self.kinds[sources].T).all(), "mixtures of one kind of claim")
        mixtures = zip(sources.swapaxes(0, 1), weights.swapaxes(0, 1), strict=True)
        return functools.reduce(np.maximum, (self._mixed(targets, kinds, *m) for m in mixtures))

    def _mixed(self, targets: _Array, kinds: _Array, sources: _Array, weights: _Array) -> _Array:
        """A weighted sum of claims, and then of the corners for what is left of the target.

        The best policy at a target costs between 0 and `ceiling` from each hidden state, and at
        least what is claimed at each source. Its cost is linear in the belief, so at the target it
        is at least the weighted claims, less `ceiling` for whatever the mixture has too much of.
        No mixture may outweigh its target, so an error in the claims does not grow.
        """
        slack = self.slack + 2 * sources.shape[1] * _EPSILON
        mixture, room = _sums(weights, sources, self.beliefs), _total(targets) * (1 - 2 * slack)
        scale = np.minimum(room / (_total(mixture) + _UNDERFLOW**2), 1 - 2 * slack)
        mixture *= scale * (1 + slack)
        claimed = _sums(weights, sources, self.values) * scale
        if self.corners is not None and (_total(mixture) < room * (1 - slack)).any():
            rest = np.maximum(targets * (1 - slack) - mixture, 0)
            rest *= np.clip((room - _total(mixture)) / (_total(rest) + _UNDERFLOW**2), 0, 1)
            for kind in np.unique(kinds):
                claimed[kinds == kind] += rest[kinds == kind] @ self.corners[kind]
        over = _total(np.maximum(mixture - targets, 0))
        return np.maximum(claimed * (1 - slack) - self.ceiling * (1 + 2 * slack) * over, 0)


def _blocks(
    file: Mapping[str, _Array], name: str, shape: tuple[int, ...], claims: _Claims
) -> Iterator[tuple[_Array, ...]]:
    """Some mixtures at a time: the place in `shape` that each bounds, its sources and weights."""
    for block in range(sum(key.startswith(f"{name}_weights_") for key in file)):
        weights = _numbers(file, f"{name}_weights_{block}", -1, -1, -1, least=0)
        sources = _indices(file, f"{name}_sources_{block}", len(claims.kinds), *weights.shape)
        places = _indices(file, f"{name}_targets_{block}", shape, len(weights), len(shape))
        for part in _chunks(len(weights), claims.beliefs.shape[1]):
            yield places[part].T, sources[part], weights[part]


def _total(rows: _Array) -> _Array:
    return rows.sum(axis=1, keepdims=True)


def _sums(weights: _Array, sources: _Array, table: _Array) -> _Array:
    """For each row of weights, the weighted sum of those rows of the table that it names."""
    table = np.ascontiguousarray(table)
    sums = np.zeros((len(weights), table.shape[1]), order="F")  # Short rows are slow in NumPy.
    for part in _chunks(*sums.shape):
        for weight, source in zip(weights[part].T, sources[part].T, strict=True):
            if weight.any():
                sums[part] += np.multiply(table.take(source, axis=0), weight[:, None], order="F")
    return sums


def _chunks(count: int, width: int) -> Iterator[slice]:
    step = 1 + _CHUNK // max(width, 1)
    return (slice(first, first + step) for first in range(0, count, step))


def _read(file: Mapping[str, _Array], name: str, kinds: str, shape: tuple[int, ...]) -> _Array:
    array = file[name]
    fits = array.ndim == len(shape) and all(n in (-1, array.shape[i]) for i, n in enumerate(shape))
    _demand(fits and array.dtype.kind in kinds, f"{name} in the shape {shape}, where -1 is any")
    return array


def _numbers(
    file: Mapping[str, _Array], name: str, *shape: int, least: float = -_LARGEST
) -> _Array:
    array = _read(file, name, "f", shape).astype(np.float64, copy=False)
    _demand(((array >= least) & (array <= _LARGEST)).all(), f"{name} from {least} to {_LARGEST}")
    return array


def _indices(file: Mapping[str, _Array], name: str, below: Any, *shape: int) -> _Array:
    array = _read(file, name, "ib", shape).astype(np.int64)
    _demand((array.view(np.uint64) < np.uint64(below)).all(), f"{name} from 0 to under {below}")
    return array


def _chances(file: Mapping[str, _Array], name: str, *shape: int) -> _Array:
    return _divided(_numbers(file, name, *shape, least=0), name)


def _divided(rows: _Array, name: str) -> _Array:
    sums = np.einsum("...i->...", rows)[..., None]
    _demand((abs(sums - 1) < 1e-6).all(), f"{name} in rows that sum to 1")
    return rows / sums


def _demand(condition: Any, expected: str) -> None:
    if not condition:
        raise ValueError(f"expected {expected}")


if __name__ == "__main__":
    try:
        print(json.dumps(verify(sys.argv[1])._asdict()) if len(sys.argv) == 2 else __doc__)
    except (OSError, ValueError) as refusal:
        sys.exit(str(refusal))
