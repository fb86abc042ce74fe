"""Which runs a study consists of."""

import dataclasses
import itertools
import os
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from baselines._runs import BEST, Call, Rules, Task, check_reward, read_script
from baselines.agents import (
    ALGORITHMS,
    ProblemOrFleet,
    ProblemOrFleetLike,
    Settings,
    baselines_for,
    check_values,
    file_name,
    load_problem_or_fleet,
    name_of,
    recipe,
    setting_names,
)
from twocomp_env._base import PathLike
from twocomp_env._model import check_gauges, check_mode, suggestion
from twocomp_env.fleet import Fleet

MAX_RUNS = 10_000
_ENTRY_STEPS = 1_000_000
_NO_SETTINGS = ("reward", "gauges")  # Stored with an entry's, but arguments of their own.


def plan_study(
    models: Sequence[ProblemOrFleetLike] | Mapping[str, ProblemOrFleetLike],
    agents: Sequence[PathLike] = (BEST,),
    *,
    observations: Sequence[str] | None = None,
    seeds: Sequence[int] = range(3),
    changes: Mapping[str, Any] | None = None,
    machines: int | None = None,
    crews: int | None = None,
    reward: str = "expected",
    gauges: Sequence[int] = (),
) -> list[Task]:
    """Every combination, checked. A baseline appears once for each model, in its own mode.

    Args:
        models: Built-in names or files, or a mapping from names to anything `load_problem` takes,
            or to a `Fleet`.
        agents: Algorithms, baselines, "best" for whichever algorithm `recipe` picks, or entries:
            "file.py" or "file.py:function".
        observations: Observation modes; by default "belief", or with gauges "raw".
        seeds: Training seeds.
        changes: Settings that override the recipes. Each goes to the algorithms that have it.
            "steps" is also an entry's budget, by default a million.
        machines: Makes each model a fleet with these `crews`. Its name then ends in both numbers.
        reward: What an entry's environment pays: "expected" or "realized".
        gauges: Numbers of gauges for the entries, each under a name like "base-gauges4". Baselines
            stay on the plain model.
    """
    observations = ["raw" if gauges else "belief"] if observations is None else observations
    count, changes = len(models) * len(agents) * len(observations) * len(seeds), changes or {}
    count *= len(gauges) or 1
    if not 1 <= count <= MAX_RUNS:
        raise ValueError(f"the study has {count:,} runs, expected 1 to {MAX_RUNS:,}")
    modes = [check_mode(observation) for observation in observations]
    dial = [check_gauges(number, mode) for number in gauges for mode in modes] or [None]
    named = models.items() if isinstance(models, Mapping) else [(name_of(m), m) for m in models]
    loaded = [(name, load_problem_or_fleet(source, machines, crews)) for name, source in named]
    if machines is not None:
        loaded = [(f"{name}-{machines}-{vars(fleet)['crews']}", fleet) for name, fleet in loaded]
    scripts = {os.fspath(agent): read_script(os.fspath(agent)) for agent in agents}
    _check_names("models", loaded)
    _check_names("models", [(_with_gauges(n, k), model) for n, model in loaded for k in dial])
    _check_names("entries", [(script.name, script) for script in scripts.values() if script])
    check_reward(reward, has_entry=any(scripts.values()))
    if gauges and not any(scripts.values()):
        raise ValueError("only an entry reads gauges, so give a .py file as an agent")
    if gauges and any(isinstance(model, Fleet) for _, model in loaded):
        raise ValueError("a fleet has no gauges")

    def tasks_of(name: str, model: ProblemOrFleet, agent: str) -> Iterator[Task]:
        if script := scripts[agent]:
            rules = Rules(**check_values("ppo", {"steps": changes.get("steps", _ENTRY_STEPS)}))
            for number, mode, seed in itertools.product(dial, modes, seeds):
                call = Call(script, mode, seed, reward, number)
                yield Task(_with_gauges(name, number), model, script.name, None, call, rules)
        elif agent in baselines_for(model):
            yield Task(name, model, agent, None)
        elif gauges and agent in (BEST, *ALGORITHMS):
            raise ValueError(f"{agent} reads no gauges; only an entry does")
        else:
            for each in (_settings(model, agent, mode, changes) for mode in modes):
                seeded = (dataclasses.replace(each, seed=seed) for seed in seeds)
                yield from (Task(name, model, each.algo, settings) for settings in seeded)

    tasks = [task for each in loaded for agent in scripts for task in tasks_of(*each, agent)]
    for key in changes:
        if not any(key in task._blank.settings and key not in _NO_SETTINGS for task in tasks):
            raise ValueError(f"no agent of this study has the setting {reprlib.repr(key)}")
    return list({task.key: task for task in tasks}.values())


def _with_gauges(name: str, gauges: int | None) -> str:
    return name if gauges is None else f"{name}-gauges{gauges}"


def _settings(
    model: ProblemOrFleet, agent: str, observation: str, changes: Mapping[str, Any]
) -> Settings:
    if agent not in (known := [BEST, *ALGORITHMS, *baselines_for(model)]):
        hint = suggestion(agent, known) or f"; the agents are a .py file, {', '.join(known)}"
        raise ValueError(f"unknown agent {reprlib.repr(agent)}{hint}")
    algo = recipe(model, observation=observation).algo if agent == BEST else agent
    elsewhere = {name for other in ALGORITHMS for name in setting_names(other)}
    elsewhere -= set(setting_names(algo))
    own = {name: value for name, value in changes.items() if name not in elsewhere}
    return recipe(model, algo=algo, observation=observation, changes=own)


def _check_names(kind: str, named: Sequence[tuple[str, Any]]) -> None:
    seen: dict[str, tuple[str, Any]] = {}
    for name, thing in named:
        first = seen.setdefault(file_name(name).lower(), (name, thing))
        if first != (name, thing):
            raise ValueError(
                f"the {kind} {first[0]!r} and {name!r} would share their files; rename one"
            )
