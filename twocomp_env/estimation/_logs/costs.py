"""Cost files: model files without the three matrices."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from twocomp_env._base import SUFFIXES, read_document
from twocomp_env._model import (
    COST_KEYS,
    MATRIX_KEYS,
    ModelError,
    ModelLike,
    check_keys,
    load_model,
    model_from_dict,
)
from twocomp_env._model import validation as check


def read_costs(source: ModelLike) -> dict[str, Any]:
    """The checked keys and values of a cost file or dict, or those of a model less its matrices."""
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


def unfilled_costs(u1_states: int, u2_states: int) -> str:
    """TOML comments that become the missing keys once they are filled in."""

    def blanks(count: int) -> str:
        return f"[{', '.join('?' * count)}]"

    return (
        "\n# Fill in these costs, and remove the first # of each line.\n"
        f"# u1_operating_cost = {blanks(u1_states)}  # of a period, in each state of U1\n"
        f"# u2_operating_cost = {blanks(u2_states)}  # of a period, in each state of U2\n"
        "# setup_cost = ?  # paid once in a period with any replacement\n"
        "# u1_replacement_cost = ?\n"
        "# u2_replacement_cost = ?\n"
        "# discount = ?  # for one period, strictly between 0 and 1\n"
    )


def _checked(document: Mapping[str, Any]) -> dict[str, Any]:
    """A model's own checks do the work, on matrices of the sizes that the costs imply."""
    check_keys(document, required=COST_KEYS)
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
    model = model_from_dict({**document, **dict(zip(MATRIX_KEYS, matrices, strict=True))})
    return {key: value for key, value in model.to_dict().items() if key not in MATRIX_KEYS}
