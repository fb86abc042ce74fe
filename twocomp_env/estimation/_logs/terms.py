"""A log, or one of its cells, in the terms of a given model."""

import dataclasses
from typing import Any

import numpy as np

from twocomp_env._base import Floats
from twocomp_env._model import REPLACE_U2, Model
from twocomp_env.estimation._logs.log import UNREAD, Conventions, Log, LogError, check_is_log
from twocomp_env.estimation._logs.signals import classes_of, cut_at, past_limit
from twocomp_env.estimation._logs.table import cell_text, listed
from twocomp_env.estimation._logs.values import UNKNOWN, action_meaning, level_meanings, spelling
from twocomp_env.estimation._logs.values import number as number_in


def sensor_of(model: Model) -> Floats:
    """`B`, and after it the signals of a paid inspection: a signal shows which of them was used."""
    return np.hstack([model.signal, model.inspection.signal]) if model.inspection else model.signal


def conventions_of(model: Model) -> Conventions:
    """How the model's logs are written."""
    conventions = Conventions.of(vars(model))
    if not (model.inspection and model.signal_labels):
        return conventions
    paid = (f"inspection {number}" for number in range(model.inspection.signal.shape[1]))
    return dataclasses.replace(conventions, signal_labels=(*model.signal_labels, *paid))


def in_terms_of(log: Log, model: Model) -> Log:
    """The log with its states and signals numbered as the model numbers them."""
    check_is_log(log)
    if log.conventions.one_part and not model.one_part:
        raise LogError("the log has no column 'u1', and the model needs one")
    conventions = conventions_of(model)
    if log._measurement is not None and model.signal_edges not in (
        None,
        log.conventions.signal_edges,
    ):
        log = cut_at(log, model.signal_edges or ())
    if model.one_part:
        without_u1 = dataclasses.replace(log.conventions, u1_labels=None)
        log = dataclasses.replace(
            log, u1=0 * log.u1, action=log.action & REPLACE_U2, conventions=without_u1
        )
    changes: dict[str, Any] = {}
    for column, size, count in (
        ("u1", "u1_states", model.u1_states),
        ("signal", "signals", sensor_of(model).shape[1]),
    ):
        values = getattr(log, column)
        ours, theirs = (
            getattr(each, f"{column}_labels") for each in (log.conventions, conventions)
        )
        names = ours or [str(number) for number in range(getattr(log, size))]
        numbers = {name: number for number, name in enumerate(theirs or names[:count])}
        if not ours and numbers.keys().isdisjoint(names):
            numbers = {name: number for number, name in enumerate(names[:count])}
            if column == "signal" and model.signal_edges:
                classes = classes_of(names, model.signal_edges, theirs, model.failure_signal)
                numbers = dict(zip(names, classes.tolist(), strict=True))
        # UNREAD indexes the last entry, and so stays as it is.
        table = np.array([*(numbers.get(name, count) for name in names), UNREAD], dtype=np.int16)
        changes |= {column: table[values], size: count}
        if changes[column].max() == count:
            position = int(changes[column].argmax())
            raise LogError(
                f"{log.place(position)}, column {column!r}: {names[values[position]]!r} is "
                f"not in the model, which has {', '.join(numbers)}"
            )
    conventions = dataclasses.replace(conventions, entry=log.conventions.entry or model.entry)
    return dataclasses.replace(log, conventions=conventions, **changes)


def read_level(model: Model, name: str, value: object) -> int:
    """The number of a "u1" or a "signal" as a log would have it, or `UNREAD` for a blank."""
    text, labels = cell_text(value), getattr(conventions_of(model), f"{name}_labels")
    count = model.u1_states if name == "u1" else sensor_of(model).shape[1]
    if name == "signal" and model.signal_edges:
        number = int(classes_of([text], model.signal_edges, labels, model.failure_signal)[0])
        if past_limit(np.array(number_in(text)), conventions_of(model)):
            number = model.breakdown or number
        expected = "a measurement" + f" or {model.failure_signal!r}" * bool(model.failure_signal)
    else:
        meanings = level_meanings(labels, count)
        if not any(key.lstrip("-").isdecimal() for key in meanings):
            meanings = level_meanings(None, count) | meanings  # Beside words, numbers are clear.
        number = meanings.get(spelling(text), UNKNOWN)
        expected = f"one of {listed(labels)}" if labels else f"0 to {count - 1}"
    if number == UNKNOWN:
        raise ValueError(f"{name} is {value!r}, expected {expected}")
    return number


def read_action(model: Model, value: object) -> int:
    """The action from 0 to 3 that a number or some words name."""
    labels = model.action_labels if isinstance(value, str) else None
    number = action_meaning(cell_text(value), labels, model.one_part)
    if number == UNKNOWN:
        raise ValueError(f"action is {value!r}, expected 0 to 3, or words such as 'replace U2'")
    return number
