"""`twocomp plot`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twocomp_cli._commands.agents import AGENT_HELP, read_agent
from twocomp_cli._commands.options import Discount, Json, ModelArgument, Overwrite, Seed, TimeLimit
from twocomp_cli._reports import print_json, print_table, progress, say

if TYPE_CHECKING:
    from solvers._scoring import Departures
    from twocomp_env._presentation import Rows

FigureFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A .png, .svg or .pdf file; by default a new .png here."),
]
_SHOWN = 10


def plot(
    model: ModelArgument,
    agent: Annotated[
        str | None,
        typer.Option("--agent", metavar="AGENT", help=f"Show where it loses instead. {AGENT_HELP}"),
    ] = None,
    out: FigureFile = None,
    overwrite: Overwrite = False,
    discount: Discount = None,
    seed: Seed = 0,
    time_limit: TimeLimit = 30.0,
    as_json: Json = False,
) -> None:
    """Draw the optimal policy and its value, or where an agent departs from it.

    Example: twocomp plot base --out policy.png
    """
    from solvers._scoring import find_departures, walker_for
    from twocomp_cli._figures import (
        departures_figure,
        drawable_rows,
        figure_path,
        policy_figure,
        short_name,
    )
    from twocomp_cli._reports import optimum_with_progress, solve_with_progress
    from twocomp_env import load_problem
    from twocomp_env._base import save_figure

    loaded, name = load_problem(model, discount=discount), short_name(model)
    path = figure_path(out, model, "agent" if agent else "policy", overwrite=overwrite)
    rows = drawable_rows(loaded)
    summary: dict[str, Any] = {}
    if agent is None:
        solution = solve_with_progress(loaded, time_limit=time_limit)
        title = f"The optimal policy for {name}"
        if not solution.converged:
            within = f"{100 * solution.relative_gap:.2g}%"
            if solution.lower <= 0 <= solution.upper:
                within = f"{solution.upper - solution.lower:.2g}"
            title = f"A policy for {name}, within {within} of the optimum"
        figure = policy_figure(solution, title)
    else:
        entrant = read_agent(agent, loaded, model)
        walker = walker_for(entrant.agent, loaded, seed=seed, **entrant.options)
        optimum = optimum_with_progress(walker, time_limit=time_limit)
        with progress("simulating"):
            departures = find_departures(walker, optimum, rows.of_mode)
        title = f"{short_name(entrant.name)} against the optimum for {name}"
        figure, summary = departures_figure(departures, loaded, title), _summarise(departures, rows)
    save_figure(figure, path, overwrite=overwrite)
    if as_json:
        print_json({"figure": str(path), **summary})
        return
    if summary:
        _print_summary(summary, loaded.action_names, optimum.lower * optimum.upper > 0)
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


def _print_summary(
    summary: dict[str, Any], action_names: tuple[str, ...], in_percent: bool
) -> None:
    rows, optimum, extra = summary["departures"], summary["optimum"], summary["extra_cost"]
    if not rows:
        say("The agent took a best action in every simulated period.")
        return
    where = [key for key in ("mode", "j", "situation") if key in rows[0]]
    print_table(
        [*where, "best action", "agent's action", "of the time", "loses", "of the loss"],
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
    share = f", {100 * extra / abs(optimum):.3g}% of the optimum" if in_percent else ""
    say(
        f"\nThe agent departs {sum(row['time_share'] for row in rows):.1%} of the discounted time. "
        f"That loses {extra:.3g} (standard error {summary['stderr']:.2g}){share}."
    )
