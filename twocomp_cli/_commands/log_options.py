"""The options that say how a log is written, for the commands that read one."""

from __future__ import annotations

import inspect
import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twocomp_cli._reports import progress

if TYPE_CHECKING:
    from twocomp_env.estimation import Log

Logs = Annotated[
    list[str],
    typer.Argument(metavar="LOG...", help="Text or xlsx files of inspections, read as one log."),
]
Actions = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Replacements come from this table of work orders."),
]
Entry = Annotated[
    str | None,
    typer.Option(
        metavar="HOW", help="in-service if units were already running at their first row; or new."
    ),
]
FailureSignal = Annotated[
    str | None, typer.Option(metavar="LABEL", help="This signal means that U2 has broken down.")
]
EndsInFailure = Annotated[
    bool, typer.Option("--ends-in-failure", help="Each unit's last row is a breakdown of U2.")
]
FailureColumn = Annotated[
    str | None, typer.Option(metavar="NAME", help="This column marks the rows of breakdowns.")
]
FailsAbove = Annotated[
    float | None, typer.Option(metavar="X", help="A reading over this is a breakdown.")
]
FailsBelow = Annotated[
    float | None, typer.Option(metavar="X", help="A reading under this is a breakdown.")
]
Bins = Annotated[
    str | None,
    typer.Option(metavar="N", help="Cut a measurement into about N signals; auto chooses N."),
]
HiddenStates = Annotated[
    str | None,
    typer.Option(
        metavar="N",
        help="U2's states; auto chooses by held-out units, and bic by the BIC. By default auto "
        "with a failure_cost, else as many as the costs have, else 2, or 3 with a breakdown.",
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(metavar="NAMES", help="Other column names, as in unit=Site+Tag,period=Week."),
]
U1Labels = Annotated[
    str | None,
    typer.Option(metavar="LIST", help="U1's states from new to failed, as in good,worn,failed."),
]
SignalLabels = Annotated[
    str | None, typer.Option(metavar="LIST", help="The signals in order, as in low,high or 1,2.")
]
ActionLabels = Annotated[
    str | None,
    typer.Option(metavar="LIST", help="Words for no action, and replacing U1, U2 and both."),
]
PeriodLength = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="Such as '7 days'; by default, the usual time between dates."
    ),
]
DateOrder = Annotated[
    str | None,
    typer.Option(metavar="ORDER", help="day-first or month-first, if the dates do not show which."),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page, if the one detected is wrong.")
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet, if several hold a log.")
]


def hidden_states_of(text: str | None, prices: dict[str, Any] | None) -> int | str | None:
    """The option as `fit` takes it. Costs for each state fix the number."""
    priced = len((prices or {}).get("u2_operating_cost", ())) or None
    if text is None:
        return priced
    if not text.isdecimal():
        return text.lower()
    if priced not in (None, int(text)):
        raise ValueError(f"--hidden-states is {text}, but u2_operating_cost has {priced} entries")
    return int(text)


def among(options: dict[str, Any]) -> dict[str, Any]:
    """Those of a command's options that `read_log` takes as they are named."""
    from twocomp_env.estimation import read_log

    names = inspect.signature(read_log).parameters.keys() - {"model", "costs"}
    return {name: value for name, value in options.items() if name in names}


def read_with_progress(paths: list[str], options: dict[str, Any], **purpose: Any) -> Log:
    """`read_log`, with the columns' names as the command line gives them."""
    from twocomp_env.estimation import read_log

    settings: dict[str, Any] = options | purpose | {"actions": options["actions"] or None}
    columns = settings.pop("columns")
    if bins := settings.get("bins"):
        settings["bins"] = int(bins) if bins.isdecimal() else bins.lower()
    names: dict[str, list[str]] = {}
    # A comma starts the next pair only before "name=", so a header may hold commas.
    for pair in (part for text in columns or () for part in re.split(r",(?=\s*\w+\s*=)", text)):
        ours, _, theirs = pair.partition("=")
        if not theirs.strip():
            raise ValueError(f"--columns has {pair!r}, expected pairs such as unit=Machine")
        names.setdefault(ours.strip(), []).append(theirs)
    with progress("reading") as update:
        return read_log(paths, columns=names, progress=update, **settings)
