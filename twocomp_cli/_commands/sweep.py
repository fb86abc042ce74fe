"""`twocomp sweep`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from twocomp_cli._commands.fleet_size import Machines
from twocomp_cli._commands.options import Discount, Json, ModelArgument, Overwrite, Seed
from twocomp_cli._numbers import Terms
from twocomp_cli._reports import print_json, progress, say


def sweep(
    model: ModelArgument,
    vary: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="setup_cost, u1_replacement_cost, u2_replacement_cost, u1_operating_cost or "
            "u2_operating_cost (as a multiple), discount, or the sensor's accuracy. With options: "
            "downtime_cost, inspection.cost, inspection.accuracy, access.outage (as a multiple), "
            "spare.lead_time or spare.holding_cost. With --machines: crews.",
        ),
    ] = "setup_cost",
    values: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="As 0,2,5 or as FIRST:LAST:COUNT. Default: a few."),
    ] = None,
    baselines: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Names with commas, or none. Default: three or four."),
    ] = None,
    discount: Discount = None,
    machines: Machines = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .svg or .pdf file; by default a new .png here."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the table as CSV.")
    ] = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    time_limit: Annotated[
        float | None,
        typer.Option(help="The solver's seconds for each value; by default 5, or 30 for a fleet."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Vary one cost, the discount, the sensor, an option or the crews, and see what changes.

    Example: twocomp sweep base --vary accuracy --values 0.5:1:6
    """
    from baselines import sweep as sweeping
    from twocomp_cli._figures import figure_path, short_name
    from twocomp_env import load_model, load_problem
    from twocomp_env._base import check_writable, save_figure, write_csv

    loaded, parameter = load_problem(model, discount=discount), vary.replace("-", "_")
    if (parameter == "crews") != (machines is not None):
        raise ValueError("--vary crews and --machines go together: a fleet varies only its crews")
    if machines is None:
        parameter = sweeping.check_parameter("--vary", parameter, loaded)
    numbers = None if values is None else _read_values(values, sweeping.MAX_POINTS)
    settings: dict[str, Any] = {"seed": seed}
    if time_limit is not None:
        settings["time_limit"] = time_limit
    if baselines is not None:
        names = (name.strip() for name in baselines.split(","))
        settings["baselines"] = [name for name in names if name not in ("", "none")]
    path = figure_path(out, model, parameter.replace(".", "_"), overwrite=overwrite)
    if csv:
        check_writable(csv, overwrite=overwrite)
        if csv.resolve() == path.resolve():
            raise ValueError(f"--csv and --out are both {csv}, expected two files")

    def save(figure: Any, rows: list[dict[str, Any]]) -> None:
        save_figure(figure, path, overwrite=overwrite)
        if csv:
            write_csv(csv, rows, overwrite=overwrite)

    if machines is None:
        from twocomp_cli._figures import sweep_figure
        from twocomp_cli._reports import point_document, point_row, print_sweep
        from twocomp_env._presentation import presentation_of

        with progress("sweeping") as update:
            points = sweeping.sweep(loaded, parameter, numbers, progress=update, **settings)
        label = parameter + " (multiple)" * (parameter in sweeping.MULTIPLES)
        figure = sweep_figure(points, loaded, label, f"{short_name(model)}, as {parameter} varies")
        save(figure, [point_row(point, parameter) for point in points])
        if as_json:
            documents = [point_document(point) for point in points]
            print_json({"parameter": parameter, "points": documents, "figure": str(path)})
        else:
            print_sweep(points, label, presentation_of(loaded).ready(), Terms.of(loaded))
    else:
        from baselines.fleet import sweep_crews
        from twocomp_cli._figures import crews_figure
        from twocomp_cli._reports import crew_rows, report_crews

        crews = None if numbers is None else _whole(numbers)
        with progress("sweeping") as update:
            fleets = sweep_crews(load_model(loaded), machines, crews, progress=update, **settings)
        title = f"{machines:,} machines of {short_name(model)}, as the crews vary"
        save(crews_figure(fleets, title), crew_rows(fleets))
        report_crews(fleets, as_json=as_json, figure=str(path))
    if not as_json:
        say(f"Wrote {path}" + (f" and {csv}" if csv else ""))


def _whole(numbers: list[float]) -> list[int]:
    for number in numbers:
        if not number.is_integer():
            raise ValueError(f"--values has {number:g}, expected whole numbers of crews")
    return [int(number) for number in numbers]


def _read_values(text: str, limit: int) -> list[float]:
    import numpy as np

    try:
        if ":" not in text:
            return [float(word) for word in text.split(",")]
        first, last, count = text.split(":")
        ends, length = (float(first), float(last)), int(count)
    except ValueError:
        raise ValueError(
            f"--values is {text!r}, expected numbers such as 0,2,5, or FIRST:LAST:COUNT"
        ) from None
    if not (2 <= length <= limit and all(map(math.isfinite, ends))):
        raise ValueError(f"--values is {text!r}, expected finite ends and a count of 2 to {limit}")
    return [float(f"{value:.12g}") for value in np.linspace(*ends, length)]
