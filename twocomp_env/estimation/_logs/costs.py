"""Cost files: model files without the three matrices."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from twocomp_env._base import SUFFIXES, read_document
from twocomp_env._model import (
    COST_KEYS,
    FINDING_KEYS,
    MATRIX_KEYS,
    ModelError,
    ModelLike,
    absent_u1_costs,
    check_keys,
    checked_reading,
    format_of,
    load_model,
    model_from_dict,
)
from twocomp_env._model import validation as check

U1_COST_KEYS = ("u1_operating_cost", "u1_replacement_cost")
# These two stand for all other costs of one part, whatever its number of hidden states.
_SHORT_KEYS = ("planned_cost", "failure_cost")
_SHORT_FORMAT = 3


def read_costs(source: ModelLike) -> dict[str, Any]:
    """The checked keys and values of a cost file or dict, or those of a model less its matrices.

    Costs that leave out both of U1's keys are those of one part alone. They may be just
    `planned_cost`, `failure_cost` and `discount`. A fitted model passes on nothing that it found.
    """
    if isinstance(source, Mapping):
        return _checked(source)
    if not isinstance(source, str | os.PathLike) or Path(source).suffix.lower() not in SUFFIXES:
        return _checked(load_model(source).to_dict())
    try:
        return _checked(read_document(Path(source).expanduser()))
    except ModelError as error:
        raise ModelError(f"{source}: {error}") from None
    except OSError as error:
        raise ModelError(f"cannot read {source}: {error.strerror}") from error


def for_states(costs: Mapping[str, Any], states: int) -> dict[str, Any]:
    """Costs with a model's own keys. The last of the states is the breakdown."""
    if "planned_cost" not in costs:
        return dict(costs)
    planned, failure = (costs[key] for key in _SHORT_KEYS)
    return {key: value for key, value in costs.items() if key not in _SHORT_KEYS} | {
        "u2_operating_cost": [0.0] * (states - 1) + [failure - planned],
        "u2_replacement_cost": planned,
    }


def unfilled_costs(u1_states: int, u2_states: int, *, one_part: bool) -> dict[str, str]:
    """For each cost that is still needed, a line of TOML that lacks only its value."""

    def blanks(count: int) -> str:
        return f"[{', '.join('?' * count)}]"

    values = {
        "u1_operating_cost": f"{blanks(u1_states)}  # of a period, in each state of U1",
        "u2_operating_cost": f"{blanks(u2_states)}  # of a period, in each state of U2",
        "setup_cost": "?  # paid once in a period with any replacement",
        "u1_replacement_cost": "?",
        "u2_replacement_cost": "?",
        "discount": "?  # for one period, strictly between 0 and 1",
    }
    return {
        key: f"{key} = {value}"
        for key, value in values.items()
        if not (one_part and key in U1_COST_KEYS)
    }


def _checked_short(given: Mapping[str, Any]) -> dict[str, Any]:
    long = [key for key in COST_KEYS if key != "discount"]
    if both := [key for key in long if key in given]:
        raise ModelError(f"planned_cost and failure_cost are all of the costs; leave out {both[0]}")
    short = {key: given[key] for key in _SHORT_KEYS if key in given}
    check.keys(short, required=_SHORT_KEYS, optional=())
    planned, failure = (float(check.costs(key, short[key])) for key in _SHORT_KEYS)
    if not 0 < planned < failure:
        raise ModelError(
            f"planned_cost is {planned:g} and failure_cost {failure:g}, expected 0 < planned_cost "
            "< failure_cost: the latter is all that a breakdown costs, its replacement included"
        )
    short = dict(zip(_SHORT_KEYS, (planned, failure), strict=True))
    costs = _checked(for_states({**given, **short}, 2))
    return {key: costs[key] for key in costs if key not in long} | short | {"format": _SHORT_FORMAT}


def _checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """A model's own checks do the work, on matrices of the sizes that the costs imply."""
    if not given.keys().isdisjoint(_SHORT_KEYS):
        return _checked_short(given)
    document = {key: value for key, value in given.items() if key not in FINDING_KEYS}
    if document.keys().isdisjoint(U1_COST_KEYS) and "u2_operating_cost" in document:
        document = {"setup_cost": 0.0, "one_part": True} | absent_u1_costs(document) | document
    check_keys(document, required=COST_KEYS)
    reading = checked_reading(document)
    sized = {**document, "signal_labels": document.get("signal_labels") or [None]}
    u1, u2, signals = (
        check.length(key, sized[key], limit=limit, of=of)
        for key, limit, of in (
            ("u1_operating_cost", check.MAX_U1_STATES, "U1 state"),
            ("u2_operating_cost", check.MAX_U2_STATES, "U2 state"),
            ("signal_labels", check.MAX_SIGNALS, "signal"),
        )
    )
    matrices = (np.eye(u1), np.tile(np.eye(u2), (u1, 1, 1)), np.full((u2, signals), 1 / signals))
    model = model_from_dict(
        document | dict(zip(MATRIX_KEYS, matrices, strict=True)) | dict.fromkeys(reading)
    )
    costs = {key: value for key, value in model.to_dict().items() if key not in MATRIX_KEYS}
    costs |= {key: value for key, value in reading.items() if value is not None}
    return costs | {"format": format_of(costs)}
