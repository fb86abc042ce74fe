"""`twocomp study`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from twocomp_cli._commands.fleet_size import Crews, Machines
from twocomp_cli._commands.options import Discount, Json, TimeLimit
from twocomp_cli._reports import note, print_json, print_table, progress, say

LEGEND = (
    "The gap is the interquartile mean over seeds of the cost over the optimum, or over a fleet's "
    "lower bound. The share is how much of the signals' worth that cost collects."
)
Jobs = Annotated[
    int | None, typer.Option(min=1, help="Local processes.  [default: one for each core]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Reward = Annotated[
    str, typer.Option(metavar="KIND", help="expected (over the belief), or realized.")
]


def study(
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="MODEL", help="A built-in name or a file.  [default: base]"),
    ] = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="ppo, dqn, a2c, maskable-ppo, recurrent-ppo, a baseline such as memoryless, "
            "an entry FILE.py or FILE.py:FUNCTION, or best: the best recipe for each model and "
            "mode.  [default: best]",
        ),
    ] = None,
    observation: Annotated[
        list[str] | None,
        typer.Option(metavar="MODE", help="belief, raw or state.  [default: belief]"),
    ] = None,
    gauges: Annotated[
        list[str] | None,
        typer.Option(metavar="K", help="Show entries K raw gauges, of which one is the real one."),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=10_000, help="How many seeds.")] = 3,
    first_seed: Annotated[int, typer.Option(min=0, help="The first of them.")] = 0,
    steps: Annotated[int | None, typer.Option(help="Steps of training for each run.")] = None,
    frame_stack: Annotated[int | None, typer.Option(help="Observations an agent sees.")] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Change any setting of the recipes."),
    ] = None,
    reward: Reward = "expected",
    discount: Discount = None,
    machines: Machines = None,
    crews: Crews = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The study's folder. Its finished runs are kept.")
    ] = Path("runs/study"),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = 30.0,
    as_json: Json = False,
) -> None:
    """Train and score agents x models x observation modes x seeds.

    Repeat --model, --agent, --observation and --gauges, or separate their values with commas.
    Running a study again resumes it. The exit status is 1 if one of its runs failed.

    Example: twocomp study --model base --agent ppo,dqn --seeds 3 --out my-study
    """
    from baselines._runs import describe, footnotes
    from baselines.agents import name_of, parse_changes
    from baselines.studies import BEST, plan_study, run_study
    from twocomp_env import load_problem
    from twocomp_env.fleet import default_machine

    sources: list[tuple[str, Any]] = [
        (name_of(source), source) for source in listed(model or ["base"])
    ]
    if machines and not model:
        sources = [("base", default_machine())]
    if len(dict(sources)) < len(set(sources)):
        raise ValueError("two models have one name, and would share their files; rename one")
    tasks = plan_study(
        {name: load_problem(source, discount=discount) for name, source in sources},
        listed(agent or [BEST]),
        observations=listed(observation) if observation else None,
        seeds=range(first_seed, first_seed + seeds),
        changes=parse_changes(assignments or [], steps=steps, frame_stack=frame_stack),
        machines=machines,
        crews=crews,
        reward=reward,
        gauges=listed_numbers("--gauges", gauges or []),
    )
    with progress("study") as update:
        done = run_study(
            tasks, out, jobs=jobs, scheduler=scheduler, time_limit=time_limit, progress=update
        )
    if as_json:
        print_json(done.to_dict())
    else:
        print_ranking(done._table, ["model", "mode", "agent"], "95% interval")
        say(
            f"\n{LEGEND} These runs are outside the protocol's plan. The tables, the learning "
            f"curves, the figure and the runs are in {done.folder}."
        )
        for line in footnotes(done._table):
            say(line)
    warned, failed = (
        [describe(r.model, r.observation, r.agent, r.seed, r.error or r.warning) for r in runs]
        for runs in ([run for run in done.results if run.warning], done.failures)
    )
    finish(done.kept, warned, failed, as_json=as_json)


def print_ranking(lines: list[dict[str, str]], names: list[str], last: str) -> None:
    """Print those of a leaderboard's columns that fit a terminal."""
    titles = [*names, "runs", "gap %", "signal share", last]
    short = [title.removeprefix("signal ").removeprefix("steps ") for title in titles]
    print_table(short, ([line[title] for title in titles] for line in lines), align="lllrrrr")


def finish(kept: int, warned: list[str], failed: list[str], *, as_json: bool) -> None:
    """Say what was kept and what went wrong, and exit with 1 if a run failed."""
    (note if as_json else say)(
        f"{kept} {'run was' if kept == 1 else 'runs were'} kept from before."
    )
    for kind, lines in (("warning", warned), ("failed", failed)):
        for line in lines:
            note(f"{kind}: {line}")
    if failed:
        raise typer.Exit(1)


def listed(options: list[str]) -> list[str]:
    """The values of a repeated option, split at commas unless the whole is a file's name."""
    groups = ([text] if Path(text).is_file() else text.split(",") for text in options)
    return [value.strip() for group in groups for value in group]


def listed_numbers(flag: str, options: list[str]) -> list[int]:
    """As `listed`, for whole numbers."""
    try:
        return [int(value) for value in listed(options)]
    except ValueError:
        raise ValueError(f"{flag} is {','.join(options)!r}, expected whole numbers") from None
