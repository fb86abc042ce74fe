"""A problem in the file formats of other POMDP solvers, so that anyone can check our optimum.

Those solvers maximise, so rewards are costs negated. They forbid no action, so one that is not
allowed is a copy of the one that it acts as.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from twocomp_env import Model, ProblemLike, load_problem, observation_names
from twocomp_env._base import Floats, Ints, PathLike, check_writable, write_text
from twocomp_env._model import Problem, mode_factors

__all__ = ["export_model", "to_pomdp", "to_pomdpx"]

_MAX_NUMBERS = 5_000_000
_SUMMARY = "A problem from twocomp. Rewards are costs negated."
# An entry of POMDPX takes as much text as this many zeros.
_ENTRY_LENGTH = 25


def export_model(model: ProblemLike, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a .pomdp or .pomdpx file. One that exists is kept unless `overwrite` is true."""
    writer = {".pomdp": to_pomdp, ".pomdpx": to_pomdpx}.get(Path(path).suffix.lower())
    if writer is None:
        raise ValueError(f"cannot export to {path}: expected a name ending in .pomdp or .pomdpx")
    check_writable(path, overwrite=overwrite)
    write_text(path, writer(model), overwrite=overwrite)


def to_pomdp(model: ProblemLike) -> str:
    """The text of a file in Cassandra's format, where the mode is a part of each observation.

    Raises:
        ValueError: The file would have over five million numbers.
    """
    problem = load_problem(model)
    momdp, seen = problem.to_momdp(), _Seen(problem)
    tables, size, signals = momdp.tables, momdp.hidden_states, momdp.signals
    moves = seen.successors * np.count_nonzero(tables.transitions, axis=(1, 2))[seen.transition_of]
    entries = moves.sum() + np.count_nonzero(tables.sensors, axis=(1, 2))[seen.sensor_of].sum()
    _check_size(".pomdp", entries, "; a .pomdpx file keeps the mode apart, and may be smaller")
    start = np.outer(_certain(0, seen.count), momdp.start_belief)
    # Counts instead of names, and an entry a line, suit even SARSOP's picky --fast reader.
    lines = [
        f"# {_SUMMARY}",
        f"# State {size} s + i has the seen state s and the hidden state i.",
        f"# Observation {signals} m + z has the mode m and the signal z.",
        *(f"# Action {a} is {name}." for a, name in enumerate(_action_names(problem))),
        *(f"# Seen state {s} is {name}." for s, name in enumerate(seen.names)),
        f"discount: {_number(momdp.discount)}",
        "values: reward",
        f"states: {seen.count * size}",
        f"actions: {momdp.actions}",
        f"observations: {momdp.modes * signals}",
        f"start: {_numbers(start)}",
    ]
    cases = [(*case, case[1] * size + case[2]) for case in np.ndindex(*moves.shape, size)]
    for a, s, i, state in cases:
        targets, chances = seen.move(a, s)
        after = np.outer(chances, tables.transitions[seen.transition_of[a, s], i]).ravel()
        for k, chance in _possible(after):
            lines.append(f"T: {a} : {state} : {targets[k // size] * size + k % size} {chance}")
    for a, s, i, state in cases:
        for z, chance in _possible(tables.sensors[seen.sensor_of[a, s], i]):
            lines.append(f"O: {a} : {state} : {seen.modes[s] * signals + z} {chance}")
    for a, s, i, state in cases:
        lines.append(f"R: {a} : {state} : * : * {_number(-tables.cost[seen.modes[s], a, i])}")
    return "\n".join(lines) + "\n"


def to_pomdpx(model: ProblemLike) -> str:
    """The text of a POMDPX 1.0 file, where the mode is a fully observed variable.

    Raises:
        ValueError: The file would have over five million numbers.
    """
    problem = load_problem(model)
    momdp, seen = problem.to_momdp(), _Seen(problem)
    tables, size = momdp.tables, momdp.hidden_states
    # An action with only one sensor needs no table for each seen state.
    readings = seen.sensor_of if seen.count > momdp.modes else seen.sensor_of[:, 0]
    sparse = seen.successors * _ENTRY_LENGTH < seen.count
    moves = np.where(sparse, seen.successors, seen.count).sum()
    _check_size(
        ".pomdpx", moves + size * (sparse.size * (size + 1) + readings.size * momdp.signals)
    )

    x = "u1" if list(mode_factors(problem)) == ["j"] else "mode"
    y = "u2" if isinstance(problem, Model) else "hidden"
    actions, states = _action_names(problem), [f"i{i}" for i in range(size)]
    signals = [name.replace("signal_", "z") for name in observation_names(problem, "raw")]
    root = ElementTree.Element("pomdpx", version="1.0", id="twocomp")
    _add(root, "Description", _SUMMARY)
    _add(root, "Discount", _number(momdp.discount))
    variables = _add(root, "Variable")
    for tag, attributes, names in (
        (
            "StateVar",
            {"vnamePrev": f"{x}_0", "vnameCurr": f"{x}_1", "fullyObs": "true"},
            seen.names,
        ),
        ("StateVar", {"vnamePrev": f"{y}_0", "vnameCurr": f"{y}_1", "fullyObs": "false"}, states),
        ("ObsVar", {"vname": "signal"}, signals[: momdp.signals]),
        ("ActionVar", {"vname": "action"}, actions),
    ):
        _add(_add(variables, tag, **attributes), "ValueEnum", " ".join(names))
    _add(variables, "RewardVar", vname="reward")

    start = _add(root, "InitialStateBelief")
    _entry(_table(start, f"{x}_0", "null"), ["-"], _certain(0, seen.count))
    _entry(_table(start, f"{y}_0", "null"), ["-"], momdp.start_belief)
    transitions = _add(root, "StateTransitionFunction")
    seen_moves = _table(transitions, f"{x}_1", f"action {x}_0")
    hidden_moves = _table(transitions, f"{y}_1", f"action {x}_0 {y}_0")
    parents = f"action {x}_1 {y}_1" if readings.ndim == 2 else f"action {y}_1"
    sensors = _table(_add(root, "ObsFunction"), "signal", parents)
    rewards = _table(_add(root, "RewardFunction"), "reward", f"action {x}_0 {y}_0", "Func")
    for a, s in np.ndindex(sparse.shape):
        case, (targets, chances) = [actions[a], seen.names[s]], seen.move(a, s)
        if sparse[a, s]:
            for target, chance in zip(targets, chances, strict=True):
                _entry(seen_moves, [*case, seen.names[target]], chance)
        else:
            _entry(seen_moves, [*case, "-"], np.bincount(targets, chances, seen.count))
        for i, state in enumerate(states):
            _entry(
                hidden_moves, [*case, state, "-"], tables.transitions[seen.transition_of[a, s], i]
            )
            _entry(rewards, [*case, state], -tables.cost[seen.modes[s], a, i], "ValueTable")
    for (a, *own), sensor in np.ndenumerate(readings):
        for state, row in zip(states, tables.sensors[sensor], strict=True):
            _entry(sensors, [actions[a], *(seen.names[s] for s in own), state, "-"], row)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


class _Seen:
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
        _check_size("POMDP", self.count * len(sensors))
        self.successors = np.diff(tables.move_starts)[tables.move_of[self.modes].T]
        self.transition_of = tables.transition_of[self.modes].T
        self.sensor_of = np.array([own.take(copy, mode="clip") for own in sensors])
        factors = mode_factors(problem)
        self.names = [
            "_".join(f"{name}{part}" for name, part in zip(factors, parts, strict=True))
            + (f"_copy{number}" if number else "")
            for number, *parts in zip(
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


def _action_names(problem: Problem) -> list[str]:
    """The problem's own names as single plain words, or numbers if that would lose any."""
    words = ["_".join(re.findall(r"\w+", name.lower())) for name in problem.action_names]
    if len(set(words)) < len(words) or not all(
        word[:1].isalpha() and word.isascii() for word in words
    ):
        return [f"action_{action}" for action in range(len(words))]
    return [
        "nothing" if word == "do_nothing" and "nothing" not in words else word for word in words
    ]


def _table(
    section: ElementTree.Element, variable: str, parents: str, tag: str = "CondProb"
) -> ElementTree.Element:
    function = _add(section, tag)
    _add(function, "Var", variable)
    _add(function, "Parent", parents)
    return _add(function, "Parameter", type="TBL")


def _entry(
    table: ElementTree.Element, instance: Sequence[str], numbers: Any, tag: str = "ProbTable"
) -> None:
    entry = _add(table, "Entry")
    _add(entry, "Instance", " ".join(instance))
    _add(entry, tag, _numbers(numbers))


def _check_size(suffix: str, numbers: int, advice: str = "") -> None:
    if numbers > _MAX_NUMBERS:
        raise ValueError(
            f"a {suffix} file of this model would have {numbers:,} numbers, "
            f"and the limit is {_MAX_NUMBERS:,}{advice}"
        )


def _certain(outcome: int, size: int) -> Floats:
    return np.eye(1, size, outcome)[0]


def _possible(chances: Floats) -> Iterator[tuple[int, str]]:
    return ((int(index), _number(chances[index])) for index in np.flatnonzero(chances))


def _number(value: float | np.floating) -> str:
    """Every digit that matters, with one on each side of the point, no exponent and no -0.0."""
    return np.format_float_positional(value + 0.0, trim="0")


def _numbers(values: Floats) -> str:
    return " ".join(map(_number, values.flat))


def _add(
    parent: ElementTree.Element, tag: str, text: str | None = None, **attributes: str
) -> ElementTree.Element:
    child = ElementTree.SubElement(parent, tag, attributes)
    child.text = text
    return child
