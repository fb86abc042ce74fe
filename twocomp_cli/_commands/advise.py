"""`twocomp advise`."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from twocomp_cli._commands import log_options as reading
from twocomp_cli._commands.options import Json, ModelArgument, Overwrite, TimeLimit
from twocomp_cli._reports import print_json


def advise(
    model: ModelArgument,
    log: reading.Logs,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a .csv file or an .html page.")
    ] = None,
    horizon: Annotated[
        str,
        typer.Option(
            metavar="TIME", help="For the chance of failing: periods, or as in '30 days'."
        ),
    ] = "10",
    crews: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Visit at most this many units a period.")
    ] = None,
    backtest: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Open with the verdict that backtest --out wrote."),
    ] = None,
    time_limit: TimeLimit = 5.0,
    actions: reading.Actions = None,
    entry: reading.Entry = None,
    failure_signal: reading.FailureSignal = None,
    failure_column: reading.FailureColumn = None,
    fails_above: reading.FailsAbove = None,
    fails_below: reading.FailsBelow = None,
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

    Example: twocomp advise model.toml fleet.csv --out report.html
    """
    settings = reading.among(locals())
    from solvers import advice
    from twocomp_cli._reports import (
        advice_csv,
        advice_document,
        advice_html,
        load_backtest,
        print_advice,
        solve_with_progress,
        warn_of_impossible,
    )
    from twocomp_env._base import write_text

    if as_csv and as_json:
        raise ValueError("give --csv or --json, not both")
    if out is not None:
        _check_out(out, [*log, *(actions or ())], overwrite)
    with _kept_warnings() as warned:
        loaded = advice.model_to_advise_by(model, crews)
        tested = load_backtest(backtest, loaded) if backtest else None
        inspections = reading.read_with_progress(log, settings, model=loaded)
        solution = solve_with_progress(loaded, time_limit=time_limit / 2)
        fleet = advice.advise(
            loaded,
            inspections,
            solution=solution,
            horizon=horizon,
            crews=crews,
            time_limit=time_limit / 2,
        )
        warn_of_impossible(fleet, loaded)
    ahead = advice.outlook(fleet, loaded, solution)
    if out is not None and out.suffix.lower() == ".csv":
        # Without the mark, Excel reads the units' names in the local code page.
        write_text(out, "\ufeff" + advice_csv(fleet, loaded, warned), overwrite=overwrite)
    elif out is not None:
        source = f"{', '.join(Path(each).name for each in log)}, by the model {Path(model).name}"
        page = advice_html(
            fleet, loaded, inspections, source=source, warnings=warned, ahead=ahead, tested=tested
        )
        write_text(out, page, overwrite=overwrite)
    if as_json:
        print_json(advice_document(fleet, solution, warned, ahead, tested))
    elif as_csv:
        print(advice_csv(fleet, loaded, warned), end="")
    else:
        print_advice(fleet, loaded, ahead, tested)


def _check_out(out: Path, inputs: list[str], overwrite: bool) -> None:
    from twocomp_env._base import check_writable

    if out.suffix.lower() not in (".csv", ".html", ".htm"):
        raise ValueError(f"{out} must end in .csv or .html")
    if any(out.resolve() == Path(each).expanduser().resolve() for each in inputs):
        raise ValueError(f"{out} is the log itself; choose another name")
    check_writable(out, overwrite=overwrite)


@contextmanager
def _kept_warnings() -> Iterator[list[str]]:
    """Warnings are shown as ever, and also kept, to go with the advice."""
    kept: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def keep(message: Any, *where: Any, **more: Any) -> None:
            kept.append(str(message))
            show(message, *where, **more)

        warnings.showwarning = keep
        yield kept
