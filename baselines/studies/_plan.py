"""Which runs a study consists of."""

import dataclasses
import itertools
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

from baselines.agents import ALGORITHMS, Settings, recipe
from baselines.agents._runs import file_name, name_of
from baselines.agents._settings import setting_names
from baselines.agents._subjects import Subject, SubjectLike, baselines_for, load_subject
from twocomp_env._model import check_mode, suggestion

BEST = "best"
MAX_RUNS = 10_000


@dataclasses.dataclass(frozen=True)
class Task:
    """One run. A baseline is not trained, so it has no settings."""

    model_name: str
    model: Subject
    agent: str
    settings: Settings | None

    @property
    def key(self) -> str:
        """The name of the run's files."""
        parts = [self.model_name, self.agent]
        if self.settings:
            parts += [self.settings.observation, f"seed{self.settings.seed}"]
        return ".".join(map(file_name, parts))


def plan_study(
    models: Sequence[SubjectLike] | Mapping[str, SubjectLike],
    agents: Sequence[str] = (BEST,),
    *,
    observations: Sequence[str] = ("belief",),
    seeds: Sequence[int] = range(3),
    changes: Mapping[str, Any] | None = None,
    machines: int | None = None,
    crews: int | None = None,
) -> list[Task]:
    """Every combination, checked. A baseline appears once for each model, in its own mode.

    Args:
        models: Built-in names or files, or a mapping from names to anything `load_problem` takes,
            or to a `Fleet`.
        agents: Algorithms, baselines, or "best" for whichever algorithm `recipe` picks.
        observations: Observation modes.
        seeds: Training seeds.
        changes: Settings that override the recipes. Each goes to the algorithms that have it.
        machines: Makes each model a fleet with these `crews`. Its name then ends in both numbers.
    """
    count = len(models) * len(agents) * len(observations) * len(seeds)
    if not 1 <= count <= MAX_RUNS:
        raise ValueError(f"the study has {count:,} runs, expected 1 to {MAX_RUNS:,}")
    for observation in observations:
        check_mode(observation)

    named = models.items() if isinstance(models, Mapping) else [(name_of(m), m) for m in models]
    loaded = [(name, load_subject(source, machines, crews)) for name, source in named]
    if machines is not None:
        loaded = [(f"{name}-{machines}-{vars(fleet)['crews']}", fleet) for name, fleet in loaded]
    _check_names(loaded)
    tasks = []
    for (name, model), agent in itertools.product(loaded, agents):
        known = [BEST, *ALGORITHMS, *baselines_for(model)]
        if agent not in known:
            hint = suggestion(agent, known) or f"; the agents are {', '.join(known)}"
            raise ValueError(f"unknown agent {reprlib.repr(agent)}{hint}")
        if agent in baselines_for(model):
            tasks.append(Task(name, model, agent, None))
            continue
        for observation in observations:
            settings = _settings(model, agent, observation, changes or {})
            for seed in seeds:
                seeded = dataclasses.replace(settings, seed=seed)
                tasks.append(Task(name, model, settings.algo, seeded))
    for key in changes or {}:
        if not any(task.settings and key in task.settings.values for task in tasks):
            raise ValueError(f"no agent of this study has the setting {reprlib.repr(key)}")
    return list({task.key: task for task in tasks}.values())


def _settings(model: Subject, agent: str, observation: str, changes: Mapping[str, Any]) -> Settings:
    algo = recipe(model, observation=observation).algo if agent == BEST else agent
    elsewhere = {name for other in ALGORITHMS for name in setting_names(other)}
    elsewhere -= set(setting_names(algo))
    own = {name: value for name, value in changes.items() if name not in elsewhere}
    return recipe(model, algo=algo, observation=observation, changes=own)


def _check_names(models: Sequence[tuple[str, Subject]]) -> None:
    seen: dict[str, tuple[str, Subject]] = {}
    for name, model in models:
        first = seen.setdefault(file_name(name).lower(), (name, model))
        if first != (name, model):
            raise ValueError(
                f"the models {first[0]!r} and {name!r} would share their files; rename one"
            )
