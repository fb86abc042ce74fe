"""What a given model makes of a log."""

import dataclasses

import numpy as np

from twocomp_env._base import Floats
from twocomp_env._model import Model, ModelLike, load_model
from twocomp_env.estimation._fitting import kernels as _kernels
from twocomp_env.estimation._fitting.histories import Histories, Steps, extended
from twocomp_env.estimation._logs import Log, LogError, in_terms_of, unit_at


@dataclasses.dataclass(frozen=True)
class Filtered:
    """For each inspection, the belief after it and the chance that its signal had."""

    beliefs: Floats
    chances: Floats


def signal_log_likelihood(model: ModelLike, log: Log) -> float:
    """The log-likelihood of the signals, given U1's states and the actions; -inf if impossible."""
    model = load_model(model)
    steps = Steps.of(in_terms_of(log, model))
    return Histories(steps, *steps.lives()).expect(model.u2_transition, model.signal).log_likelihood


def posteriors(model: ModelLike, log: Log) -> Floats:
    """The chance of each hidden state at each inspection, given the whole log, later rows too.

    Raises:
        LogError: The model calls one of the signals impossible.
    """
    model = load_model(model)
    size = model.u2_states
    arguments = _forward(model, Steps.of(in_terms_of(log, model)), slice(None))
    *_, beliefs, chances = arguments
    if not chances.all():
        position = int(chances.argmin())
        raise LogError(
            f"row {log.row[position]}: the model calls this signal of unit "
            f"{log.units[unit_at(log, position)]!r} impossible"
        )
    weights = np.empty_like(beliefs)
    pairs = np.zeros((model.u1_states + 1, model.signals + 1, size, size))
    arguments += (weights, pairs)
    _kernels.backward(*arguments)
    return (beliefs * weights)[1:]


def filtered(model: Model, steps: Steps, rows: slice) -> Filtered:
    """Filter the inspections of some whole units. An impossible signal counts as unread."""
    *_, beliefs, chances = _forward(model, steps, rows)
    return Filtered(beliefs[1:], chances)


def _forward(model: Model, steps: Steps, rows: slice) -> tuple:
    """Run the forward pass in one lane, and return its arguments, now filled in."""
    moves = steps.moves[rows]
    arguments = (
        (0,) * model.u2_states,
        1,
        moves,
        steps.readings[rows],
        *extended(model.u2_transition, model.signal),
        np.empty((len(moves) + 1, model.u2_states)),
        np.empty(len(moves)),
    )
    _kernels.forward(*arguments)
    return arguments
