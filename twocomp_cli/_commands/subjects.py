"""What `solve`, `compare`, `plot` and `sweep` can be given beside a model: fleets and agents."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twocomp_cli._reports.output import note

if TYPE_CHECKING:
    from twocomp_env._model import Problem
    from twocomp_env.fleet import Fleet

Machines = Annotated[
    int | None, typer.Option(min=1, help="Make a fleet of this many machines, which share crews.")
]
Crews = Annotated[
    int | None, typer.Option(min=1, help="The fleet's crews; by default one for ten machines.")
]


def fleet_of(problem: Problem, machines: int | None, crews: int | None) -> Fleet | None:
    """The fleet that `--machines` and `--crews` ask for, if they do."""
    if machines is None:
        if crews is not None:
            raise ValueError("--crews needs --machines, the size of the fleet")
        return None
    from twocomp_env.fleet import Fleet

    return Fleet(problem, machines, crews)


def saved_agent(folder: Path, problem: Problem, source: str, *, in_fleet: bool = False) -> Any:
    """A run folder's agent, if it can run on the problem that was read from `source`."""
    from baselines.agents import load_agent
    from solvers._scoring import check_fit
    from twocomp_env._model import fingerprint

    agent: Any = load_agent(folder)
    own = getattr(agent, "fleet", None)
    if own and not in_fleet:
        raise ValueError(
            f"{folder} holds a fleet's agent; score it with "
            f"twocomp compare --machines {own.machines} --crews {own.crews}"
        )
    check_fit(agent, problem, agent.observation)
    if fingerprint(own.model if own else agent.model) != fingerprint(problem):
        note(f"warning: {folder} was trained on another model than {source}")
    return agent
