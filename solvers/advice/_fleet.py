"""Advice for every unit of a log."""

import dataclasses
import itertools

import numpy as np

from solvers import Solution
from solvers.advice._advice import Advice, advice_fields, solution_for
from twocomp_env import Model, ModelLike, load_model
from twocomp_env._base import Floats, Ints
from twocomp_env.estimation._fitting import Steps, filtered
from twocomp_env.estimation._logs import Log, in_terms_of, period_text, u2_is_new, unit_at

_ROWS_AT_ONCE = 100_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class UnitAdvice(Advice):
    """Advice at a unit's last inspection, before any action taken there.

    Attributes:
        unit: The unit's name.
        period: The number or date of that inspection.
        row: Its row in the log's source.
        recorded_action: The action that the row already records, 0 if none.
    """

    unit: str
    period: str
    row: int
    recorded_action: int


@dataclasses.dataclass(frozen=True, kw_only=True)
class ImpossibleSignal:
    """A signal that has no chance under the model, given the unit's history.

    Attributes:
        unit: The unit's name.
        row: The row in the log's source.
        signal: The signal, from 0.
        advised: Whether the unit has advice all the same, because U2 has been replaced since.
    """

    unit: str
    row: int
    signal: int
    advised: bool


@dataclasses.dataclass(frozen=True)
class FleetAdvice:
    """The units' advice, most urgent first, and the signals that the model calls impossible."""

    units: tuple[UnitAdvice, ...]
    impossible_signals: tuple[ImpossibleSignal, ...]


def advise(model: ModelLike, log: Log, *, solution: Solution | None = None) -> FleetAdvice:
    """What to do now with each unit of a log, from `read_log(path, model=model)`.

    A unit whose present U2 gave an impossible signal has no belief, and so gets no advice.
    Without a `solution`, the model is solved for at most five seconds.
    """
    model = load_model(model)
    log = in_terms_of(log, model)
    beliefs, impossible = _last_beliefs(model, log)
    last = log.offsets[1:] - 1
    reports = _reports(log, impossible)
    withheld = {report.unit for report in reports if not report.advised}
    fields = advice_fields(solution_for(model, solution), beliefs, log.u1[last])
    units = [
        UnitAdvice(
            **advice,
            unit=name,
            period=period_text(log.period[position]),
            row=int(log.row[position]),
            recorded_action=int(log.action[position]),
        )
        for name, position, advice in zip(log.units, last, fields, strict=True)
        if name not in withheld
    ]
    # Among units with a failed U1, the more that keeping U2 would cost, the sooner.
    units.sort(key=lambda unit: (-unit.urgency, unit.extra_costs[3] - unit.extra_costs[1]))
    return FleetAdvice(tuple(units), tuple(reports))


def _reports(log: Log, impossible: Ints) -> list[ImpossibleSignal]:
    """A report for each position of an impossible signal."""
    lives = u2_is_new(log).cumsum(dtype=np.int32)
    present_lives = lives[log.offsets[1:] - 1]
    spoilt = np.isin(present_lives, lives[impossible])
    return [
        ImpossibleSignal(
            unit=log.units[unit_at(log, position)],
            row=int(log.row[position]),
            signal=int(log.signal[position]),
            advised=not spoilt[unit_at(log, position)],
        )
        for position in impossible
    ]


def _last_beliefs(model: Model, log: Log) -> tuple[Floats, Ints]:
    """Each unit's belief at its last inspection, and the positions of the impossible signals."""
    steps = Steps.of(log)
    edges = np.flatnonzero(np.diff(log.offsets[:-1] // _ROWS_AT_ONCE, prepend=-1, append=-1))
    beliefs, impossible = [], []
    for first, stop in itertools.pairwise(edges):
        offsets = log.offsets[first : stop + 1]
        part = filtered(model, steps, slice(offsets[0], offsets[-1]))
        beliefs.append(part.beliefs[offsets[1:] - 1 - offsets[0]])
        impossible.append(offsets[0] + np.flatnonzero(part.chances == 0))
    return np.concatenate(beliefs), np.concatenate(impossible)
