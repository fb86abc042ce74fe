"""`twocomp sweep`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twocomp_cli._commands.options import Json, ModelArgument, Overwrite, Seed
from twocomp_cli._reports.numbers import bounds_text, percent_text
from twocomp_cli._reports.output import print_json, print_table, progress, say

if TYPE_CHECKING:
    from baselines.sweep import SweepPoint

_MOST_THRESHOLDS = 8
_BASELINES_A_TABLE = 4


def sweep(
    model: ModelArgument,
    vary: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="setup_cost, u1_replacement_cost, u2_replacement_cost, u1_operating_cost or "
            "u2_operating_cost (as a multiple), discount, or the sensor's accuracy.",
        ),
    ] = "setup_cost",
    values: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="As 0,2,5 or as FIRST:LAST:COUNT. Default: a few."),
    ] = None,
    baselines: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Names with commas, or none. Default: the paper's four."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .svg or .pdf file; by default a new .png here."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the table as CSV.")
    ] = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    time_limit: Annotated[float, typer.Option(help="The solver's seconds for each value.")] = 5.0,
    as_json: Json = False,
) -> None:
    """Vary one cost, the discount or the sensor, and see what changes.

    Example: twocomp sweep base --vary accuracy --values 0.5:1:6
    """
    from baselines import sweep as sweeping
    from twocomp_cli._figures.canvas import figure_path, short_name
    from twocomp_cli._figures.sweep import sweep_figure
    from twocomp_env import load_model
    from twocomp_env._base import check_writable, save_figure, write_csv
    from twocomp_env._model import check_choice

    loaded, parameter = load_model(model), vary.replace("-", "_")
    numbers = None if values is None else _read_values(values, sweeping.MAX_POINTS)
    names: Sequence[str] = sweeping.DEFAULT_BASELINES
    if baselines is not None:
        names = [name.strip() for name in baselines.split(",") if name.strip() not in ("", "none")]
    check_choice("--vary", parameter, sweeping.PARAMETERS)
    path = figure_path(out, model, parameter, overwrite=overwrite)
    if csv:
        check_writable(csv, overwrite=overwrite)
        if csv.resolve() == path.resolve():
            raise ValueError(f"--csv and --out are both {csv}, expected two files")
    with progress("sweeping") as update:
        points = sweeping.sweep(
            loaded,
            parameter,
            numbers,
            baselines=names,
            seed=seed,
            time_limit=time_limit,
            progress=update,
        )
    label = parameter + " (multiple)" * parameter.endswith("operating_cost")
    title = f"{short_name(model)}, as {parameter} varies"
    save_figure(sweep_figure(points, loaded, label, title), path, overwrite=overwrite)
    if csv:
        write_csv(csv, [_flat(point, parameter) for point in points], overwrite=overwrite)
    if as_json:
        documents = [_document(point) for point in points]
        print_json({"parameter": parameter, "points": documents, "figure": str(path)})
        return
    _print_tables(points, label)
    say(f"Wrote {path}" + (f" and {csv}" if csv else ""))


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


def _document(point: SweepPoint) -> dict[str, Any]:
    from baselines import Comparison

    compared = Comparison(lower=point.lower, upper=point.upper, scores=dict(point.scores))
    thresholds = {"u1_threshold": point.u1_threshold, "u2_thresholds": point.u2_thresholds}
    return {"value": point.value} | thresholds | compared.to_dict()


def _flat(point: SweepPoint, parameter: str) -> dict[str, Any]:
    from twocomp_cli._reports.columns import score_columns

    return (
        {parameter: point.value, "lower": point.lower, "upper": point.upper}
        | {"u1_threshold": point.u1_threshold}
        | {f"u2_threshold_{j}": p for j, p in enumerate(point.u2_thresholds)}
        | score_columns(point.scores)
    )


def _print_tables(points: Sequence[SweepPoint], label: str) -> None:
    import numpy as np

    last = len(points[0].u2_thresholds) - 1
    states = np.unique(np.linspace(0, last, _MOST_THRESHOLDS).round().astype(int)).tolist()
    say(f"The optimum, by {label}:\n")
    print_table(
        ["value", "at least", "at most", "U1 replaced from j"],
        (
            [f"{point.value:.6g}", *bounds_text(point.lower, point.upper), point.u1_threshold]
            for point in points
        ),
        align="rrrr",
    )
    say("\nThe chance of U2's last state from which U2 is replaced:\n")
    print_table(
        ["value", *(f"j={j}" for j in states)],
        (
            [f"{point.value:.6g}", *(_threshold(point.u2_thresholds[j]) for j in states)]
            for point in points
        ),
        align="r" * (1 + len(states)),
    )
    names = list(points[0].scores)
    for first in range(0, len(names), _BASELINES_A_TABLE):
        shown = names[first : first + _BASELINES_A_TABLE]
        say("\nThe baselines' cost over the optimum:\n")
        print_table(
            ["value", *shown],
            (
                [
                    f"{point.value:.6g}",
                    *(percent_text(point.scores[name].gap_percent) for name in shown),
                ]
                for point in points
            ),
            align="r" * (1 + len(shown)),
        )
    say()


def _threshold(p: float | None) -> str:
    return "never" if p is None else f"{p:.3f}"
