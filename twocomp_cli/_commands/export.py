"""`twocomp export`."""

from pathlib import Path
from typing import Annotated

import typer

from twocomp_cli._commands.options import Json, ModelArgument, Overwrite
from twocomp_cli._reports.output import print_json, say


def export(
    model: ModelArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .pomdpx or .pomdp file to write.")],
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a model for other POMDP solvers, such as SARSOP.

    Example: twocomp export gearbox --out gearbox.pomdpx
    """
    from solvers.export import export_model

    out = out.expanduser()
    export_model(model, out, overwrite=overwrite)
    if as_json:
        print_json({"path": str(out), "format": out.suffix.lower().removeprefix(".")})
    else:
        say(f"Wrote {out}. Its rewards are costs negated, so its value is minus our optimum.")
