"""The protocol as a plan of tasks, and running an entry over what is left of it."""

import dataclasses
import itertools
import math
import os
import reprlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from baselines import _runs
from baselines._rules import serving
from baselines._runs import BEST, Call, Rules, Task
from baselines.agents import (
    ALGORITHMS,
    Settings,
    machine_of,
    probe_steps,
    recipe,
    solve_problem_or_fleet,
)
from baselines.protocol._bounds import best_bounds
from baselines.protocol._leaderboard import Leaderboard, load_leaderboard
from baselines.protocol._pages import write_leaderboard
from baselines.protocol._rungs import Protocol, Rung, load_protocol
from twocomp_env._base import PathLike
from twocomp_env._model import check_choice, suggestion

_BASELINES = "baselines"
_OURS = (BEST, _BASELINES, *ALGORITHMS)
_COLUMNS = (
    "rung track entry seed gap_percent cost stderr steps_to_target steps cpu_seconds error "
    "signal_share reward in_plan informed declared warning"
)


def run_protocol(
    entry: PathLike,
    out: PathLike,
    *,
    quick: bool = False,
    core: bool = False,
    rungs: Sequence[str] | None = None,
    tracks: Sequence[str] | None = None,
    seeds: Sequence[int] | None = None,
    reward: str = "expected",
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float, float, str], None] | None = None,
) -> Leaderboard:
    """Do the entry's runs that `out` holds no score for, then write its tables and figures anew.

    A run that fails is recorded, does not stop the others, and is tried again next time.

    Args:
        entry: A Python file with a function `train(env, steps, seed)`, or "file.py:function".
            Or ours: "best", one of the algorithms, or "baselines".
        out: A new or empty folder, or one that this function wrote.
        quick: Use the quick form.
        core: Only the raw tracks of the core's rungs, which make the headline.
        rungs: Only these, by name. `tracks` narrows it down likewise.
        seeds: By default the protocol's. Runs with others are marked, and ranked apart.
        reward: What the entry's environment pays: "expected" or "realized".
        jobs: As for `run_study`, and likewise `scheduler` and `progress`.
    """
    protocol, folder = load_protocol(quick=quick), Path(out).expanduser()
    if core and (quick or rungs or tracks):
        raise ValueError("the core has its own rungs and track, and no quick form")
    if core:
        rungs, tracks = protocol.core, ["raw"]
    tasks = plan_tasks(protocol, os.fspath(entry), rungs, tracks, seeds, reward)
    bounds = best_bounds()
    for name in {task.model_name for task in tasks} - bounds.keys():
        raise ValueError(f"no bounds are shipped for {name} as it is now; see `twocomp prove`")
    heading = {"protocol": protocol.version, "quick": quick}

    def solver(task: Task) -> tuple[Any, _runs.Bounds]:
        options = protocol.rungs[task.model_name].solver
        return solve_problem_or_fleet(task.model, cache=False, **options), bounds[task.model_name]

    with _runs.completed(tasks, folder, heading, solver, jobs, scheduler, progress) as done:
        board, columns = load_leaderboard(folder), {name: name for name in _COLUMNS.split()}
        _runs.write_reports(folder, heading, board.own, columns, protocol.target_percent)
        write_leaderboard(board, folder, overwrite=True)
    return dataclasses.replace(board, kept=done.kept, failures=tuple(done.failures))


def plan_tasks(
    protocol: Protocol,
    entry: str,
    rungs: Sequence[str] | None = None,
    tracks: Sequence[str] | None = None,
    seeds: Sequence[int] | None = None,
    reward: str = "expected",
) -> list[Task]:
    """The entry's runs on these rungs, tracks and seeds; by default on all of the protocol's."""
    script = _runs.read_script(entry)
    if script is None and entry not in _OURS:
        raise ValueError(
            f"the entry is {reprlib.repr(entry)}, expected a .py file, file.py:function, or one "
            f"of {', '.join(_OURS)}{suggestion(entry, _OURS)}"
        )
    _runs.check_reward(reward, has_entry=script is not None)
    for track in tracks or ():
        check_choice("track", track, ("belief", "raw"))

    def on_rung(rung: Rung) -> Iterator[Task]:
        shared = {name: getattr(protocol, name) for name in ("overrun", "marks", "target_percent")}
        fixed = Rules(steps=rung.steps, episodes=rung.episodes, stop_at_target=True, **shared)
        if entry == _BASELINES:
            rules = dataclasses.replace(fixed, in_plan=not protocol.quick)
            model = machine_of(rung.problem)
            for name in rung.baselines if rung.fleet else serving(model, rung.baselines):
                yield Task(rung._home, rung.problem, name, None, None, rules)
            return
        own_tracks = [track for track in rung.tracks if tracks is None or track in tracks]
        for track, seed in itertools.product(own_tracks, dict.fromkeys(seeds or protocol.seeds)):
            rules = dataclasses.replace(
                fixed, in_plan=seed in protocol.seeds and not protocol.quick
            )
            if script:
                call = Call(script, track, seed, reward, rung.gauges)
                yield Task(rung.name, rung.problem, script.name, None, call, rules)
            elif rung.gauges:
                if rungs:
                    raise ValueError(f"{entry} reads no gauges, so {rung.name} needs a .py entry")
            elif rungs or not rung.fleet or entry in (BEST, "dqn"):
                algo = None if entry == BEST else entry
                own = _within_budget(rung, fixed.overrun, algo=algo, observation=track, seed=seed)
                # Recipes take their repeats and the spans of their averages from the matrices.
                informed = track == "raw" and (own["hold"] > 1 or own["averages"] > 0)
                rules = dataclasses.replace(rules, informed=informed)
                yield Task(rung.name, rung.problem, own.algo, own, None, rules)

    tasks = [task for rung in protocol.pick(rungs) for task in on_rung(rung)]
    if not tasks:
        raise ValueError("none of these rungs has one of these tracks")
    return list({task.key: task for task in tasks}.values())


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
