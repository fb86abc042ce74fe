"""`twocomp diagnose`."""

from typing import Annotated

import typer

from twocomp_cli._commands.agents import AGENT_HELP, read_agent
from twocomp_cli._commands.options import Discount, Json, ModelArgument, Overwrite, Seed, TimeLimit
from twocomp_cli._commands.plot import FigureFile
from twocomp_cli._reports import print_json, progress, say


def diagnose(
    model: ModelArgument,
    agent: Annotated[str, typer.Option("--agent", metavar="AGENT", help=AGENT_HELP)],
    out: FigureFile = None,
    overwrite: Overwrite = False,
    episodes: Annotated[
        int | None,
        typer.Option(min=2, help="How many to simulate; by default enough."),
    ] = None,
    discount: Discount = None,
    seed: Seed = 0,
    time_limit: TimeLimit = 30.0,
    as_json: Json = False,
) -> None:
    """Say why an agent loses: tell its largest mistakes in words, and draw them.

    Example: twocomp diagnose offshore --agent qmdp
    """
    from solvers._scoring import diagnose_walker, score_walker, walker_for
    from twocomp_cli._figures import figure_path, short_name
    from twocomp_cli._reports import (
        diagnosis_document,
        diagnosis_figure,
        optimum_with_progress,
        print_diagnosis,
    )
    from twocomp_env import load_problem
    from twocomp_env._base import save_figure

    problem = load_problem(model, discount=discount)
    path = figure_path(out, model, "diagnosis", overwrite=overwrite)
    name, chosen, options = read_agent(agent, problem, model)
    walker = walker_for(chosen, problem, seed=seed, **options)
    optimum = optimum_with_progress(walker, time_limit=time_limit)
    with progress("simulating"):
        found = diagnose_walker(walker, optimum, score_walker(walker, optimum, episodes), episodes)
    title = f"Why {short_name(name)} loses on {short_name(model)}"
    save_figure(diagnosis_figure(found, problem, title), path, overwrite=overwrite)
    if as_json:
        print_json({"figure": str(path), **diagnosis_document(found, problem)})
    else:
        print_diagnosis(found, problem, name)
        say(f"Wrote {path}")
