"""What a run came to. Costs are stored, and gaps are worked out from the best bounds known."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

from baselines._rules import signal_share, solve_blind
from baselines.agents import file_name
from solvers import Score, Solution


@dataclasses.dataclass(frozen=True)
class Bounds:
    """Proved bounds on a problem's optimum. A fleet has no upper one.

    `blind` is the lower and the upper bound on the optimum when no signal tells anything.
    """

    lower: float
    upper: float | None
    blind: tuple[float, float] | None = dataclasses.field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "blind", self.blind and tuple(self.blind))

    @property
    def reference(self) -> float:
        """What a gap is measured from: the upper bound if there is one."""
        return self.lower if self.upper is None else self.upper

    @property
    def width_percent(self) -> float | None:
        """How far the optimum may lie below the upper bound."""
        return None if self.upper is None else -self.gap_percent(self.lower)

    def gap_percent(self, cost: float) -> float:
        """How far a cost is above `reference`. It is not finite where the optimum may be 0."""
        return self._score(cost).gap_percent

    def overlaps(self, other: "Bounds") -> bool:
        """Whether one optimum can lie within both."""
        both = self.tightened(other)
        return both.upper is None or both.lower <= both.upper

    def tightened(self, other: "Bounds") -> "Bounds":
        """The better of each bound."""
        uppers = [upper for upper in (self.upper, other.upper) if upper is not None]
        blind = self.blind or other.blind
        if self.blind and other.blind:
            blind = max(self.blind[0], other.blind[0]), min(self.blind[1], other.blind[1])
        return Bounds(max(self.lower, other.lower), min(uppers, default=None), blind)

    def _score(self, cost: float, stderr: float = 0.0) -> Score:
        return Score(cost=cost, stderr=stderr, lower=self.lower, upper=self.reference, episodes=0)

    def _share(self, cost: float, stderr: float) -> float | None:
        optimum = self.lower, self.reference
        return self.blind and signal_share(cost, optimum=optimum, blind=self.blind, stderr=stderr)


def bounds_of(solution: Any, time_limit: float) -> Bounds:
    """Those of a fleet's solution, or of a problem's with its blind optimum, solved now."""
    if not isinstance(solution, Solution):
        return Bounds(solution.lower, None)
    blind = solve_blind(solution.model, time_limit=time_limit)
    return Bounds(solution.lower, solution.upper, (blind.lower, blind.upper))


@dataclasses.dataclass(frozen=True)
class Outcome:
    """One run's final cost, or the `error` that ended it. A baseline has no seed and no steps.

    Attributes:
        rung: The problem's name.
        track: The observation mode.
        cpu_seconds: Those of training or tuning, without any scoring; likewise `seconds`.
        curve: The steps and the cost of each agent that was scored on the way.
        digest: What tells the code or the recipe that ran from any other. `model_digest` does so
            for the problem, and `files` for each other file that an entry read.
        reward: The kinds of reward that an entry was paid.
        in_plan: Whether the run followed the protocol, and so is ranked with its others.
        informed: Whether an agent on the raw track took settings from the model's matrices.
        declared: Whether the steps are the entry's own word, as they are in JAX, and not counted.
    """

    rung: str
    track: str | None
    entry: str
    seed: int | None
    cost: float | None = None
    stderr: float | None = None
    steps: int | None = None
    cpu_seconds: float | None = None
    curve: tuple[tuple[int, float], ...] = ()
    digest: str = ""
    error: str | None = None
    _: dataclasses.KW_ONLY
    warning: str | None = None
    seconds: float | None = None
    cost_interval: tuple[float, float] | None = None
    bounds: Bounds | None = None
    model_digest: str = ""
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict, hash=False)
    files: Mapping[str, str] | None = dataclasses.field(default=None, hash=False)
    reward: str | None = None
    in_plan: bool = False
    informed: bool = False
    declared: bool = False

    @property
    def failure(self) -> str:
        """Which run failed and why, on one line."""
        return describe(self.rung, self.track, self.entry, self.seed, self.error or self.warning)

    @property
    def _key(self) -> str:
        """The name of the run's files."""
        trained = [] if self.seed is None else [str(self.track), f"seed{self.seed}"]
        return ".".join(map(file_name, [self.rung, self.entry, *trained]))


def describe(rung: str, track: str | None, entry: str, seed: int | None, what: str | None) -> str:
    """A run's name and a message, on one line."""
    trained = "" if seed is None else f", {track}, seed {seed}"
    return " ".join(f"{entry} on {rung}{trained}: {what}".split())


def steps_to_target(run: Any, target: float) -> tuple[float, bool]:
    """The steps of the first score within the target or infinity, and if no score came earlier."""
    points = [] if run.steps is None else [*run.curve, (run.steps, run.cost)]
    within = (steps for steps, cost in points if run.bounds.gap_percent(cost) <= target)
    first = min(within, default=math.inf)
    return first, bool(points) and 0 < first == points[0][0]


def facts_of(run: Any, target: float) -> dict[str, Any]:
    """An outcome's fields, and for a finished run what follows from them and its bounds."""
    facts = dict(vars(run))
    if run.error is not None:
        return facts
    bounds, (needed, _) = run.bounds, steps_to_target(run, target)
    if run.cost_interval:
        low, high = (bounds._score(end).gap_interval for end in run.cost_interval)
        facts |= {"gap_low": low[0], "gap_high": high[1]}
    return facts | {
        "gap_percent": bounds.gap_percent(run.cost),
        "regret": run.cost - bounds.reference,
        "signal_share": bounds._share(run.cost, run.stderr),
        "lower": bounds.lower,
        "upper": bounds.upper,
        "steps_to_target": needed if needed < math.inf else None,
    }


def strict_json(document: Any) -> Any:
    """Plain data, with None for each number that is not finite."""
    return json.loads(json.dumps(document, default=vars), parse_constant=lambda _: None)
