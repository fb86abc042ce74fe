"""`twocomp verify`."""

from pathlib import Path
from typing import Annotated

import typer

from twocomp_cli._commands.options import Discount, Json
from twocomp_cli._numbers import Terms
from twocomp_cli._reports import note, print_json


def verify(
    certificate: Annotated[
        Path, typer.Argument(metavar="FILE", help="What `solve --certificate` wrote.")
    ],
    model: Annotated[
        str | None, typer.Option(help="Also check that the certificate is about this model.")
    ] = None,
    discount: Discount = None,
    as_json: Json = False,
) -> None:
    """Check a certificate, and print the bounds that its evidence proves.

    The exit status is 1, with the reason, if it is damaged or is about another model.

    Example: twocomp verify proof.npz --model offshore
    """
    import solvers.verify
    from solvers._pbvi import check_problem
    from twocomp_env import load_problem

    if model is None and discount is not None:
        raise ValueError("--discount changes a model, so it needs --model")
    problem = None if model is None else load_problem(model, discount=discount)
    try:
        bounds = solvers.verify.verify(certificate)
        if problem is not None:
            check_problem(certificate, problem)
    except ValueError as refusal:
        note(f"refused: {refusal}")
        raise typer.Exit(1) from None
    if as_json:
        print_json(bounds._asdict())
        return
    terms = Terms() if problem is None else Terms.of(problem)
    least, most = terms.bounds(*bounds)
    print(f"Verified: the optimal {terms.noun} lies between {least} and {most}.")
    if problem is None:
        print("That is for the problem inside the file. Give --model to check that it is yours.")
