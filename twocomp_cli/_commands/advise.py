"""`twocomp advise`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from twocomp_cli._commands import log_options as reading
from twocomp_cli._commands.options import Json, ModelArgument, Overwrite, TimeLimit
from twocomp_cli._reports.output import print_json


def advise(
    model: ModelArgument,
    log: reading.LogArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the advice to this .csv file.")
    ] = None,
    time_limit: TimeLimit = 5.0,
    columns: reading.Columns = None,
    u1_labels: reading.U1Labels = None,
    signal_labels: reading.SignalLabels = None,
    action_labels: reading.ActionLabels = None,
    period_length: reading.PeriodLength = None,
    date_order: reading.DateOrder = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    overwrite: Overwrite = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    as_json: Json = False,
) -> None:
    """Say what to do now with each unit of a log, most urgent first.

    Example: twocomp advise model.toml fleet.csv
    """
    from solvers import advice
    from twocomp_cli._reports import advice as report
    from twocomp_cli._reports.solving import solve_with_progress
    from twocomp_env import load_model
    from twocomp_env._base import check_writable, write_text

    if as_csv and as_json:
        raise ValueError("give --csv or --json, not both")
    if out is not None:
        if out.suffix.lower() != ".csv":
            raise ValueError(f"{out} must end in .csv")
        if out.resolve() == Path(log).expanduser().resolve():
            raise ValueError(f"{out} is the log itself; choose another name")
        check_writable(out, overwrite=overwrite)
    loaded = load_model(model)
    inspections = reading.read_with_progress(
        log,
        model=loaded,
        columns=columns,
        u1_labels=u1_labels,
        signal_labels=signal_labels,
        action_labels=action_labels,
        period_length=period_length,
        date_order=date_order,
        encoding=encoding,
        sheet=sheet,
    )
    solution = solve_with_progress(loaded, time_limit=time_limit)
    fleet = advice.advise(loaded, inspections, solution=solution)
    report.note_impossible(fleet, loaded)
    if out is not None:
        # Without the mark, Excel reads the units' names in the local code page.
        write_text(out, "\ufeff" + report.advice_csv(fleet, loaded), overwrite=overwrite)
    if as_json:
        print_json(report.advice_document(fleet, solution))
    elif as_csv:
        print(report.advice_csv(fleet, loaded), end="")
    else:
        report.print_advice(fleet, loaded, solution)
