"""Writing POMDPX 1.0, the XML format of SARSOP."""

from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np

from solvers.export._shared import (
    Matrices,
    Seen,
    action_names,
    certain,
    check_size,
    number,
    numbers,
    without_first_signal,
)
from twocomp_env import ProblemLike, load_problem, observation_names
from twocomp_env._base import Floats, Ints
from twocomp_env._model import mode_factors
from twocomp_env._presentation import presentation_of

# An entry takes as much text as this many zeros.
_ENTRY_LENGTH = 25


def to_pomdpx(model: ProblemLike) -> str:
    """The text of a POMDPX 1.0 file, where the mode is a fully observed variable.

    Raises:
        ValueError: The file would have over five million numbers.
    """
    problem, summary = without_first_signal(load_problem(model))
    momdp, seen = problem.to_momdp(), Seen(problem)
    tables, size = momdp.tables, momdp.hidden_states
    transitions, sensors = Matrices.of(momdp)
    # An action with only one sensor needs no table for each seen state.
    readings = seen.sensor_of if seen.count > momdp.modes else seen.sensor_of[:, 0]
    check_size(
        ".pomdpx",
        _written(seen.successors, seen.count).sum()
        + (_written(transitions.lengths, size).sum(axis=1)[seen.transition_of] + size).sum()
        + _written(sensors.lengths, momdp.signals).sum(axis=1)[readings].sum(),
    )

    x = "u1" if list(mode_factors(problem)) == ["j"] else "mode"
    y = presentation_of(problem).hidden_variable
    actions, states = action_names(problem), [f"i{i}" for i in range(size)]
    slots = observation_names(problem, "raw")[: momdp.signals]
    signals = [name.replace("signal_", "z") for name in slots]
    root = ElementTree.Element("pomdpx", version="1.0", id="twocomp")
    _add(root, "Description", summary)
    _add(root, "Discount", number(momdp.discount))
    variables = _add(root, "Variable")
    for tag, attributes, names in (
        (
            "StateVar",
            {"vnamePrev": f"{x}_0", "vnameCurr": f"{x}_1", "fullyObs": "true"},
            seen.names,
        ),
        ("StateVar", {"vnamePrev": f"{y}_0", "vnameCurr": f"{y}_1", "fullyObs": "false"}, states),
        ("ObsVar", {"vname": "signal"}, signals),
        ("ActionVar", {"vname": "action"}, actions),
    ):
        _add(_add(variables, tag, **attributes), "ValueEnum", " ".join(names))
    _add(variables, "RewardVar", vname="reward")

    start = _add(root, "InitialStateBelief")
    _entry(_table(start, f"{x}_0", "null"), ["-"], certain(0, seen.count))
    _entry(_table(start, f"{y}_0", "null"), ["-"], momdp.start_belief)
    moves = _add(root, "StateTransitionFunction")
    seen_moves = _table(moves, f"{x}_1", f"action {x}_0")
    hidden_moves = _table(moves, f"{y}_1", f"action {x}_0 {y}_0")
    parents = f"action {x}_1 {y}_1" if readings.ndim == 2 else f"action {y}_1"
    shown = _table(_add(root, "ObsFunction"), "signal", parents)
    rewards = _table(_add(root, "RewardFunction"), "reward", f"action {x}_0 {y}_0", "Func")
    for (a, s), transition in np.ndenumerate(seen.transition_of):
        case = [actions[a], seen.names[s]]
        _row(seen_moves, case, seen.names, *seen.move(a, s))
        for i, state in enumerate(states):
            _row(hidden_moves, [*case, state], states, *transitions.row(int(transition), i))
            _entry(rewards, [*case, state], -tables.cost[seen.modes[s], a, i], "ValueTable")
    for (a, *own), sensor in np.ndenumerate(readings):
        case = [actions[a], *(seen.names[s] for s in own)]
        for i, state in enumerate(states):
            _row(shown, [*case, state], signals, *sensors.row(sensor, i))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _table(
    section: ElementTree.Element, variable: str, parents: str, tag: str = "CondProb"
) -> ElementTree.Element:
    function = _add(section, tag)
    _add(function, "Var", variable)
    _add(function, "Parent", parents)
    return _add(function, "Parameter", type="TBL")


def _entry(
    table: ElementTree.Element, instance: Sequence[str], values: Any, tag: str = "ProbTable"
) -> None:
    entry = _add(table, "Entry")
    _add(entry, "Instance", " ".join(instance))
    _add(entry, tag, numbers(values))


def _row(
    table: ElementTree.Element,
    case: Sequence[str],
    names: Sequence[str],
    outcomes: Ints,
    chances: Floats,
) -> None:
    """A distribution over `names`: in full, or an entry for each outcome where that is shorter."""
    if _written(len(outcomes), len(names)) < len(names):
        for outcome, chance in zip(outcomes, chances, strict=True):
            _entry(table, [*case, names[outcome]], chance)
    else:
        _entry(table, [*case, "-"], np.bincount(outcomes, chances, len(names)))


def _written(possible: Ints | int, size: int) -> Ints:
    """How many numbers `_row` writes of a row with so many possible outcomes."""
    return np.where(possible * _ENTRY_LENGTH < size, possible, size)


def _add(
    parent: ElementTree.Element, tag: str, text: str | None = None, **attributes: str
) -> ElementTree.Element:
    child = ElementTree.SubElement(parent, tag, attributes)
    child.text = text
    return child
