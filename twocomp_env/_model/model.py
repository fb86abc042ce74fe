"""The model: every number that defines one instance of the problem."""

from __future__ import annotations

import dataclasses
import hashlib
import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from twocomp_env._base import (
    Floats,
    PathLike,
    check_format,
    format_document,
    whole_number,
    write_text,
)
from twocomp_env._model import validation as check
from twocomp_env._model.calendar import check_calendar
from twocomp_env._model.clock import on_finer_clock
from twocomp_env._model.momdp import Momdp
from twocomp_env._model.options import OPTION_KEYS, Access, Inspection, Spare, checked_options
from twocomp_env._model.remembered import (
    FINDING_KEYS,
    FORMAT_3_KEYS,
    READING_KEYS,
    absent_u1_costs,
    checked_remembered,
    signal_number,
)
from twocomp_env._model.rules import Rules
from twocomp_env._model.tables import frozen
from twocomp_env._model.validation import ModelError

FORMAT = 3
MATRIX_KEYS = ("u1_transition", "u2_transition", "signal")
COST_KEYS = (
    "u1_operating_cost",
    "u2_operating_cost",
    "setup_cost",
    "u1_replacement_cost",
    "u2_replacement_cost",
    "discount",
)
# A model that has none of these is written as format 1.
_FORMAT_2_KEYS = OPTION_KEYS + READING_KEYS + FINDING_KEYS


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An immutable, checked instance. Its fields are the keys of a model file.

    U1's state `j` is seen, and its last state is failure. U2's state `i` is hidden.
    State 0 of each is new. Matrices may be given as nested lists.

    Attributes:
        u1_transition: `Q[j, j']`.
        u2_transition: `P[j, i, i']`, U2's wear during a period that U1 starts in `j`.
        signal: `B[i, z]`, the chance of signal `z` from state `i`.
        u1_operating_cost: Cost of a period, for each `j`.
        u2_operating_cost: Cost of a period, for each `i`.
        setup_cost: Paid once in a period with any replacement.
        u1_replacement_cost: Paid to replace U1.
        u2_replacement_cost: Paid to replace U2.
        discount: `γ`, strictly between 0 and 1.
        downtime_cost: With this, a failed U1 may wait, at this cost for each period.
        inspection: A better signal at a price: the keys `cost` and `signal`.
        access: A seen chain that can bar all work: the keys `transition` and `open`.
        spare: U2 is replaced only from stock: the keys `lead_time` and `holding_cost`.
        u1_labels: What a log calls U1's states, in order, if not 0, 1, ...
        signal_labels: The same for the signals.
        action_labels: The same for the four actions.
        column_names: What a log calls its columns unit, period, u1, signal and action.
        period_length: How far apart a log's inspections are, such as "7 days" or "1 month".
        date_order: "day-first" or "month-first", for a log whose dates do not show which.
        entry: "in-service" if a log's units were already running at their first row.
        failure_signal: The label of the signal that means that U2 has broken down.
        signal_edges: Where a measurement is cut into the signals, in rising order.
        one_part: True if there is no U1. The model then holds one that never wears.
        entry_u1: For units in service, the chance of each `j` in their first row.
        entry_belief: For each such `j`, the chance of each `i`.
        stand_ins: The rows of the matrices that the fitted log did not determine.
        doubts: Where the fit found that this kind of model does not suit its log.
        failure_column: The column of a log that marks the rows at which U2 broke down.
        fails_above: A measurement over this is a breakdown.
        fails_below: A measurement under this is a breakdown.
        failure_unseen: True if the fitted log showed no failure of U2, so that advice does not
            call its last state one.
        life_levels: The chances of having failed at which the low end, the median and the high
            end of the remaining life are read, if not 0.1, 0.5 and 0.9.
        u1_name: What advice calls U1.
        u2_name: What advice calls U2.
        format: The oldest version of the file format that holds this model.
    """

    u1_transition: Floats
    u2_transition: Floats
    signal: Floats
    u1_operating_cost: Floats
    u2_operating_cost: Floats
    setup_cost: float
    u1_replacement_cost: float
    u2_replacement_cost: float
    discount: float
    _: dataclasses.KW_ONLY
    downtime_cost: float | None = None
    inspection: Inspection | None = None
    access: Access | None = None
    spare: Spare | None = None
    u1_labels: tuple[str, ...] | None = None
    signal_labels: tuple[str, ...] | None = None
    action_labels: tuple[str, ...] | None = None
    column_names: tuple[str, ...] | None = None
    period_length: str | None = None
    date_order: str | None = None
    entry: str | None = None
    failure_signal: str | None = None
    signal_edges: tuple[float, ...] | None = None
    one_part: bool | None = None
    entry_u1: Floats | None = None
    entry_belief: Floats | None = None
    stand_ins: tuple[str, ...] | None = None
    doubts: tuple[str, ...] | None = None
    failure_column: str | None = None
    fails_above: float | None = None
    fails_below: float | None = None
    failure_unseen: bool | None = None
    life_levels: tuple[float, ...] | None = None
    u1_name: str | None = None
    u2_name: str | None = None
    format: int = 1

    if TYPE_CHECKING:
        # The fields are arrays once checked; the arguments need not be.
        def __init__(self, *values: Any, **named_values: Any) -> None: ...

    def __post_init__(self) -> None:
        check_format(self.format, FORMAT, error=ModelError)
        for key in (*MATRIX_KEYS, "u1_operating_cost", "u2_operating_cost"):
            object.__setattr__(self, key, check.as_arrays(key, getattr(self, key)))
        u1, u2, signals = self._axes()
        checked: dict[str, Any] = {
            "u1_transition": check.probabilities("u1_transition", self.u1_transition, (u1, u1)),
            "u2_transition": check.probabilities("u2_transition", self.u2_transition, (u1, u2, u2)),
            "signal": check.probabilities("signal", self.signal, (u2, signals)),
            "u1_operating_cost": check.costs("u1_operating_cost", self.u1_operating_cost, (u1,)),
            "u2_operating_cost": check.costs("u2_operating_cost", self.u2_operating_cost, (u2,)),
            "discount": check.discount(self.discount),
            "u1_labels": check.labels("u1_labels", self.u1_labels, *u1),
            "signal_labels": check.labels("signal_labels", self.signal_labels, *signals),
            "action_labels": check.labels("action_labels", self.action_labels, 4, "action"),
            "column_names": check.labels("column_names", self.column_names, 5, "column of a log"),
            **checked_options(vars(self), u2),
        }
        checked |= checked_remembered(vars(self) | checked, u1, u2)
        check_calendar(self.period_length, self.date_order)
        checked["format"] = format_of(vars(self) | checked)
        for key in ("setup_cost", "u1_replacement_cost", "u2_replacement_cost"):
            checked[key] = float(check.costs(key, getattr(self, key)))
        for key, value in checked.items():
            object.__setattr__(self, key, frozen(value) if isinstance(value, np.ndarray) else value)
        if self.access or self.spare:
            self._check_modes()

    def _check_modes(self) -> None:
        shape, actions = self._rules.shape, len(self._rules.actions)
        what = " and ".join(key for key in ("access", "spare") if key in self.options)
        if math.prod(shape) > check.MAX_MODES:
            raise ModelError(
                f"{what}: U1 states × access states × (lead time + 1) is {math.prod(shape):,}, "
                f"and the limit is {check.MAX_MODES:,}"
            )
        what = f"with {what} the model is"
        check.within_size(what, "modes × actions × U2 states", (*shape, actions, self.u2_states))
        chains = [self.u1_transition, *([self.access.transition] if self.access else [])]
        moves = [shape[2], *(int(np.count_nonzero(chain)) for chain in chains)]
        check.within_size(what, "the number of moves between modes", moves)

    def _axes(self) -> tuple[tuple[int, str], ...]:
        u1 = check.length(
            "u1_transition", self.u1_transition, limit=check.MAX_U1_STATES, of="U1 state"
        )
        check.length("u2_transition", self.u2_transition, limit=check.MAX_U1_STATES, of="U1 state")
        u2 = check.length(
            "u2_transition[0]", self.u2_transition[0], limit=check.MAX_U2_STATES, of="U2 state"
        )
        check.length("signal", self.signal, limit=check.MAX_U2_STATES, of="U2 state")
        signals = check.length("signal[0]", self.signal[0], limit=check.MAX_SIGNALS, of="signal")
        check.within_size(
            "u2_transition and signal are",
            "U1 states × U2 states² × signals",
            (u1, u2, u2, signals),
        )
        return (
            (u1, "U1 state in u1_transition"),
            (u2, "U2 state in u2_transition"),
            (signals, "signal"),
        )

    @property
    def u1_states(self) -> int:
        """How many states U1 has."""
        return self.u1_transition.shape[0]

    @property
    def u2_states(self) -> int:
        """How many hidden states U2 has."""
        return self.signal.shape[0]

    @property
    def signals(self) -> int:
        """How many signals there are."""
        return self.signal.shape[1]

    @property
    def breakdown(self) -> int | None:
        """The number of the failure signal, if there is one."""
        label = self.failure_signal
        return None if label is None else signal_number(label, self.signal_labels, self.signals)

    @property
    def action_costs(self) -> Floats:
        """What each of the four actions adds to a period's operating cost."""
        u1, u2, setup = self.u1_replacement_cost, self.u2_replacement_cost, self.setup_cost
        return np.array([0.0, setup + u1, setup + u2, setup + u1 + u2])

    @property
    def options(self) -> tuple[str, ...]:
        """The keys of the options that this model uses."""
        return self._rules.options

    @property
    def action_names(self) -> tuple[str, ...]:
        """Each of its 4, 8 or 16 actions in words."""
        return self._rules.action_names

    def to_momdp(self) -> Momdp:
        """The same problem in the general form, whose last signal is "no signal"."""
        return self._rules.momdp

    def finer(self, k: int) -> Model:
        """The same machine, looked at `k` times as often."""
        k = whole_number("k", k, least=1, most=10**9)
        if k == 1:
            return self
        return self.replace(**on_finer_clock(vars(self), k), stand_ins=self.stand_ins)

    def to_dict(self) -> dict[str, Any]:
        """The content of a model file, as plain lists and numbers."""
        document: dict[str, Any] = {"format": self.format}
        for key in KEYS:
            value = getattr(self, key)
            if isinstance(value, np.ndarray):
                document[key] = value.tolist()
            elif isinstance(value, Inspection | Access | Spare):
                document[key] = value.to_dict()
            elif value is not None:
                document[key] = list(value) if isinstance(value, tuple) else value
        return document

    def replace(self, **changes: Any) -> Model:
        """A checked copy with some fields changed. A matrix that is given has no stand-ins."""
        fields = {key: getattr(self, key) for key in KEYS}
        names = [name for name in self.stand_ins or () if name.partition("[")[0] not in changes]
        return model_from_dict(fields | {"stand_ins": names or None} | changes)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a .toml or .json file. One that exists is kept unless `overwrite` is true."""
        write_text(path, format_document(self.to_dict(), path), overwrite=overwrite)

    # What the rest of twocomp asks of a problem of either kind. `Momdp` says what each is.

    @cached_property
    def _rules(self) -> Rules:
        return Rules(**{key: getattr(self, key) for key in MATRIX_KEYS + COST_KEYS + OPTION_KEYS})

    _states_are_ordered = True

    @property
    def _mode_factors(self) -> dict[str, int]:
        return self._rules.factors

    @property
    def _no_signal(self) -> int:
        return self._rules.no_signal

    def _cost_parts(self) -> dict[str, Floats]:
        shape = self.to_momdp().cost.shape
        parts = self._rules.cost_parts
        return {name: np.broadcast_to(part[..., None], shape) for name, part in parts.items()}

    def _without_signals(self) -> Model:
        def noise(signal: Floats) -> Floats:
            return np.full(signal.shape, 1 / signal.shape[1])

        inspection = self.inspection and {
            "cost": self.inspection.cost,
            "signal": noise(self.inspection.signal),
        }
        return self.replace(
            signal=noise(self.signal), inspection=inspection, failure_signal=None, signal_edges=None
        )

    @cached_property
    def _fingerprint(self) -> str:
        digest = hashlib.sha256(repr((self.u1_states, self.u2_states, self.signals)).encode())
        for key in MATRIX_KEYS + COST_KEYS:
            digest.update(np.asarray(getattr(self, key), dtype="<f8").tobytes())
        for key in self.options:
            option = getattr(self, key)
            numbers = option if key == "downtime_cost" else option.to_dict()
            digest.update(repr((key, numbers)).encode())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(fingerprint(self))

    def __deepcopy__(self, memo: object) -> Model:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return model_from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        return (
            f"<Model: {self.u1_states} U1 states, {self.u2_states} U2 states, "
            f"{self.signals} signals, discount {self.discount}"
            f"{''.join(', ' + key for key in self.options)}>"
        )


KEYS = tuple(field.name for field in dataclasses.fields(Model))
Problem = Model | Momdp


def format_of(document: Mapping[str, Any]) -> int:
    """The oldest format that holds these keys and values."""
    if any(document.get(key) is not None for key in FORMAT_3_KEYS):
        return 3
    fractional = "." in (document.get("period_length") or "")
    return 2 if fractional or any(document.get(key) is not None for key in _FORMAT_2_KEYS) else 1


def rules_of(model: Model) -> Rules:
    """The model's modes and actions, and what they do."""
    return model._rules


def refuse_options(model: Model, purpose: str, *, served: tuple[str, ...] = ()) -> None:
    """Raise if the model has an option that this purpose cannot serve, and name its key."""
    keys = [key for key in model.options if key not in served]
    if keys:
        raise ModelError(f"{purpose} cannot serve a model with {', '.join(keys)}")


def model_from_dict(document: Mapping[str, Any]) -> Model:
    """The model that a file's keys and values describe."""
    if document.get("one_part") is True:
        document = {"setup_cost": 0.0, **absent_u1_costs(document), **document}
    check_keys(document, required=MATRIX_KEYS + COST_KEYS)
    return Model(**document)


def check_keys(document: Mapping[str, Any], *, required: tuple[str, ...]) -> None:
    """Refuse a newer format, an unknown key or a missing one, in that order."""
    check_format(document.get("format", FORMAT), FORMAT, error=ModelError)
    check.keys(document, required=required, optional=KEYS)


def fingerprint(model: Problem) -> str:
    """A digest of the problem's numbers. Labels do not count."""
    return model._fingerprint
