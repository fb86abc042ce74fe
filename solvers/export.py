"""A model in the file formats of other POMDP solvers, so that anyone can check our optimum.

Those solvers maximise, so rewards are costs negated. They forbid no action, so with U1 failed
0 is a copy of 1, and 2 of 3, as in the environment.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from twocomp_env import ACTION_NAMES, Model, ModelLike, load_model
from twocomp_env._base import Floats, PathLike, check_writable, write_text
from twocomp_env._model import REPLACE_U1, REPLACE_U2

__all__ = ["export_model", "to_pomdp", "to_pomdpx"]

_MAX_NUMBERS = 5_000_000
_ACTIONS = ("nothing", "replace_u1", "replace_u2", "replace_both")
_SUMMARY = "Two-component maintenance problem from twocomp. Rewards are costs negated."


def export_model(model: ModelLike, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a .pomdp or .pomdpx file. One that exists is kept unless `overwrite` is true."""
    writer = {".pomdp": to_pomdp, ".pomdpx": to_pomdpx}.get(Path(path).suffix.lower())
    if writer is None:
        raise ValueError(f"cannot export to {path}: expected a name ending in .pomdp or .pomdpx")
    check_writable(path, overwrite=overwrite)
    write_text(path, writer(model), overwrite=overwrite)


def to_pomdp(model: ModelLike) -> str:
    """The text of a file in Cassandra's format, where U1's state is a part of each observation.

    Raises:
        ValueError: The file would have over five million numbers.
    """
    model = load_model(model)
    tables = _tables(model)
    size, slots = model.u2_states, model.signals + 1
    states = model.u1_states * size
    moves = np.count_nonzero(tables.u1, axis=2) * np.count_nonzero(tables.u2, axis=(2, 3))
    entries = moves.sum() + model.u1_states * np.count_nonzero(tables.signal)
    _check_size(".pomdp", entries, "; a .pomdpx file keeps the two parts apart, and is smaller")
    # Counts instead of names, and an entry a line, suit even SARSOP's picky --fast reader.
    lines = [
        f"# {_SUMMARY}",
        f"# State {size} j + i has U1 in state j and U2 in state i.",
        f"# Observation {slots} j + z has signal z; z = {slots - 1} means that U2 is new.",
        "# Actions are " + ", ".join(f"{a} {name}" for a, name in enumerate(ACTION_NAMES)) + ".",
        f"discount: {_number(model.discount)}",
        "values: reward",
        f"states: {states}",
        f"actions: {len(_ACTIONS)}",
        f"observations: {model.u1_states * slots}",
        f"start: {_numbers(_certain(0, states))}",
    ]
    for a, j, i in np.ndindex(tables.reward.shape):
        after = np.outer(tables.u1[a, j], tables.u2[a, j, i]).ravel()
        lines += (f"T: {a} : {j * size + i} : {to} {chance}" for to, chance in _possible(after))
    for a, j, i in np.ndindex(tables.reward.shape):
        signals = _possible(tables.signal[a, i])
        lines += (f"O: {a} : {j * size + i} : {j * slots + z} {chance}" for z, chance in signals)
    for (a, j, i), reward in np.ndenumerate(tables.reward):
        lines.append(f"R: {a} : {j * size + i} : * : * {_number(reward)}")
    return "\n".join(lines) + "\n"


def to_pomdpx(model: ModelLike) -> str:
    """The text of a POMDPX 1.0 file, where U1's state is a fully observed variable.

    Raises:
        ValueError: The file would have over five million numbers.
    """
    model = load_model(model)
    tables = _tables(model)
    _check_size(".pomdpx", sum(table.size for table in tables))
    u1 = [f"j{j}" for j in range(model.u1_states)]
    u2 = [f"i{i}" for i in range(model.u2_states)]
    signals = [*(f"z{z}" for z in range(model.signals)), "no_signal"]
    values = {"action": _ACTIONS, "u1_0": u1, "u2_0": u2, "u2_1": u2}

    root = ElementTree.Element("pomdpx", version="1.0", id="twocomp")
    _add(root, "Description", _SUMMARY)
    _add(root, "Discount", _number(model.discount))
    variables = _add(root, "Variable")
    for tag, attributes, names in (
        ("StateVar", {"vnamePrev": "u1_0", "vnameCurr": "u1_1", "fullyObs": "true"}, u1),
        ("StateVar", {"vnamePrev": "u2_0", "vnameCurr": "u2_1", "fullyObs": "false"}, u2),
        ("ObsVar", {"vname": "signal"}, signals),
        ("ActionVar", {"vname": "action"}, _ACTIONS),
    ):
        _add(_add(variables, tag, **attributes), "ValueEnum", " ".join(names))
    _add(variables, "RewardVar", vname="reward")

    def table(section: ElementTree.Element, variable: str, parents: str, numbers: Floats) -> None:
        is_reward = variable == "reward"
        function = _add(section, "Func" if is_reward else "CondProb")
        _add(function, "Var", variable)
        _add(function, "Parent", parents or "null")
        parameter = _add(function, "Parameter", type="TBL")
        axes = [values[parent] for parent in parents.split()]
        for position in np.ndindex(*map(len, axes)):
            entry = _add(parameter, "Entry")
            instance = [axis[index] for axis, index in zip(axes, position, strict=True)]
            _add(entry, "Instance", " ".join(instance if is_reward else [*instance, "-"]))
            _add(entry, "ValueTable" if is_reward else "ProbTable", _numbers(numbers[position]))

    start = _add(root, "InitialStateBelief")
    table(start, "u1_0", "", _certain(0, len(u1)))
    table(start, "u2_0", "", _certain(0, len(u2)))
    transitions = _add(root, "StateTransitionFunction")
    table(transitions, "u1_1", "action u1_0", tables.u1)
    table(transitions, "u2_1", "action u1_0 u2_0", tables.u2)
    table(_add(root, "ObsFunction"), "signal", "action u2_1", tables.signal)
    table(_add(root, "RewardFunction"), "reward", "action u1_0 u2_0", tables.reward)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


class _Tables(NamedTuple):
    """The dynamics under each action `a`."""

    u1: Floats  # [a, j, j']
    u2: Floats  # [a, j, i, i']
    signal: Floats  # [a, i', z], where the last z is "no signal"
    reward: Floats  # [a, j, i]


def _tables(model: Model) -> _Tables:
    failed = np.arange(model.u1_states) == model.u1_states - 1
    chosen = np.arange(len(_ACTIONS))[:, np.newaxis]
    taken = chosen | failed * REPLACE_U1
    new_u1 = (taken & REPLACE_U1).astype(bool)[..., np.newaxis]
    new_u2 = (chosen & REPLACE_U2).astype(bool)[..., np.newaxis]
    signal = np.pad(model.signal, ((0, 0), (0, 1)))
    running = model.u1_operating_cost[:, np.newaxis] + model.u2_operating_cost
    return _Tables(
        u1=np.where(new_u1, _certain(0, model.u1_states), model.u1_transition),
        u2=np.where(new_u2[..., np.newaxis], _certain(0, model.u2_states), model.u2_transition),
        signal=np.where(new_u2, _certain(model.signals, model.signals + 1), signal),
        reward=-(running + model.action_costs[taken][..., np.newaxis]),
    )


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
