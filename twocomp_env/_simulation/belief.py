"""The public face of the filter."""

import numpy as np
from numpy.typing import ArrayLike

from twocomp_env._base import Bools, Floats, Ints, distributions, indices, kernel
from twocomp_env._model import (
    ProblemLike,
    SparseRows,
    frozen,
    load_problem,
    mode_at,
    mode_factors,
    sparse_rows,
)
from twocomp_env._simulation.filter import condition_on_end, condition_sparse, predict_sparse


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
    """The belief after a period that did not end the episode. Batches broadcast against each other.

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
    if action is None and problem._no_signal is None:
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
        likelihoods = SparseRows(*map(frozen, sparse_rows(tables.sensors.sum(axis=0).T)))
    else:
        likelihoods, signals = tables.likelihood_rows, zs
        zs = np.where(zs < 0, -1, tables.sensor_of[modes, actions] * momdp.signals + zs)
        for row in np.flatnonzero((zs >= 0) & (np.diff(likelihoods.starts)[zs] == 0))[:1]:
            taken = momdp.action_names[tables.acts_as[modes[row], actions[row]]]
            raise ValueError(f"signal {signals[row]} cannot follow the action taken, {taken!r}")
    transition_of = tables.transition_of[modes, actions]
    _update_rows(rows, tables.transition_rows, transition_of, likelihoods, zs, tables.terminal)
    return rows.reshape(*batch, size)


@kernel(nogil=True)
def _update_rows(
    beliefs: Floats,
    transitions: SparseRows,
    transition_of: Ints,
    likelihoods: SparseRows,
    zs: Ints,
    terminal: Bools,
) -> None:
    predicted, ends = np.empty((1, beliefs.shape[1])), terminal.any()
    for row in range(len(beliefs)):
        predict_sparse(transitions, beliefs, row, transition_of[row], predicted, 0)
        if ends:
            condition_on_end(terminal, False, predicted, 0)
        if zs[row] >= 0:
            condition_sparse(likelihoods, zs[row], predicted, 0, beliefs, row)
        else:
            for i in range(beliefs.shape[1]):
                beliefs[row, i] = predicted[0, i]
