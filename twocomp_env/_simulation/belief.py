"""The public face of the filter."""

import numpy as np
from numpy.typing import ArrayLike

from twocomp_env._base import Floats, Ints, distributions, indices, kernel
from twocomp_env._model import Momdp, ProblemLike, load_problem, mode_at, mode_factors
from twocomp_env._simulation.filter import condition, predict


def update_belief(
    model: ProblemLike,
    belief: ArrayLike,
    j: ArrayLike,
    signal: ArrayLike | None,
    *,
    action: ArrayLike | None = None,
    access: ArrayLike | None = None,
    spare: ArrayLike | None = None,
) -> Floats:
    """The belief after a period. Batches broadcast against each other.

    Args:
        model: Whatever `load_problem` accepts.
        belief: The belief when the period began, along the last axis.
        j: U1's state when the period began, even if U1 was then replaced; or a `Momdp`'s mode.
        signal: What was read at its end, numbered as in a raw observation. With None or -1 nothing
            was, and only wear counts. A signal that the belief holds impossible is ignored too.
        action: What was asked for. Without it U2 was kept; a `Momdp` needs it.
        access: With `action`, the access state when the period began, if the model has one.
        spare: The same for the spare's state.
    """
    problem = load_problem(model)
    momdp, factors = problem.to_momdp(), list(mode_factors(problem))
    tables, parts = momdp.tables, {factors[0]: j, "access": access, "spare": spare}
    size = momdp.hidden_states
    beliefs = distributions("belief", belief, size=size)
    for name in factors[: 1 if action is None else None]:
        if parts[name] is None:
            raise ValueError(f"{name} is missing, and what happens in a period depends on it")
    if action is None and isinstance(problem, Momdp):
        raise ValueError("action is missing, and a Momdp's belief depends on it")
    modes = mode_at(problem, parts)
    actions = indices("action", 0 if action is None else action, below=momdp.actions)
    most = momdp.start_signal if action is None else momdp.signals
    zs = indices("signal", -1 if signal is None else signal, below=most, least=-1)
    try:
        batch = np.broadcast_shapes(beliefs.shape[:-1], modes.shape, zs.shape, actions.shape)
    except ValueError:
        raise ValueError(
            f"belief, j, signal and action have shapes {beliefs.shape}, {modes.shape}, {zs.shape} "
            f"and {actions.shape}, expected one j and one signal for each belief"
        ) from None
    rows = np.broadcast_to(beliefs, (*batch, size)).flatten().reshape(-1, size)
    modes, actions, zs = (np.broadcast_to(each, batch).flatten() for each in (modes, actions, zs))
    if action is None:
        # No two of a Model's sensors share a signal, so the signal tells which one was read.
        sensors, sensor_of = tables.sensors.sum(axis=0, keepdims=True), np.zeros_like(zs)
    else:
        sensors, sensor_of = tables.sensors.copy(), tables.sensor_of[modes, actions]
        for row in np.flatnonzero((zs >= 0) & (sensors.sum(axis=1)[sensor_of, zs] == 0))[:1]:
            taken = momdp.action_names[tables.acts_as[modes[row], actions[row]]]
            raise ValueError(f"signal {zs[row]} cannot follow the action taken, {taken!r}")
    updated, transition_of = np.empty_like(rows), tables.transition_of[modes, actions]
    _update_rows(rows, tables.transitions, transition_of, sensors, sensor_of, zs, updated)
    return updated.reshape(*batch, size)


@kernel(nogil=True)
def _update_rows(
    beliefs: Floats,
    transitions: Floats,
    transition_of: Ints,
    sensors: Floats,
    sensor_of: Ints,
    zs: Ints,
    out: Floats,
) -> None:
    size = beliefs.shape[1]
    for row in range(len(beliefs)):
        predict(size, beliefs, row, transitions, transition_of[row], out, row)
        if zs[row] >= 0:
            condition(size, out, row, sensors[sensor_of[row]], zs[row], out, row)
