"""The public face of the filter."""

import numpy as np
from numpy.typing import ArrayLike

from twocomp_env._base import Floats, distributions, indices
from twocomp_env._model import ModelLike, load_model
from twocomp_env._simulation.filter import update_rows


def update_belief(
    model: ModelLike, belief: ArrayLike, j: ArrayLike, signal: ArrayLike | None
) -> Floats:
    """The belief after a period in which U2 was kept. Batches broadcast against each other.

    Args:
        model: Whatever `load_model` accepts.
        belief: The belief when the period began, along the last axis.
        j: U1's state when the period began, even if U1 was then replaced.
        signal: What was read at its end. With None or -1 nothing was, and only wear counts.
            A signal that the belief holds impossible is ignored in the same way.
    """
    model = load_model(model)
    size = model.u2_states
    beliefs = distributions("belief", belief, size=size)
    js = indices("j", j, below=model.u1_states)
    zs = indices("signal", -1 if signal is None else signal, below=model.signals, least=-1)
    try:
        batch = np.broadcast_shapes(beliefs.shape[:-1], js.shape, zs.shape)
    except ValueError:
        raise ValueError(
            f"belief, j and signal have shapes {beliefs.shape}, {js.shape} and {zs.shape}, "
            "expected one j and one signal for each belief"
        ) from None
    rows = np.broadcast_to(beliefs, (*batch, size)).flatten().reshape(-1, size)
    js, zs = (np.broadcast_to(values, batch).flatten() for values in (js, zs))
    updated = np.empty_like(rows)
    update_rows(rows, model.u2_transition, js, model.signal, zs, updated)
    return updated.reshape(*batch, size)
