"""`twocomp plot`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twocomp_cli._commands.options import Json, ModelArgument, Overwrite, Seed, TimeLimit
from twocomp_cli._commands.subjects import saved_agent
from twocomp_cli._reports.output import print_json, print_table, progress, say

if TYPE_CHECKING:
    from solvers._scoring import Departures
    from twocomp_cli._figures.rows import Rows

_SHOWN = 10


def plot(
    model: ModelArgument,
    agent: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A run folder: show where this agent loses, instead."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .svg or .pdf file; by default a new .png here."),
    ] = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    time_limit: TimeLimit = 30.0,
    as_json: Json = False,
) -> None:
    """Draw the optimal policy and its value, or where an agent departs from it.

    Example: twocomp plot base --out policy.png
    """
    from solvers._scoring import find_departures
    from twocomp_cli._figures.canvas import figure_path, short_name
    from twocomp_cli._figures.departures import departures_figure
    from twocomp_cli._figures.policy import drawable_rows, policy_figure
    from twocomp_cli._reports.solving import solve_with_progress
    from twocomp_env import load_problem
    from twocomp_env._base import save_figure

    loaded, name = load_problem(model), short_name(model)
    path = figure_path(out, model, "agent" if agent else "policy", overwrite=overwrite)
    rows, trained = drawable_rows(loaded), saved_agent(agent, loaded, model) if agent else None
    solution = solve_with_progress(loaded, time_limit=time_limit)
    summary: dict[str, Any] = {}
    if trained is None:
        title = f"The optimal policy for {name}"
        if not solution.converged:
            title = f"A policy for {name}, within {100 * solution.relative_gap:.2g}% of the optimum"
        figure = policy_figure(solution, title)
    else:
        with progress("simulating") as update:
            departures = find_departures(
                trained,
                trained.observation,
                solution,
                seed=seed,
                rows=rows.of_mode,
                progress=update,
            )
        title = f"{short_name(trained.name)} against the optimum for {name}"
        figure, summary = departures_figure(departures, loaded, title), _summarise(departures, rows)
    save_figure(figure, path, overwrite=overwrite)
    if as_json:
        print_json({"figure": str(path), **summary})
        return
    if summary:
        _print_summary(summary, loaded.action_names)
    say(f"Wrote {path}")


def _summarise(departures: Departures, rows: Rows) -> dict[str, Any]:
    import numpy as np

    time, regret = departures.time.sum(axis=1), departures.regret.sum(axis=1)
    found = [
        {
            "mode" if rows.heading == "mode" else "j": rows.states[row],
            **({"situation": rows.situations[row]} if rows.situations[row] else {}),
            "best_action": best,
            "action": taken,
            "time_share": float(time[row, best, taken]),
            "cost": float(regret[row, best, taken]),
        }
        for row, best, taken in np.argwhere(regret > 0).tolist()
    ]
    return {
        "optimum": departures.optimum,
        "extra_cost": float(regret.sum()),
        "stderr": departures.stderr,
        "covered": departures.covered,
        "departures": sorted(found, key=lambda row: -row["cost"]),
    }


def _print_summary(summary: dict[str, Any], action_names: tuple[str, ...]) -> None:
    rows, optimum, extra = summary["departures"], summary["optimum"], summary["extra_cost"]
    if not rows:
        say("The agent took a best action in every simulated period.")
        return
    where = [key for key in ("mode", "j", "situation") if key in rows[0]]
    print_table(
        [*where, "best action", "agent's action", "of the time", "costs", "of the loss"],
        (
            [
                *(row[key] for key in where),
                action_names[row["best_action"]],
                action_names[row["action"]],
                f"{row['time_share']:.2%}",
                f"{row['cost']:.3g}",
                f"{row['cost'] / extra:.0%}",
            ]
            for row in rows[:_SHOWN]
        ),
        align="rl"[: len(where)] + "llrrr",
    )
    share = f", {100 * extra / optimum:.3g}% of the optimum" if optimum > 0 else ""
    say(
        f"\nThe agent departs {sum(row['time_share'] for row in rows):.1%} of the discounted time. "
        f"That costs {extra:.3g} (standard error {summary['stderr']:.2g}){share}."
    )
    if summary["covered"] < 0.999:
        say(f"The episodes cover only the first {summary['covered']:.1%} of the discounted time.")
