"""What a run is to do."""

import dataclasses
import functools
import hashlib
from collections.abc import Sequence

from baselines._runs.record import Outcome
from baselines._runs.scripts import Script
from baselines.agents import MAX_SEED, ProblemOrFleet, Settings, digest_of
from twocomp_env._base import whole_number
from twocomp_env._model import check_choice

BEST = "best"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rules:
    """What a plan fixes for a run. The defaults are a study's; `Protocol` explains the names.

    Attributes:
        steps: The budget. Without one, a recipe takes the steps that it wants.
        episodes: Of the final score; by default as `score` chooses.
        stop_at_target: Whether scores on the way end with the first one within the target.
    """

    steps: int | None = None
    episodes: int | None = None
    overrun: float = 0.02
    marks: Sequence[float] = (0.0625, 0.125, 0.25, 0.5, 1.0)
    target_percent: float = 1.0
    stop_at_target: bool = False
    in_plan: bool = False
    informed: bool = False


@dataclasses.dataclass(frozen=True)
class Call:
    """An entry's function, and the environment that it is to be handed."""

    script: Script
    observation: str
    seed: int
    reward: str
    gauges: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", whole_number("seed", self.seed, least=0, most=MAX_SEED))


def check_reward(reward: str, *, has_entry: bool) -> None:
    """Refuse a reward that is unknown, or that nothing would be paid."""
    if check_choice("reward", reward, ("expected", "realized")) != "expected" and not has_entry:
        raise ValueError("only an entry's reward can be chosen; our agents learn from the expected")


@dataclasses.dataclass(frozen=True)
class Task:
    """One run: of our agent with these `settings`, of a user's entry, or else of a baseline."""

    model_name: str
    model: ProblemOrFleet
    agent: str
    settings: Settings | None
    _call: Call | None = None
    _rules: Rules = Rules()

    @property
    def key(self) -> str:
        """The name of the run's files."""
        return self._blank._key

    @functools.cached_property
    def _blank(self) -> Outcome:
        """An outcome that says only which run it is."""
        given, values, identity = self.settings or self._call, {}, ""
        if self.settings:
            values = dict(self.settings.values)
            identity = repr(sorted(values.items()))
        elif self._call:
            values = {"steps": self._rules.steps, "reward": self._call.reward}
            values |= {"gauges": self._call.gauges} if self._call.gauges else {}
            identity = f"{self._call.script.function}\n{self._call.script.source}"
        return Outcome(
            self.model_name,
            given.observation if given else None,
            self.agent,
            given.seed if given else None,
            digest=identity and hashlib.sha256(identity.encode()).hexdigest()[:16],
            model_digest=digest_of(self.model),
            settings=values,
            in_plan=self._rules.in_plan,
            informed=self._rules.informed,
        )
