"""The protocol, read from `protocol.toml`."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from baselines._runs import make_env
from baselines.agents import ProblemOrFleet
from twocomp_env import load_model, load_problem
from twocomp_env._base import read_document
from twocomp_env._model import check_choice
from twocomp_env.fleet import Fleet

DATA = Path(__file__).parent
_OF_THE_PROBLEM = ("episodes", "solver", "baselines")  # Rungs with one problem share these.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rung:
    """One problem of the protocol.

    Attributes:
        name: That of a built-in problem, unless the rung has a `model` or is a fleet.
        tracks: Its observation modes.
        steps: The budget of one run, in periods of one machine.
        episodes: How many the final score rests on.
        solver: Arguments for the solution that reduces a score's variance.
        baselines: Those that are run on it, as far as they serve its problem.
        clock: Its `k`, if it is on the dial.
        fleet: Its `model`, `downtime_cost`, `machines` and `crews`, if it is a fleet.
        model: The built-in problem, if the rung has another name.
        gauges: How many a raw observation shows, of which one is the real one.
    """

    name: str
    tracks: Sequence[str]
    steps: int
    episodes: int
    solver: Mapping[str, Any]
    baselines: Sequence[str]
    clock: int | None = None
    fleet: Mapping[str, Any] | None = None
    model: str | None = None
    gauges: int | None = None
    _earlier: str | None = dataclasses.field(default=None, repr=False)

    @functools.cached_property
    def problem(self) -> ProblemOrFleet:
        """The `Model`, the `Momdp` or the `Fleet`."""
        if self.fleet is None:
            return load_problem(self.model or self.name)
        model = load_model(self.fleet["model"]).replace(downtime_cost=self.fleet["downtime_cost"])
        return Fleet(model, self.fleet["machines"], self.fleet["crews"])

    @property
    def machines(self) -> int:
        """How many steps a period of one environment counts for."""
        return self.fleet["machines"] if self.fleet else 1

    @property
    def _home(self) -> str:
        """The first rung with this problem, which holds the bounds and the baselines for all."""
        return self._earlier or self.name

    def make(self, track: str, num_envs: int | None = None, **arguments: Any) -> Any:
        """Its environment, or with `num_envs` its native batch."""
        return make_env(self.problem, num_envs, observation=track, gauges=self.gauges, **arguments)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Protocol:
    """What every entry goes through.

    Attributes:
        version: Version 2 added rungs to version 1, whose results stand.
        quick: Whether this is the quick form.
        rungs: By name, in the leaderboard's order.
        seeds: The training seeds.
        target_percent: The gap to which steps are counted.
        overrun: The share by which an entry may pass its budget.
        marks: The shares of the budget after which a reported agent is always scored.
        core: The rungs whose raw tracks make the headline.
    """

    version: int
    quick: bool
    rungs: Mapping[str, Rung]
    seeds: Sequence[int]
    target_percent: float
    overrun: float
    marks: Sequence[float]
    core: Sequence[str] = ()

    def pick(self, names: Sequence[str] | None) -> list[Rung]:
        """The rungs with these names, or all."""
        chosen = dict.fromkeys(self.rungs if names is None else names)
        return [self.rungs[check_choice("rung", name, list(self.rungs))] for name in chosen]


def load_protocol(*, quick: bool = False) -> Protocol:
    """This release's protocol, or its quick form."""
    document = read_document(DATA / "protocol.toml")
    defaults, brief = document.pop("defaults"), document.pop("quick")
    rungs: dict[str, Rung] = {}
    firsts: dict[str, dict[str, Any]] = {}
    for table in document.pop("rung"):
        first = firsts.setdefault(table.get("model", table["name"]), table)
        taken = {key: first[key] for key in _OF_THE_PROBLEM if key in first}
        taken |= {} if first is table else {"_earlier": first["name"]}
        taken |= {"tracks": ["raw"]} if "gauges" in table else {}
        rungs[table["name"]] = Rung(**defaults | taken | table)
    if quick:
        document["seeds"], document["core"], names = brief.pop("seeds"), (), brief.pop("rungs")
        rungs = {name: dataclasses.replace(rungs[name], **brief) for name in names}
    return Protocol(quick=quick, rungs=rungs, **document)
