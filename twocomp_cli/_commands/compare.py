"""`twocomp compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from twocomp_cli._commands.options import Json, ModelArgument, Seed, TimeLimit
from twocomp_cli._reports.comparison import report_comparison
from twocomp_cli._reports.output import note


def compare(
    model: ModelArgument,
    agent: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="A run folder from train.py. Can be given again."),
    ] = None,
    seed: Seed = 0,
    time_limit: TimeLimit = 30.0,
    as_json: Json = False,
) -> None:
    """Score the baselines and saved agents against the optimum.

    Example: twocomp compare base --agent runs/my-agent
    """
    from baselines import BASELINES
    from solvers._scoring import check_fit
    from twocomp_env import load_model
    from twocomp_env._model import fingerprint

    loaded = load_model(model)
    agents: dict[str, Any] = {}
    for folder in agent or []:
        from baselines.agents import load_agent

        trained = load_agent(folder)
        check_fit(trained, loaded, trained.observation)
        if fingerprint(trained.model) != fingerprint(loaded):
            note(f"warning: {folder} was trained on another model than {model}")
        name = trained.name
        while name in ("optimum", *BASELINES, *agents):
            name = f"{name} ({folder})"
        agents[name] = trained
    report_comparison(loaded, agents, seed=seed, as_json=as_json, time_limit=time_limit)
