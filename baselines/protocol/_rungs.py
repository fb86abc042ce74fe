"""The protocol, read from `protocol.toml`."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gymnasium

from baselines.agents._subjects import Subject, machine_of
from twocomp_env import load_model, time_limit
from twocomp_env._base import read_document
from twocomp_env._model import check_choice
from twocomp_env.fleet import Fleet

DATA = Path(__file__).parent


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rung:
    """One problem of the protocol.

    Attributes:
        name: That of a built-in model, unless the rung is a fleet.
        tracks: Its observation modes.
        steps: The budget of one run, in periods of one machine.
        episodes: How many the final score rests on.
        solver: Arguments for the solution that reduces a score's variance.
        baselines: Those that the leaderboard shows.
        clock: Its `k`, if it is on the dial.
        fleet: Its `model`, `downtime_cost`, `machines` and `crews`, if it is a fleet.
    """

    name: str
    tracks: Sequence[str]
    steps: int
    episodes: int
    solver: Mapping[str, Any]
    baselines: Sequence[str]
    clock: int | None = None
    fleet: Mapping[str, Any] | None = None

    @functools.cached_property
    def problem(self) -> Subject:
        """The `Model` or the `Fleet`."""
        if self.fleet is None:
            return load_model(self.name)
        model = load_model(self.fleet["model"]).replace(downtime_cost=self.fleet["downtime_cost"])
        return Fleet(model, self.fleet["machines"], self.fleet["crews"])

    @property
    def machines(self) -> int:
        """How many steps a period of one environment counts for."""
        return self.fleet["machines"] if self.fleet else 1

    def make(self, track: str, num_envs: int | None = None, **arguments: Any) -> Any:
        """Its environment, or with `num_envs` its native batch."""
        model, env_id = machine_of(self.problem), "TwoCompFleet-v0" if self.fleet else "TwoComp-v0"
        own: dict[str, Any] = {"model": self.name, "observation": track}
        if self.fleet:
            own |= {key: self.fleet[key] for key in ("machines", "crews")}
            own["model"] = model.to_dict()
        arguments.setdefault("max_episode_steps", time_limit(model))
        if num_envs is None:
            return gymnasium.make(env_id, **own, **arguments)
        return gymnasium.make_vec(env_id, num_envs, **own, **arguments)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Protocol:
    """What every entry goes through.

    Attributes:
        version: Results of different versions are not comparable.
        quick: Whether this is the quick form.
        rungs: By name, in the leaderboard's order.
        seeds: The training seeds.
        target_percent: The gap to which steps are counted.
        overrun: The share by which an entry may pass its budget.
        marks: The shares of the budget after which a reported agent is scored.
    """

    version: int
    quick: bool
    rungs: Mapping[str, Rung]
    seeds: Sequence[int]
    target_percent: float
    overrun: float
    marks: Sequence[float]

    def pick(self, names: Sequence[str] | None) -> list[Rung]:
        """The rungs with these names, or all."""
        chosen = dict.fromkeys(self.rungs if names is None else names)
        return [self.rungs[check_choice("rung", name, list(self.rungs))] for name in chosen]


def load_protocol(*, quick: bool = False) -> Protocol:
    """This release's protocol, or its quick form."""
    document = read_document(DATA / "protocol.toml")
    defaults, brief = document.pop("defaults"), document.pop("quick")
    rungs = {table["name"]: Rung(**defaults | table) for table in document.pop("rung")}
    if quick:
        document["seeds"], names = brief.pop("seeds"), brief.pop("rungs")
        rungs = {name: dataclasses.replace(rungs[name], **brief) for name in names}
    return Protocol(quick=quick, rungs=rungs, **document)
