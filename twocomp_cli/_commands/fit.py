"""`twocomp fit`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twocomp_cli._commands import log_options as reading
from twocomp_cli._commands.options import Json, Overwrite, Seed
from twocomp_cli._reports import note, print_json, progress

if TYPE_CHECKING:
    from twocomp_env.estimation import Fit


def fit(
    log: reading.Logs,
    costs: Annotated[
        str | None, typer.Option(metavar="FILE", help="A model file without its three matrices.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The .toml or .json model to write.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the model's survival beside the log's."),
    ] = None,
    hidden_states: reading.HiddenStates = None,
    structure: Annotated[
        str, typer.Option(metavar="NAME", help="wear: U2 never improves by itself; or free.")
    ] = "wear",
    starts: Annotated[int, typer.Option(help="Random starts of Baum-Welch.")] = 8,
    max_iterations: Annotated[int, typer.Option(help="The most for each start.")] = 2000,
    resamples: Annotated[int, typer.Option(help="For the intervals; 0 skips them.")] = 200,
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
    u1_labels: reading.U1Labels = None,
    signal_labels: reading.SignalLabels = None,
    action_labels: reading.ActionLabels = None,
    period_length: reading.PeriodLength = None,
    date_order: reading.DateOrder = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Estimate a model, with intervals, from an inspection log.

    Example: twocomp fit fleet.csv --costs costs.toml --out model.toml
    """
    settings = reading.among(locals())
    from twocomp_cli._reports import fit_document, print_fit
    from twocomp_env import estimation
    from twocomp_env._base import check_writable, format_document
    from twocomp_env.estimation._fitting import check_options, check_priced, check_resamples

    prices = None if costs is None else estimation.read_costs(costs)
    options: dict[str, Any] = {
        "hidden_states": reading.hidden_states_of(hidden_states, prices),
        "structure": structure,
        "seed": seed,
        "starts": starts,
        "max_iterations": max_iterations,
    }
    check_options(**options)
    if resamples:
        check_resamples(resamples)
    if out is not None:
        format_document({}, out)  # Refuses another suffix.
        check_writable(out, overwrite=overwrite)
    if plot is not None:
        from twocomp_cli._figures import figure_path

        figure_path(plot, "", "", overwrite=overwrite)
    inspections = reading.read_with_progress(log, settings, costs=prices)
    check_priced(inspections, prices or {})
    with progress("fitting") as update:
        result = estimation.fit(inspections, **options, progress=update)
    if (priced := reading.hidden_states_of(None, prices)) not in (None, result.hidden_states):
        note(
            f"warning: the {'fit' if result._is_chain else 'BIC'} chooses {result.hidden_states} "
            f"hidden states, but u2_operating_cost has {priced} entries, so the costs are left out"
        )
        prices = None
    if not result.converged:
        note(f"warning: not converged after {result.iterations} iterations; raise --max-iterations")
    if out is not None:
        result.save(out, costs=prices, overwrite=overwrite)
    if plot is not None:
        _draw(result, plot, overwrite)

    uncertainty = loss = None
    if resamples:
        with progress("resampling") as update:
            uncertainty = estimation.bootstrap(
                result, resamples=resamples, seed=seed, progress=update
            )
    if uncertainty and prices:
        from solvers.advice import cost_of_uncertainty

        with progress("costing the uncertainty") as update:
            loss = cost_of_uncertainty(
                result.to_model(prices), uncertainty, seed=seed, progress=update
            )
    if as_json:
        print_json(fit_document(result, uncertainty, loss))
    else:
        print_fit(result, uncertainty, loss, out=out, priced=prices is not None)


def _draw(result: Fit, path: Path, overwrite: bool) -> None:
    from twocomp_cli._figures import survival_figure
    from twocomp_env._base import save_figure

    if result._survival is None:
        note(f"warning: no life in the log runs from new to a breakdown, so {path} is not drawn")
        return
    title = f"The lives of a model with {result.hidden_states} states, and the log's"
    figure = survival_figure(result._survival, title, result.log.conventions.period_length)
    save_figure(figure, path, overwrite=overwrite)
