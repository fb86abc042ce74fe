"""What both formats need: a problem recast to fit them, and plain words and numbers."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from twocomp_env import Momdp
from twocomp_env._base import Floats, Ints
from twocomp_env._model import Problem, SparseRows, mode_factors

_MAX_NUMBERS = 5_000_000
_SUMMARY = "A problem from twocomp. Rewards are costs negated."
_EXTRA_PERIOD = (
    " Mode 0 is an extra period that shows the first signal. To make up for it,"
    " rewards are divided by the discount."
)


def without_first_signal(problem: Problem) -> tuple[Problem, str]:
    """A problem of the same optimum that shows nothing before its first action, and its summary."""
    momdp = problem.to_momdp()
    if momdp.first_signal is None:
        return problem, _SUMMARY
    tables, own = momdp.tables, momdp.to_dict()
    transitions, sensors = (matrices.listed() for matrices in Matrices.of(momdp))
    moves = [[[mode + 1, chance] for mode, chance in move] for move in own["mode_transition"]]

    def after(first: Any, others: Any) -> Any:
        return np.insert(others, 0, first, axis=0)

    delayed = Momdp(
        cost=after(0, momdp.cost / momdp.discount),
        transition=[*transitions, sparse.identity(momdp.hidden_states)],
        transition_of=after(len(transitions), tables.transition_of),
        signal=[*sensors, momdp.first_signal],
        signal_of=after(len(sensors), tables.sensor_of),
        mode_transition=[*moves, [[1, 1.0]]],
        mode_transition_of=after(len(moves), tables.move_of),
        start_belief=momdp.start_belief,
        discount=momdp.discount,
        action_names=momdp.action_names,
    )
    return delayed, _SUMMARY + _EXTRA_PERIOD


class Matrices:
    """A problem's distinct transitions or sensors."""

    def __init__(self, rows: SparseRows, height: int, width: int) -> None:
        self._matrices, self._shape = rows.split(height), (height, width)
        self.lengths = np.diff(rows.starts).reshape(-1, height)  # [matrix, row]

    @staticmethod
    def of(momdp: Momdp) -> tuple["Matrices", "Matrices"]:
        """Its transitions, and its sensors."""
        tables, size = momdp.tables, momdp.hidden_states
        transitions = Matrices(tables.transition_rows, size, size)
        return transitions, Matrices(tables.sensor_rows, size, momdp.signals)

    def row(self, matrix: int, state: int) -> tuple[Ints, Floats]:
        """The outcomes that are possible, and their chances."""
        starts, columns, values = self._matrices[matrix]
        own = slice(starts[state], starts[state + 1])
        return columns[own], values[own]

    def listed(self) -> list[sparse.csr_array]:
        """As `Momdp` takes them."""
        return [
            sparse.csr_array((values, columns, starts), shape=self._shape, copy=True)
            for starts, columns, values in self._matrices
        ]


class Seen:
    """The seen states: each mode, and then copies of modes. Arrays are `[action, seen state]`.

    In both formats a signal depends on the action and on where it leads, but not on where it was
    taken. So where an action has several sensors, its `n`th leads to the `n`th copy of a mode.
    """

    def __init__(self, problem: Problem) -> None:
        self._tables = tables = problem.to_momdp().tables
        self._mode_count = modes = len(tables.cost)
        sensors, copies = zip(
            *(np.unique(column, return_inverse=True) for column in tables.sensor_of.T), strict=True
        )
        self._copy_of = np.array(copies)
        _, firsts = np.unique(
            self._copy_of * tables.move_of.size + tables.move_of.T, return_index=True
        )
        reached = (self._move(*divmod(int(first), modes))[0] for first in firsts)
        self._keys = np.unique(np.concatenate([np.arange(modes), *reached]))
        self.count, (copy, self.modes) = len(self._keys), np.divmod(self._keys, modes)
        check_size("POMDP", self.count * len(sensors))
        self.successors = np.diff(tables.move_starts)[tables.move_of[self.modes].T]
        self.transition_of = tables.transition_of[self.modes].T
        self.sensor_of = np.array([own.take(copy, mode="clip") for own in sensors])
        factors = mode_factors(problem)
        self.names = [
            "_".join(f"{name}{part}" for name, part in zip(factors, parts, strict=True))
            + (f"_copy{nth}" if nth else "")
            for nth, *parts in zip(
                copy, *np.unravel_index(self.modes, tuple(factors.values())), strict=True
            )
        ]

    def move(self, action: int, state: int) -> tuple[Ints, Floats]:
        """The seen states that can follow, and their chances."""
        keys, chances = self._move(action, self.modes[state])
        return np.searchsorted(self._keys, keys), chances

    def _move(self, action: int, mode: int) -> tuple[Ints, Floats]:
        tables = self._tables
        row = slice(*tables.move_starts[tables.move_of[mode, action] :][:2])
        first = self._copy_of[action, mode] * self._mode_count
        return first + tables.move_modes[row], tables.move_chances[row]


def action_names(problem: Problem) -> list[str]:
    """The problem's own names as single plain words, or numbers if that would lose any."""
    words = ["_".join(re.findall(r"\w+", name.lower())) for name in problem.action_names]
    if len(set(words)) < len(words) or not all(
        word[:1].isalpha() and word.isascii() for word in words
    ):
        return [f"action_{action}" for action in range(len(words))]
    return [
        "nothing" if word == "do_nothing" and "nothing" not in words else word for word in words
    ]


def check_size(suffix: str, count: int, advice: str = "") -> None:
    """Refuse a file of too many numbers."""
    if count > _MAX_NUMBERS:
        raise ValueError(
            f"a {suffix} file of this model would have {count:,} numbers, "
            f"and the limit is {_MAX_NUMBERS:,}{advice}"
        )


def certain(outcome: int, size: int) -> Floats:
    """The distribution that is sure of one outcome."""
    return np.eye(1, size, outcome)[0]


def number(value: float | np.floating) -> str:
    """Every digit that matters, with one on each side of the point, no exponent and no -0.0."""
    return np.format_float_positional(value + 0.0, trim="0")


def numbers(values: Floats) -> str:
    """All of them, on one line."""
    return " ".join(map(number, values.flat))
