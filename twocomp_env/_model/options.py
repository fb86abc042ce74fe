"""The optional parts of a model: paid inspection, access, and a spare part."""

import dataclasses
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from twocomp_env._base import Bools, Floats
from twocomp_env._model import validation as check
from twocomp_env._model.tables import frozen
from twocomp_env._model.validation import Axis, ModelError

OPTION_KEYS = ("downtime_cost", "inspection", "access", "spare")
MAX_ACCESS_STATES = 100


class _Option:
    def to_dict(self) -> dict[str, Any]:
        """The option's keys in a model file."""
        return {key: np.asarray(value).tolist() for key, value in vars(self).items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(repr(self.to_dict()))


@dataclasses.dataclass(frozen=True, eq=False)
class Inspection(_Option):
    """For `cost`, the period's signal comes from `signal[i, z]` in place of the model's own."""

    cost: float
    signal: Floats


@dataclasses.dataclass(frozen=True, eq=False)
class Access(_Option):
    """A seen chain, such as weather. Where it is not `open`, nothing is replaced or inspected."""

    transition: Floats
    open: Bools


@dataclasses.dataclass(frozen=True, eq=False)
class Spare(_Option):
    """U2 is replaced only from a stock of one, which an order fills after `lead_time` periods."""

    lead_time: int
    holding_cost: float


def checked_options(given: Mapping[str, Any], u2: Axis) -> dict[str, Any]:
    """The options that are given, each as a dict of its keys or as one of the classes above."""
    checked: dict[str, Any] = {}
    if given["downtime_cost"] is not None:
        checked["downtime_cost"] = float(check.costs("downtime_cost", given["downtime_cost"]))
    if given["inspection"] is not None:
        cost, signal = _values("inspection", given["inspection"], Inspection)
        limits = [(check.MAX_U2_STATES, "U2 state"), (check.MAX_SIGNALS, "signal")]
        signals = check.nested_lengths("inspection.signal", signal, limits)[1]
        checked["inspection"] = Inspection(
            cost=float(check.costs("inspection.cost", cost)),
            signal=frozen(
                check.probabilities("inspection.signal", signal, (u2, (signals, "signal")))
            ),
        )
    if given["access"] is not None:
        if given["downtime_cost"] is None:
            raise ModelError("access needs downtime_cost, since a failed U1 may have to wait")
        checked["access"] = _access(*_values("access", given["access"], Access))
    if given["spare"] is not None:
        lead_time, holding_cost = _values("spare", given["spare"], Spare)
        checked["spare"] = Spare(
            lead_time=int(
                check.positions("spare.lead_time", lead_time, (), least=1, below=check.MAX_MODES)
            ),
            holding_cost=float(check.costs("spare.holding_cost", holding_cost)),
        )
    return checked


def _access(transition: Any, is_open: Any) -> Access:
    size = check.length("access.transition", transition, limit=MAX_ACCESS_STATES, of="state")
    states = (size, "state in access.transition")
    is_open = check.flags("access.open", is_open, states)
    return Access(
        transition=frozen(check.probabilities("access.transition", transition, (states, states))),
        open=frozen(is_open),
    )


def _values(key: str, value: Any, kind: Any) -> list[Any]:
    names = tuple(field.name for field in dataclasses.fields(kind))
    value = vars(value) if isinstance(value, kind) else value
    if not isinstance(value, Mapping):
        raise ModelError(f"{key} is {reprlib.repr(value)}, expected the keys {' and '.join(names)}")
    check.keys(value, required=names, optional=(), within=f"{key}.")
    return [check.as_arrays(f"{key}.{name}", value[name]) for name in names]
