"""The model: every number that defines one instance of the problem."""

from __future__ import annotations

import dataclasses
import hashlib
import reprlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from twocomp_env._base import Floats, PathLike, check_format, format_document, write_text
from twocomp_env._model import validation as check
from twocomp_env._model.calendar import check_calendar
from twocomp_env._model.validation import ModelError

FORMAT = 1
MATRIX_KEYS = ("u1_transition", "u2_transition", "signal")
COST_KEYS = (
    "u1_operating_cost",
    "u2_operating_cost",
    "setup_cost",
    "u1_replacement_cost",
    "u2_replacement_cost",
    "discount",
)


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
        u1_labels: What a log calls U1's states, in order, if not 0, 1, ...
        signal_labels: The same for the signals.
        action_labels: The same for the four actions.
        column_names: What a log calls its columns unit, period, u1, signal and action.
        period_length: How far apart a log's inspections are, such as "7 days" or "1 month".
        date_order: "day-first" or "month-first", for a log whose dates do not show which.
        format: The version of the file format.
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
    u1_labels: tuple[str, ...] | None = None
    signal_labels: tuple[str, ...] | None = None
    action_labels: tuple[str, ...] | None = None
    column_names: tuple[str, ...] | None = None
    period_length: str | None = None
    date_order: str | None = None
    format: int = FORMAT

    if TYPE_CHECKING:
        # The fields are arrays once checked; the arguments need not be.
        def __init__(self, *values: Any, **named_values: Any) -> None: ...

    def __post_init__(self) -> None:
        check_format(self.format, FORMAT, error=ModelError)
        u1, u2, signals = self._axes()
        checked: dict[str, Any] = {
            "u1_transition": check.probabilities("u1_transition", self.u1_transition, (u1, u1)),
            "u2_transition": check.probabilities("u2_transition", self.u2_transition, (u1, u2, u2)),
            "signal": check.probabilities("signal", self.signal, (u2, signals)),
            "u1_operating_cost": check.costs("u1_operating_cost", self.u1_operating_cost, (u1,)),
            "u2_operating_cost": check.costs("u2_operating_cost", self.u2_operating_cost, (u2,)),
            "discount": float(check.finite("discount", self.discount)),
            "u1_labels": check.labels("u1_labels", self.u1_labels, *u1),
            "signal_labels": check.labels("signal_labels", self.signal_labels, *signals),
            "action_labels": check.labels("action_labels", self.action_labels, 4, "action"),
            "column_names": check.labels("column_names", self.column_names, 5, "column of a log"),
            "format": FORMAT,
        }
        check_calendar(self.period_length, self.date_order)
        for key in ("setup_cost", "u1_replacement_cost", "u2_replacement_cost"):
            checked[key] = float(check.costs(key, getattr(self, key)))
        if not 0 < checked["discount"] < 1:
            raise ModelError(
                f"discount is {checked['discount']:.10g}, "
                "expected a number strictly between 0 and 1"
            )
        for key, value in checked.items():
            if isinstance(value, np.ndarray):
                # An array over bytes cannot be made writable again.
                value = np.frombuffer(value.tobytes()).reshape(value.shape)
            object.__setattr__(self, key, value)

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
        if u1 * u2 * u2 * signals > check.MAX_SIZE:
            raise ModelError(
                f"u2_transition and signal are too large: U1 states × U2 states² × signals is "
                f"{u1 * u2 * u2 * signals:,}, and the limit is {check.MAX_SIZE:,}"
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
    def action_costs(self) -> Floats:
        """What each of the four actions adds to a period's operating cost."""
        u1, u2, setup = self.u1_replacement_cost, self.u2_replacement_cost, self.setup_cost
        return np.array([0.0, setup + u1, setup + u2, setup + u1 + u2])

    def to_dict(self) -> dict[str, Any]:
        """The content of a model file, as plain lists and numbers."""
        document: dict[str, Any] = {"format": FORMAT}
        for key in KEYS:
            value = getattr(self, key)
            if isinstance(value, np.ndarray):
                document[key] = value.tolist()
            elif value is not None:
                document[key] = list(value) if isinstance(value, tuple) else value
        return document

    def replace(self, **changes: Any) -> Model:
        """A checked copy with some fields changed."""
        return model_from_dict({key: getattr(self, key) for key in KEYS} | changes)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a .toml or .json file. One that exists is kept unless `overwrite` is true."""
        write_text(path, format_document(self.to_dict(), path), overwrite=overwrite)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(fingerprint(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return model_from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        return (
            f"<Model: {self.u1_states} U1 states, {self.u2_states} U2 states, "
            f"{self.signals} signals, discount {self.discount}>"
        )


KEYS = tuple(field.name for field in dataclasses.fields(Model))


def model_from_dict(document: Mapping[str, Any]) -> Model:
    """The model that a file's keys and values describe."""
    check_keys(document, required=MATRIX_KEYS + COST_KEYS)
    return Model(**document)


def check_keys(document: Mapping[str, Any], *, required: tuple[str, ...]) -> None:
    """Refuse a newer format, an unknown key or a missing one, in that order."""
    check_format(document.get("format", FORMAT), FORMAT, error=ModelError)
    for key in document:
        if key not in KEYS:
            absent = [known for known in KEYS if known not in document]
            hint = check.suggestion(key, absent) or check.suggestion(key, KEYS)
            raise ModelError(
                f"unknown key {reprlib.repr(key)}{hint or '; the keys are ' + ', '.join(KEYS)}"
            )
    missing = [key for key in required if key not in document]
    if missing:
        raise ModelError(f"missing {'key' if len(missing) == 1 else 'keys'}: {', '.join(missing)}")


def fingerprint(model: Model) -> str:
    """A digest of the model's numbers. Labels do not count."""
    digest = hashlib.sha256(repr((model.u1_states, model.u2_states, model.signals)).encode())
    for key in MATRIX_KEYS + COST_KEYS:
        digest.update(np.asarray(getattr(model, key), dtype="<f8").tobytes())
    return digest.hexdigest()
