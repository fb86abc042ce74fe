"""Arguments and options that several commands share."""

from typing import Annotated

import typer

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A built-in name, or a .toml, .json or .pomdp file.")
]
Discount = Annotated[
    float | None, typer.Option(help="Use this discount in place of the model's own.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace output that exists.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")]
TimeLimit = Annotated[float, typer.Option(help="Seconds that the solver may take.")]
