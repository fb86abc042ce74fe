"""Copies of one machine that share crews."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, whole_number
from twocomp_env._model import Model, ModelError, Momdp, load_model, rules_of

MAX_MACHINES = 1_000_000
_MACHINES_PER_CREW, _DEFAULT_DOWNTIME_COST = 10, 20


@dataclasses.dataclass(frozen=True)
class Fleet:
    """Machines that wear independently, all start new, and share crews.

    A replacement or an inspection takes a crew for that period, whichever parts it covers.

    Attributes:
        model: One machine, from whatever `load_model` accepts. It needs a `downtime_cost`, and
            cannot have `access`.
        machines: How many there are.
        crews: How many of them can be served in a period. By default a tenth, rounded up.
    """

    model: Model
    machines: int
    crews: int = None  # type: ignore[assignment]

    if TYPE_CHECKING:

        def __init__(self, model: Any, machines: int, crews: int | None = None) -> None: ...

    def __post_init__(self) -> None:
        model = load_model(self.model)
        if model.access:
            raise ModelError("a fleet cannot have access, since its machines would share weather")
        if model.downtime_cost is None:
            raise ModelError(
                "a fleet's model needs downtime_cost, since a failed U1 may have to wait for a crew"
            )
        object.__setattr__(self, "model", model)
        machines = whole_number("machines", self.machines, least=1, most=MAX_MACHINES)
        crews = -(-machines // _MACHINES_PER_CREW) if self.crews is None else self.crews
        object.__setattr__(self, "machines", machines)
        object.__setattr__(self, "crews", whole_number("crews", crews, least=1, most=MAX_MACHINES))

    @property
    def momdp(self) -> Momdp:
        """One machine in the general form."""
        return self.model.to_momdp()

    @property
    def needs_crew(self) -> Bools:
        """For each action, whether it takes a crew."""
        rules = rules_of(self.model)
        return rules.actions & rules.visit > 0

    @property
    def without_crew(self) -> Ints:
        """For each action, what is left of it when no crew comes."""
        rules = rules_of(self.model)
        return rules.actions & ~rules.visit


def default_machine() -> Model:
    """What a fleet is made of where no model is named: `base`, with a U1 that can wait."""
    return load_model("base").replace(downtime_cost=_DEFAULT_DOWNTIME_COST)


def with_fleet_mean(observations: Floats) -> Floats:
    """A PettingZoo agent's view: each row of `[..., machine, feature]`, then its fleet's mean."""
    rows = np.asarray(observations, dtype=np.float32)
    mean = rows.mean(axis=-2, keepdims=True, dtype=np.float64).astype(np.float32)
    return np.concatenate([rows, np.broadcast_to(mean, rows.shape)], axis=-1)
