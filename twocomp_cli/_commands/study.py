"""`twocomp study`."""

from pathlib import Path
from typing import Annotated

import typer

from twocomp_cli._commands.options import Json, TimeLimit
from twocomp_cli._commands.subjects import Crews, Machines
from twocomp_cli._reports.output import note, print_json, print_table, progress, say

Jobs = Annotated[
    int | None, typer.Option(min=1, help="Local processes.  [default: one for each core]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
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
            "or best: the best recipe for each model and mode.  [default: best]",
        ),
    ] = None,
    observation: Annotated[
        list[str] | None,
        typer.Option(metavar="MODE", help="belief, raw or state.  [default: belief]"),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=10_000, help="How many seeds.")] = 3,
    first_seed: Annotated[int, typer.Option(min=0, help="The first of them.")] = 0,
    steps: Annotated[int | None, typer.Option(help="Steps of training for each run.")] = None,
    frame_stack: Annotated[int | None, typer.Option(help="Observations an agent sees.")] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Change any setting of the recipes."),
    ] = None,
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

    Repeat --model, --agent and --observation, or separate their values with commas. Running a
    study again resumes it. The exit status is 1 if one of its runs failed.

    Example: twocomp study --model base --agent ppo,dqn --seeds 3 --out my-study
    """
    from baselines.agents import parse_changes
    from baselines.studies import (
        BEST,
        describe_failure,
        interval_text,
        percent,
        plan_study,
        run_study,
    )
    from twocomp_env.fleet import default_machine

    tasks = plan_study(
        {"base": default_machine()} if machines and not model else listed(model or ["base"]),
        listed(agent or [BEST]),
        observations=listed(observation or ["belief"]),
        seeds=range(first_seed, first_seed + seeds),
        changes=parse_changes(assignments or [], steps=steps, frame_stack=frame_stack),
        machines=machines,
        crews=crews,
    )
    with progress("study") as update:
        done = run_study(
            tasks, out, jobs=jobs, scheduler=scheduler, time_limit=time_limit, progress=update
        )
    if as_json:
        print_json(done.to_dict())
    else:
        print_table(
            ["model", "mode", "agent", "runs", "gap %", "95% interval"],
            (
                [e.model, e.observation, e.agent, e.runs, percent(e.iqm), interval_text(e)]
                for e in done.leaderboard
            ),
            align="lllrrr",
        )
        say(
            "\nThe gap is the interquartile mean over seeds of the cost over the optimum. "
            f"The CSV table, the leaderboard, its figure and the runs are in {done.folder}."
        )
    for result in done.results:
        if result.warning:
            note(f"warning: {describe_failure(result)}")
    for result in done.failures:
        note(f"failed: {describe_failure(result)}")
    if done.failures:
        raise typer.Exit(1)


def listed(options: list[str]) -> list[str]:
    """The values of a repeated option, split at commas unless the whole is a file's name."""
    groups = ([text] if Path(text).is_file() else text.split(",") for text in options)
    return [value.strip() for group in groups for value in group]
