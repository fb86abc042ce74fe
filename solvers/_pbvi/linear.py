"""Solving `x = b + M x`, where `M` holds a chain's discounted chances, by multilevel aggregation.

A sweep carries news one period, so a chain that takes thousands of periods to mix needs thousands
of sweeps. Here states that lead to each other are merged, again and again, and the slow part of the
error is removed on those smaller chains. The cycle is the K-cycle of Notay's aggregation multigrid
(2010), inside a minimal-residual method. No bound rests on the answer: a sweep checks it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solvers._pbvi.clock import Deadline
from twocomp_env._base import Floats, Ints, kernel

# The most entries of `M` that callers should assemble.
MOST_ENTRIES = 25_000_000
# A chain of this many states is solved by elimination.
_DIRECT = 500
# States merge in groups of this many, along chances of at least this share of a state's largest.
_GROUP, _STRONG = 4, 0.25
# Cycles between restarts, and in all. A solve gives up if this share of the squared residual stays.
_RESTART, _MOST_CYCLES, _STALLED = 12, 120, 0.9
# A level gets two cycles only if it is this many times smaller, or the work would double at each.
_SHRINKAGE = 2.5


class _Level(NamedTuple):
    matrix: Any  # I - M
    inverse_diagonal: Floats
    groups: Ints  # [state]: its state on the next level


class Chain:
    """The system for one `M`, prepared for any `b`."""

    def __init__(self, chances: Any) -> None:
        matrix = sparse.csr_array(sparse.eye_array(chances.shape[0], format="csr") - chances)
        self._levels: list[_Level] = []
        self._trans = "N"
        while matrix.shape[0] > _DIRECT:
            groups = _aggregate(*_parts(matrix))
            self._levels.append(_Level(matrix, 1 / matrix.diagonal(), groups))
            matrix = sparse.csr_array(
                _merge(*_parts(matrix), groups), shape=(groups.max() + 1,) * 2
            )
        self._factors = splu(matrix.tocsc())

    def transpose(self) -> None:
        """Turn to `y = b + Mᵀ y`, whose answer is how often each state is visited."""
        self._levels = [level._replace(matrix=level.matrix.T.tocsr()) for level in self._levels]
        self._trans = "T" if self._trans == "N" else "N"

    def solve(self, constant: Floats, guess: Floats, residual: float, deadline: Deadline) -> Floats:
        """An `x` for which no entry of `b + M x - x` is over `residual`, if that can be had."""
        if not self._levels:
            return self._factors.solve(constant, self._trans)
        answer = guess.copy()
        for _ in range(_MOST_CYCLES // _RESTART):
            left = constant - self._levels[0].matrix @ answer
            before = _dot(left, left)
            answer += self._minimise(0, left, _RESTART, residual, deadline)
            if (
                np.abs(left).max() <= residual
                or deadline.passed()
                or _dot(left, left) > _STALLED * before
            ):
                break
        return answer

    def _minimise(
        self, depth: int, left: Floats, cycles: int, residual: float, deadline: Deadline | None
    ) -> Floats:
        """The best combination of a few cycles' corrections. `left` becomes its residual."""
        total = np.zeros_like(left)
        earlier: list[tuple[Floats, Floats, float]] = []
        for _ in range(cycles):
            if deadline and (deadline.passed() or np.abs(left).max() <= residual):
                break
            step = self._cycle(depth, left)
            effect = self._levels[depth].matrix @ step
            for old_step, old_effect, old_length in earlier:
                _shift(-_dot(effect, old_effect) / old_length, step, old_step, effect, old_effect)
            length = _dot(effect, effect)
            if not length > 0:
                break
            share = _dot(effect, left) / length
            total += share * step
            left -= share * effect
            earlier.append((step, effect, length))
        return total

    def _cycle(self, depth: int, left: Floats) -> Floats:
        matrix, inverse_diagonal, groups = self._levels[depth]
        step = np.zeros_like(left)
        _relax(*_parts(matrix), inverse_diagonal, left, step, False)
        merged: Any = np.bincount(groups, left - matrix @ step)
        if depth + 1 == len(self._levels):
            step += self._factors.solve(merged, self._trans)[groups]
        else:
            shrinks = _SHRINKAGE * len(merged) <= len(left)
            step += self._minimise(depth + 1, merged, 1 + shrinks, 0.0, None)[groups]
        _relax(*_parts(matrix), inverse_diagonal, left, step, True)
        return step


def _parts(matrix: Any) -> tuple[Floats, Ints, Ints]:
    if matrix.indices.dtype != np.int32:
        matrix.indices, matrix.indptr = (
            matrix.indices.astype(np.int32),
            matrix.indptr.astype(np.int32),
        )
    return matrix.data, matrix.indices, matrix.indptr


# Not NumPy's: BLAS's own threads would fight the solver's.
@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@kernel(nogil=True, fastmath={"contract"})
def _shift(
    factor: float, first: Floats, first_by: Floats, second: Floats, second_by: Floats
) -> None:
    for index in range(len(first)):
        first[index] += factor * first_by[index]
        second[index] += factor * second_by[index]


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _relax(
    data: Floats,
    columns: Ints,
    starts: Ints,
    inverse_diagonal: Floats,
    constant: Floats,
    values: Floats,
    backwards: bool,
) -> None:
    """One Gauss-Seidel sweep."""
    for turn in range(len(values)):
        row = len(values) - 1 - turn if backwards else turn
        left = constant[row]
        for entry in range(np.uint32(starts[row]), np.uint32(starts[row + 1])):
            left -= data[entry] * values[np.uint32(columns[entry])]
        values[row] += left * inverse_diagonal[row]


@kernel(nogil=True)
def _aggregate(data: Floats, columns: Ints, starts: Ints) -> Ints:
    """Group each state with a few that it leads to, directly or through each other."""
    groups, count = np.full(len(starts) - 1, -1, np.int32), 0
    members, ends = np.empty(_GROUP, np.int64), -1
    for state in range(len(groups)):
        if groups[state] >= 0:
            continue
        groups[state], members[0], size, likeliest = count, state, 1, -1
        while size < _GROUP:
            best, strength = -1, 0.0
            for member in members[:size]:
                free, free_chance, most = -1, 0.0, 0.0
                for entry in range(starts[member], starts[member + 1]):
                    other, chance = columns[entry], -data[entry]
                    if other != member and chance > most:
                        most = chance
                        likeliest = other if member == state else likeliest
                    if groups[other] < 0 and chance > free_chance:
                        free, free_chance = other, chance
                if free >= 0 and free_chance >= max(_STRONG, strength) * most:
                    best, strength = free, free_chance / most
            if best < 0:
                break
            groups[best], members[size] = count, best
            size += 1
        # Every group has two states or more, or leads nowhere, so that each level is smaller.
        if size == 1 and likeliest >= 0:
            groups[state] = groups[likeliest]
        elif size == 1 and ends >= 0:
            groups[state] = ends
        else:
            ends = count if size == 1 else ends
            count += 1
    return groups


@kernel(nogil=True)
def _merge(data: Floats, columns: Ints, starts: Ints, groups: Ints) -> tuple[Floats, Ints, Ints]:
    """The matrix with the rows and the columns of each group added up."""
    count = groups.max() + 1
    first, following = np.full(count, -1, np.int32), np.empty(len(groups), np.int32)
    for state in range(len(groups)):
        following[state], first[groups[state]] = first[groups[state]], state
    sums, targets = np.empty_like(data), np.empty_like(columns)
    ends, places = np.zeros(count + 1, np.int32), np.full(count, -1, np.int32)
    used = 0
    for group in range(count):
        state = first[group]
        while state >= 0:
            for entry in range(starts[state], starts[state + 1]):
                target = groups[columns[entry]]
                if places[target] < ends[group]:
                    places[target], targets[used], sums[used] = used, target, 0.0
                    used += 1
                sums[places[target]] += data[entry]
            state = following[state]
        ends[group + 1] = used
    return sums[:used].copy(), targets[:used].copy(), ends
