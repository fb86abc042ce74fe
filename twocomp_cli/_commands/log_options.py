"""The options that say how a log is written, for the commands that read one."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twocomp_cli._reports.output import progress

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
Columns = Annotated[
    list[str] | None,
    typer.Option(metavar="NAMES", help="Other column names, as in unit=Machine,period=Week."),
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


def read_with_progress(paths: list[str], *, columns: list[str] | None, **settings: Any) -> Log:
    """`read_log`, with the columns' names as the command line gives them."""
    from twocomp_env.estimation import read_log

    settings["actions"] = settings.get("actions") or None
    names: dict[str, list[str]] = {}
    # A comma starts the next pair only before "name=", so a header may hold commas.
    for pair in (part for text in columns or () for part in re.split(r",(?=\s*\w+\s*=)", text)):
        ours, _, theirs = pair.partition("=")
        if not theirs.strip():
            raise ValueError(f"--columns has {pair!r}, expected pairs such as unit=Machine")
        names.setdefault(ours.strip(), []).append(theirs)
    with progress("reading") as update:
        return read_log(paths, columns=names, progress=update, **settings)
