"""What `solve`, `compare` and `sweep` can be given beside a model: the size of a fleet."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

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
