"""`twocomp fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from twocomp_cli._commands import log_options as reading
from twocomp_cli._commands.options import Json, Overwrite, Seed
from twocomp_cli._reports.output import note, print_json, progress


def fit(
    log: reading.Logs,
    costs: Annotated[
        str | None, typer.Option(metavar="FILE", help="A model file without its three matrices.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The .toml or .json model to write.")
    ] = None,
    hidden_states: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="U2's states, or bic to choose. By default as many as the costs have, else 2, "
            "or 3 with a breakdown.",
        ),
    ] = None,
    structure: Annotated[
        str, typer.Option(metavar="NAME", help="wear: U2 never improves by itself; or free.")
    ] = "wear",
    starts: Annotated[int, typer.Option(help="Random starts of Baum-Welch.")] = 8,
    max_iterations: Annotated[int, typer.Option(help="The most for each start.")] = 2000,
    resamples: Annotated[int, typer.Option(help="For the intervals; 0 skips them.")] = 200,
    seed: Seed = 0,
    entry: reading.Entry = None,
    failure_signal: reading.FailureSignal = None,
    ends_in_failure: Annotated[
        bool, typer.Option("--ends-in-failure", help="Each unit's last row is a breakdown of U2.")
    ] = False,
    bins: Annotated[
        int | None,
        typer.Option(metavar="N", help="Cut a measurement or a count into about N signals."),
    ] = None,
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
    from twocomp_cli._reports.fit import fit_document, print_fit
    from twocomp_env import estimation
    from twocomp_env._base import check_writable, format_document
    from twocomp_env.estimation._fitting import check_options, check_resamples

    prices = None if costs is None else estimation.read_costs(costs)
    options: dict[str, Any] = {
        "hidden_states": _hidden_states(hidden_states, prices),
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
    inspections = reading.read_with_progress(
        log,
        costs=prices,
        entry=entry,
        failure_signal=failure_signal,
        ends_in_failure=ends_in_failure,
        bins=bins,
        actions=actions,
        columns=columns,
        u1_labels=u1_labels,
        signal_labels=signal_labels,
        action_labels=action_labels,
        period_length=period_length,
        date_order=date_order,
        encoding=encoding,
        sheet=sheet,
    )
    with progress("fitting") as update:
        result = estimation.fit(inspections, **options, progress=update)
    if prices and len(prices["u2_operating_cost"]) != result.hidden_states:
        note(
            f"warning: the BIC chooses {result.hidden_states} hidden states, but u2_operating_cost "
            f"has {len(prices['u2_operating_cost'])} entries, so the costs are left out"
        )
        prices = None
    if not result.converged:
        note(f"warning: not converged after {result.iterations} iterations; raise --max-iterations")
    if out is not None:
        result.save(out, costs=prices, overwrite=overwrite)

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


def _hidden_states(text: str | None, prices: dict[str, Any] | None) -> int | str | None:
    priced = len(prices["u2_operating_cost"]) if prices else None
    if text is None:
        return priced
    if not text.isdecimal():
        return text.lower()
    if priced not in (None, int(text)):
        raise ValueError(f"--hidden-states is {text}, but u2_operating_cost has {priced} entries")
    return int(text)
