"""The runs that an entry consists of."""

import dataclasses
import hashlib
import itertools
import math
import reprlib
from collections.abc import Iterator, Sequence
from typing import Any

from baselines.agents import ALGORITHMS, Settings, recipe
from baselines.agents._inputs import probe_steps
from baselines.agents._runs import file_name
from baselines.agents._subjects import machine_of
from baselines.protocol._entries import Script, read_script
from baselines.protocol._outcomes import Outcome
from baselines.protocol._rungs import Protocol, Rung
from baselines.studies import BEST
from twocomp_env._model import check_choice, suggestion

BASELINES = "baselines"
OURS = (BEST, BASELINES, *ALGORITHMS)


@dataclasses.dataclass(frozen=True)
class Trial:
    """One run: of a `script`, of our agent with these `settings`, or else of a baseline."""

    protocol: Protocol
    model_name: str
    entry: str
    track: str | None = None
    seed: int | None = None
    script: Script | None = None
    settings: Settings | None = None

    @property
    def rung(self) -> Rung:
        return self.protocol.rungs[self.model_name]

    @property
    def key(self) -> str:
        """The name of the run's files."""
        parts = [self.model_name, self.entry]
        if self.track:
            parts += [self.track, f"seed{self.seed}"]
        return ".".join(map(file_name, parts))

    @property
    def blank(self) -> Outcome:
        """An outcome that says only which run it is."""
        digest = self.script.digest if self.script else ""
        if self.settings:
            digest = hashlib.sha256(repr(sorted(self.settings.values.items())).encode()).hexdigest()
        return Outcome(self.model_name, self.track, self.entry, self.seed, digest=digest[:16])


def plan_trials(
    protocol: Protocol,
    entry: str,
    rungs: Sequence[str] | None,
    tracks: Sequence[str] | None,
    seeds: Sequence[int] | None,
) -> list[Trial]:
    """The entry's runs on these rungs, tracks and seeds; by default on all of them."""
    script = read_script(entry)
    if script is None and entry not in OURS:
        raise ValueError(
            f"the entry is {reprlib.repr(entry)}, expected a .py file, file.py:function, or one "
            f"of {', '.join(OURS)}{suggestion(entry, OURS)}"
        )
    for track in tracks or ():
        check_choice("track", track, ("belief", "raw"))
    for seed in seeds or ():
        if seed not in protocol.seeds:
            raise ValueError(f"seed is {seed}, and the protocol's seeds are {protocol.seeds}")

    def on_rung(rung: Rung) -> Iterator[Trial]:
        if entry == BASELINES:
            yield from (Trial(protocol, rung.name, name) for name in rung.baselines)
            return
        own_tracks = [track for track in rung.tracks if tracks is None or track in tracks]
        for track, seed in itertools.product(own_tracks, dict.fromkeys(seeds or protocol.seeds)):
            if script:
                yield Trial(protocol, rung.name, script.name, track, seed, script=script)
            elif rungs or not rung.fleet or entry in (BEST, "dqn"):
                algo = None if entry == BEST else entry
                settings = _within_budget(
                    rung, protocol.overrun, algo=algo, observation=track, seed=seed
                )
                yield Trial(protocol, rung.name, settings.algo, track, seed, settings=settings)

    trials = [trial for rung in protocol.pick(rungs) for trial in on_rung(rung)]
    if not trials:
        raise ValueError("none of these rungs has one of these tracks")
    return trials


def _within_budget(rung: Rung, overrun: float, **choices: Any) -> Settings:
    """The recipe, cut short if it would not fit the budget with its probe and its last rollout."""
    settings = recipe(rung.problem, **choices)
    left = rung.steps - probe_steps(machine_of(rung.problem), settings)
    if settings["steps"] > left:
        settings = recipe(rung.problem, **choices, changes={"steps": left})
    rollout = settings["n_envs"] * settings.values.get("n_steps", 1) * settings["hold"]
    if math.ceil(settings["steps"] / rollout) * rollout <= left + overrun * rung.steps:
        return settings
    changes = {"steps": left - left % rollout, "n_envs": settings["n_envs"]}
    return recipe(rung.problem, **choices, changes=changes)
