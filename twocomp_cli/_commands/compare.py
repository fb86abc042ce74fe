"""`twocomp compare`."""

from typing import Annotated, Any

import typer

from twocomp_cli._commands.agents import AGENT_HELP, read_agent
from twocomp_cli._commands.fleet_size import Crews, Machines, fleet_of
from twocomp_cli._commands.options import Discount, Json, ModelArgument, Seed, TimeLimit
from twocomp_cli._reports import report_comparison


def compare(
    model: ModelArgument,
    agent: Annotated[
        list[str] | None,
        typer.Option("--agent", metavar="AGENT", help=f"{AGENT_HELP} Can be given again."),
    ] = None,
    machines: Machines = None,
    crews: Crews = None,
    discount: Discount = None,
    seed: Seed = 0,
    time_limit: TimeLimit = 30.0,
    as_json: Json = False,
) -> None:
    """Score the baselines and your agents against the optimum, or a fleet's bound.

    Example: twocomp compare base --agent runs/my-agent
    """
    from baselines import BASELINES
    from twocomp_env import load_problem

    loaded = load_problem(model, discount=discount)
    fleet, taken = fleet_of(loaded, machines, crews), {"optimum", *BASELINES}
    if fleet:
        from baselines.fleet import FLEET_BASELINES

        taken |= set(FLEET_BASELINES)
    agents: dict[str, Any] = {}
    for source in agent or []:
        entrant = read_agent(source, loaded, model, in_fleet=fleet is not None)
        name = entrant.name
        while name in taken or name in agents:
            name = f"{name} ({source})"
        agents[name] = entrant
    if fleet:
        from twocomp_cli._reports import report_fleet_comparison

        report_fleet_comparison(fleet, agents, seed=seed, as_json=as_json, time_limit=time_limit)
    else:
        report_comparison(loaded, agents, seed=seed, as_json=as_json, time_limit=time_limit)
