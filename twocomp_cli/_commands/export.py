"""`twocomp export`."""

from pathlib import Path
from typing import Annotated

import typer

from twocomp_cli._commands.options import Discount, Json, ModelArgument, Overwrite
from twocomp_cli._reports import print_json, say


def export(
    model: ModelArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .pomdpx or .pomdp file to write.")],
    discount: Discount = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a model for other POMDP solvers, such as SARSOP.

    Example: twocomp export gearbox --out gearbox.pomdpx
    """
    from solvers.export import export_model
    from twocomp_env import load_problem

    problem, out = load_problem(model, discount=discount), out.expanduser()
    export_model(problem, out, overwrite=overwrite)
    if as_json:
        print_json({"path": str(out), "format": out.suffix.lower().removeprefix(".")})
    elif problem.to_momdp().in_rewards:
        say(f"Wrote {out}.")
    else:
        say(f"Wrote {out}. Its rewards are costs negated, so its value is minus our optimum.")
