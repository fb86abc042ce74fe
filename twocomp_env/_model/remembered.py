"""What a fitted model remembers of its log, beyond labels. None of it changes the optimum."""

import numbers
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from twocomp_env._model import validation as check
from twocomp_env._model.validation import Axis, ModelError

IN_SERVICE = "in-service"
ENTRIES = ("new", IN_SERVICE)
# How a log is to be read, and what a fit found beside its matrices.
FAILURE_KEYS = ("failure_column", "fails_above", "fails_below")
READING_KEYS = ("entry", "failure_signal", "signal_edges", "one_part", *FAILURE_KEYS)
FINDING_KEYS = ("entry_u1", "entry_belief", "stand_ins", "doubts", "failure_unseen", "life_levels")
NAME_KEYS = ("u1_name", "u2_name")
FORMAT_3_KEYS = (*FAILURE_KEYS, "failure_unseen", "life_levels", *NAME_KEYS)
_MOST_TEXTS = 200_000


def checked_reading(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that a cost file may hold too. A default becomes None."""
    entry, label, edges = map(given.get, ("entry", "failure_signal", "signal_edges"))
    if entry is not None and not (isinstance(entry, str) and entry in ENTRIES):
        raise ModelError(f"entry is {reprlib.repr(entry)}, expected 'new' or 'in-service'")
    if isinstance(label, numbers.Integral) and not isinstance(label, bool):
        label = str(label)
    if label is not None and not (isinstance(label, str) and label.strip()):
        raise ModelError(f"failure_signal is {reprlib.repr(label)}, expected a signal's label")
    if edges is not None:
        count = check.length("signal_edges", edges, limit=check.MAX_SIGNALS - 1, of="edge")
        edges = tuple(check.finite("signal_edges", edges, [(count, "edge")]).tolist())
        if (np.diff(edges) <= 0).any():
            raise ModelError(f"signal_edges is {reprlib.repr(edges)}, expected rising numbers")
    above, below = (
        None if given.get(key) is None else float(check.finite(key, given[key]))
        for key in ("fails_above", "fails_below")
    )
    if above is not None and below is not None and above <= below:
        raise ModelError(f"fails_above is {above:g}, expected more than fails_below, {below:g}")
    return {
        "entry": IN_SERVICE if entry == IN_SERVICE else None,
        "failure_signal": label,
        "signal_edges": edges,
        "one_part": _flag(given, "one_part"),
        "failure_column": _name(given, "failure_column"),
        "fails_above": above,
        "fails_below": below,
    }


def _flag(given: Mapping[str, Any], key: str) -> bool | None:
    if not isinstance(value := given.get(key), bool | None):
        raise ModelError(f"{key} is {reprlib.repr(value)}, expected true or false")
    return value or None


def _name(given: Mapping[str, Any], key: str) -> str | None:
    if (value := given.get(key)) is not None and not (isinstance(value, str) and value.strip()):
        raise ModelError(f"{key} is {reprlib.repr(value)}, expected a name")
    return value


def checked_remembered(given: Mapping[str, Any], u1: Axis, u2: Axis) -> dict[str, Any]:
    """All of these keys, for a model whose matrices and labels are checked already."""
    checked = checked_reading(given) | {key: _name(given, key) for key in NAME_KEYS}
    checked["failure_unseen"] = _flag(given, "failure_unseen")
    if given["life_levels"] is not None:
        levels = check.finite("life_levels", given["life_levels"], [(3, "level")])
        if (np.diff([0, *levels, 1]) <= 0).any():
            raise ModelError(f"life_levels is {levels.tolist()}, expected rising, between 0 and 1")
        checked["life_levels"] = tuple(levels.tolist())
    for key, axes in (("entry_u1", (u1,)), ("entry_belief", (u1, u2))):
        if given[key] is not None:
            if not checked["entry"]:
                raise ModelError(f"{key} needs entry = 'in-service'")
            checked[key] = check.probabilities(key, given[key], axes)
    for key in ("stand_ins", "doubts"):
        if given[key] is not None:
            check.length(key, given[key], limit=_MOST_TEXTS, of="text")
            if not all(isinstance(text, str) for text in given[key]):
                raise ModelError(f"{key} is {reprlib.repr(given[key])}, expected a list of texts")
            checked[key] = tuple(given[key])
    signal, label, edges = given["signal"], checked["failure_signal"], checked["signal_edges"]
    if label is not None:
        number = signal_number(label, given["signal_labels"], signal.shape[1])
        if not np.array_equal(signal[:, number], np.eye(len(signal))[-1]):
            raise ModelError(
                f"failure_signal is {label!r}, but signal does not make it a breakdown: "
                "only U2's last state may give it, and always does"
            )
        if edges and number != len(edges) + 1:
            raise ModelError("failure_signal must come after the classes of signal_edges")
    if edges and len(edges) + 1 + bool(label) != signal.shape[1]:
        raise ModelError(
            f"signal_edges has {len(edges)} entries, expected {signal.shape[1] - 1 - bool(label)}, "
            "one between each two classes of signal"
        )
    if checked["one_part"] and (u1[0] < 2 or given["u1_transition"][0, 0] != 1):
        raise ModelError("one_part needs a U1 of two or more states that stays in the first")
    return checked


def absent_u1_costs(document: Mapping[str, Any]) -> dict[str, Any]:
    """Costs for the U1 of a one-part model: free to run, and never worth replacing."""
    price = check.costs("u2_replacement_cost", document.get("u2_replacement_cost", 0))
    return {"u1_operating_cost": [0.0, 0.0], "u1_replacement_cost": float(2 * price) or 1.0}


def signal_number(label: str, labels: tuple[str, ...] | None, count: int) -> int:
    """Which signal the failure signal is."""
    names = labels or tuple(map(str, range(count)))
    if label not in names:
        raise ModelError(f"failure_signal is {label!r}, expected one of {reprlib.repr(names)}")
    return names.index(label)
