"""What a given model makes of a log."""

import dataclasses
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, whole_number
from twocomp_env._model import IN_SERVICE, NOTHING, Model, ModelLike, load_model
from twocomp_env.estimation._fitting.histories import Histories, emissions, passes_for
from twocomp_env.estimation._fitting.kernels import padded
from twocomp_env.estimation._fitting.powers import Powers
from twocomp_env.estimation._fitting.steps import (
    NEARLY_NEVER,
    Steps,
    after_action,
    joint_move,
    seen_u1,
)
from twocomp_env.estimation._logs import (
    MAX_GAP,
    UNREAD,
    Log,
    LogError,
    first_rows,
    in_terms_of,
    sensor_of,
    u2_replaced,
    unit_at,
)

_NUMBERS_AT_ONCE = 2_000_000
# A state with less chance than this does not make advice rest on its rows.
_NOTABLE = 0.01
_STAND_IN = re.compile(r"(\w+(?:\[:\])?)\[(\d{1,4})\](?:\[(\d{1,4})\])?")


@dataclasses.dataclass(frozen=True)
class Filtered:
    """What is known at some rows of a log, after their readings and before their actions.

    Attributes:
        joint: For each of those rows, the chance of each state of U1 and of U2.
        impossible: The positions, in the whole log, of signals that the model rules out.
        stand_ins: For each of those rows, the stand-ins that the belief or the next period uses.
    """

    joint: Floats
    impossible: Ints
    stand_ins: list[tuple[str, ...]]


def signal_log_likelihood(model: ModelLike, log: Log) -> float:
    """The signals' log-likelihood, given U1's seen states and the actions; -inf if impossible."""
    model = load_model(model)
    steps = Steps(in_terms_of(log, model), model.u1_transition, model.entry_u1)
    histories = Histories(steps, *steps.lives())
    return histories.log_likelihood(model.u2_transition, sensor_of(model), _entry_belief(model))


def posteriors(model: ModelLike, log: Log) -> Floats:
    """The chance of each hidden state at each inspection, given the whole log, later rows too.

    Raises:
        LogError: The model calls one of the signals impossible.
    """
    model = load_model(model)
    smoothed = []
    for rows, passes, arguments in _forward(
        model, in_terms_of(log, model), breakdowns_happen=False
    ):
        *_, table, emission, beliefs, chances = arguments
        if not chances.all():
            position = rows.start + int(chances.argmin())
            raise LogError(
                f"{log.place(position)}: the model calls this signal of unit "
                f"{log.units[unit_at(log, position)]!r} impossible"
            )
        weights = np.zeros((len(beliefs) + 1, beliefs.shape[1]))
        sums = np.zeros_like(table), np.zeros_like(emission)
        passes.backward(*arguments, weights, *sums)
        smoothed.append(_by_row(model, beliefs * weights[:-1], len(chances)).sum(axis=1))
    return np.concatenate(smoothed)


def filtered(model: Model, log: Log, rows: Ints) -> Filtered:
    """Filter a log that is in the model's terms. An impossible signal counts as unread."""
    u1, first, renewed = seen_u1(log), first_rows(log), u2_replaced(log)
    joints, impossible, stand_ins = [], [], []
    for part, _, (*_, beliefs, chances) in _forward(model, log, breakdowns_happen=True):
        beliefs = _by_row(model, beliefs, len(chances))
        chosen = rows[np.searchsorted(rows, part.start) : np.searchsorted(rows, part.stop)]
        chosen = chosen - part.start
        joints.append(_joint(model, beliefs[chosen], u1[part][chosen]))
        impossible.append(part.start + np.flatnonzero(chances == 0))
        names: list[tuple[str, ...]] = [()] * len(chosen)
        if model.stand_ins:
            joint, positions = _joint(model, beliefs, u1[part]), np.arange(len(chances))
            born = np.maximum.accumulate(positions * renewed[part])[chosen]
            for name, used in _uses(model, joint, log.signal[part], first[part] & log.in_service):
                # U1's past is seen, so only U2's history can rest on a stand-in.
                since = chosen if name.startswith("u1") else born
                last_use = np.maximum.accumulate(np.where(used, positions, -1))[chosen]
                for at in np.flatnonzero(last_use >= since):
                    names[at] += (name,)
        stand_ins += names
    return Filtered(np.concatenate(joints), np.concatenate(impossible), stand_ins)


def advance(
    model: Model,
    joint: Floats | None,
    *,
    action: int = NOTHING,
    gap: int = 1,
    u1: int = UNREAD,
    signal: int = UNREAD,
    entry: str | None = None,
) -> tuple[Floats, bool]:
    """The belief over U1 and U2 at a unit's next row, and whether its signal was possible.

    `joint` is that at the row before, where `action` was taken, or None before the first row.
    """
    gap = whole_number("gap", gap, least=1, most=MAX_GAP)
    if joint is not None:
        u1_moves, u2_moves = after_action(model.u1_transition, model.u2_transition, action)
        joint = u1_moves.T @ np.einsum("ji,jil->jl", joint, u2_moves)
        if gap > 1:
            powers = Powers(np.array([gap - 1]), joint.size)
            later = powers.of(joint_move(model.u1_transition, model.u2_transition, NOTHING))[0]
            joint = (joint.ravel() @ later).reshape(joint.shape)
    elif (entry or model.entry) == IN_SERVICE:
        shares = np.ones(model.u1_states) if model.entry_u1 is None else model.entry_u1
        shares = shares if u1 == UNREAD else np.eye(model.u1_states)[u1]
        joint = shares[:, np.newaxis] * _entry_belief(model)
    else:
        joint = np.zeros((model.u1_states, model.u2_states))
        joint[0, 0] = 1
    if u1 != UNREAD or model.one_part:
        u1 = max(u1, 0)
        belief = joint[u1] if joint[u1].sum() >= NEARLY_NEVER else joint.sum(axis=0)
        joint = np.outer(np.arange(model.u1_states) == u1, belief)
    joint = joint / joint.sum()
    after = joint * emissions(sensor_of(model))[signal, : model.u2_states]
    if signal == model.breakdown and not after.any():
        after[:, -1] = joint.sum(axis=1)
    return (after / after.sum(), True) if after.any() else (joint, False)


def stand_ins_at(model: Model, joint: Floats, signal: int) -> tuple[str, ...]:
    """The stand-ins that one row's signal, or the period after it, uses."""
    uses = _uses(model, joint[np.newaxis], np.array([signal]), np.array([False]))
    return tuple(name for name, used in uses if used[0])


def _entry_belief(model: Model) -> Floats:
    """The fitted one or, for a model that has none, even chances of each working state."""
    if model.entry_belief is not None:
        return model.entry_belief
    working = np.arange(model.u2_states) < max(model.u2_states - (model.breakdown is not None), 1)
    return np.tile(working / working.sum(), (model.u1_states, 1))


def _forward(
    model: Model, log: Log, *, breakdowns_happen: bool
) -> Iterator[tuple[slice, Any, Any]]:
    """Pass forward over some units at a time. Yield their rows, the kernels and the arguments."""
    steps = Steps(log, model.u1_transition, model.entry_u1)
    table = steps.table(model.u2_transition, _entry_belief(model))
    if breakdowns_happen and model.breakdown is not None:
        table[..., -1] += NEARLY_NEVER * table.sum(axis=-1)
    emission, (passes, moves) = emissions(sensor_of(model)), passes_for(table)
    table, width = padded(table), emission.shape[1]
    parts = log.offsets[:-1] * (model.u1_states * width) // _NUMBERS_AT_ONCE
    edges = log.offsets[np.flatnonzero(np.diff(parts, prepend=-1, append=-1))]
    for part in itertools.starmap(slice, itertools.pairwise(edges)):
        rows = steps.rows[part]
        slots = model.u1_states if rows["blank"].any() else None
        beliefs = np.zeros(((len(rows) + 1) * (slots or 1), width))
        arguments = (moves, slots, 1, rows, table, emission, beliefs, np.empty(len(rows)))
        passes.forward(*arguments)
        yield part, passes, arguments


def _by_row(model: Model, work: Floats, rows: int) -> Floats:
    """`[row, slot, state]`, from a work array of the kernels."""
    return work.reshape(rows + 1, -1, work.shape[1])[1:, :, : model.u2_states]


def _joint(model: Model, beliefs: Floats, u1: Ints) -> Floats:
    """From the kernel's slots, where a U1 that was seen has the first, to U1's states."""
    joint, seen = np.zeros((len(u1), model.u1_states, model.u2_states)), u1 != UNREAD
    joint[seen, u1[seen]], joint[~seen] = beliefs[seen, 0], beliefs[~seen]
    joint *= joint > 1e10 * NEARLY_NEVER
    return joint / joint.sum(axis=(1, 2), keepdims=True)  # So that what is certain is exactly 1.


def _uses(
    model: Model, joint: Floats, signal: Ints, entering: Bools
) -> Iterator[tuple[str, Bools]]:
    """For each of the model's stand-ins, the rows that use it."""
    by_u1, by_u2 = joint.sum(axis=2), joint.sum(axis=1)
    chances = {
        "u1_transition": lambda j: by_u1[:, j],
        "u2_transition": lambda j, i: joint[:, j, i],
        "signal": lambda i: by_u2[:, i],
        "signal[:]": lambda z: signal == z,
        "entry_belief": lambda j: by_u1[:, j] * entering,
    }
    for name in model.stand_ins or ():
        try:
            key, *index = filter(None, _STAND_IN.fullmatch(name).groups())  # type: ignore[union-attr]
            yield name, chances[key](*map(int, index)) > _NOTABLE  # type: ignore[operator]
        except (AttributeError, LookupError, TypeError):
            raise ValueError(f"stand_ins has {name!r}, which is no row of this model") from None
