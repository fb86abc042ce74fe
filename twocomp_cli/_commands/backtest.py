"""`twocomp backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from twocomp_cli._commands import log_options as reading
from twocomp_cli._commands.options import Json, Overwrite, Seed
from twocomp_cli._reports import print_json, progress


def backtest(
    log: reading.Logs,
    costs: Annotated[
        str, typer.Option(metavar="FILE", help="With planned_cost, failure_cost and discount.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write the result as .json, for advise --backtest."),
    ] = None,
    hidden_states: reading.HiddenStates = None,
    folds: Annotated[int, typer.Option(help="Groups of units, each held out in turn.")] = 5,
    time_limit: Annotated[float, typer.Option(help="The solver's seconds for each group.")] = 1.5,
    seed: Seed = 0,
    entry: reading.Entry = None,
    failure_signal: reading.FailureSignal = None,
    ends_in_failure: reading.EndsInFailure = False,
    failure_column: reading.FailureColumn = None,
    fails_above: reading.FailsAbove = None,
    fails_below: reading.FailsBelow = None,
    bins: reading.Bins = None,
    actions: reading.Actions = None,
    columns: reading.Columns = None,
    signal_labels: reading.SignalLabels = None,
    action_labels: reading.ActionLabels = None,
    period_length: reading.PeriodLength = None,
    date_order: reading.DateOrder = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Try the advice on units that it was not fitted to, beside the simple rules.

    Example: twocomp backtest engines.csv --ends-in-failure --bins auto --costs costs.toml
    """
    settings = reading.among(locals())
    from solvers import advice
    from twocomp_cli._reports import backtest_document, print_backtest, save_backtest
    from twocomp_env._base import check_writable
    from twocomp_env.estimation import read_costs

    prices = read_costs(costs)
    states = reading.hidden_states_of(hidden_states, prices)
    if out is not None:
        if out.suffix.lower() != ".json":
            raise ValueError(f"{out} must end in .json")
        check_writable(out, overwrite=overwrite)
    inspections = reading.read_with_progress(log, settings, costs=prices)
    with progress("back-testing") as update:
        result = advice.backtest(
            inspections,
            prices,
            hidden_states=states,
            folds=folds,
            seed=seed,
            time_limit=time_limit,
            progress=update,
        )
    if out is not None:
        save_backtest(result, out, overwrite=overwrite)
    if as_json:
        print_json(backtest_document(result))
    else:
        print_backtest(result)
