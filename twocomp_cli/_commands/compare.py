"""`twocomp compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from twocomp_cli._commands.options import Json, ModelArgument, Seed, TimeLimit
from twocomp_cli._commands.subjects import Crews, Machines, fleet_of, saved_agent
from twocomp_cli._reports.comparison import report_comparison


def compare(
    model: ModelArgument,
    agent: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="A run folder from train.py. Can be given again."),
    ] = None,
    machines: Machines = None,
    crews: Crews = None,
    seed: Seed = 0,
    time_limit: TimeLimit = 30.0,
    as_json: Json = False,
) -> None:
    """Score the baselines and saved agents against the optimum, or a fleet's bound.

    Example: twocomp compare base --agent runs/my-agent
    """
    from baselines import BASELINES
    from twocomp_env import load_problem

    loaded = load_problem(model)
    fleet, taken = fleet_of(loaded, machines, crews), {"optimum", *BASELINES}
    if fleet:
        from baselines.fleet import FLEET_BASELINES

        taken |= set(FLEET_BASELINES)
    agents: dict[str, Any] = {}
    for folder in agent or []:
        trained = saved_agent(folder, loaded, model, in_fleet=fleet is not None)
        name = trained.name
        while name in taken or name in agents:
            name = f"{name} ({folder})"
        agents[name] = trained
    if fleet:
        from twocomp_cli._reports.fleet import report_fleet_comparison

        report_fleet_comparison(fleet, agents, seed=seed, as_json=as_json, time_limit=time_limit)
    else:
        report_comparison(loaded, agents, seed=seed, as_json=as_json, time_limit=time_limit)
