"""`twocomp plot`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twocomp_cli._commands.options import Json, ModelArgument, Overwrite, Seed, TimeLimit
from twocomp_cli._reports.output import note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from solvers._scoring import Departures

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
    from solvers._scoring import check_fit, find_departures
    from twocomp_cli._figures.canvas import figure_path, short_name
    from twocomp_cli._figures.departures import departures_figure
    from twocomp_cli._figures.policy import policy_figure
    from twocomp_cli._reports.solving import solve_with_progress
    from twocomp_env import load_model
    from twocomp_env._base import save_figure
    from twocomp_env._model import fingerprint

    loaded, name = load_model(model), short_name(model)
    path = figure_path(out, model, "agent" if agent else "policy", overwrite=overwrite)
    trained = None
    if agent:
        from baselines.agents import load_agent

        trained = load_agent(agent)
        check_fit(trained, loaded, trained.observation)
        if fingerprint(trained.model) != fingerprint(loaded):
            note(f"warning: {agent} was trained on another model than {model}")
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
                trained, trained.observation, solution, seed=seed, progress=update
            )
        title = f"{short_name(trained.name)} against the optimum for {name}"
        figure, summary = departures_figure(departures, loaded, title), _summarise(departures)
    save_figure(figure, path, overwrite=overwrite)
    if as_json:
        print_json({"figure": str(path), **summary})
        return
    if summary:
        _print_summary(summary)
    say(f"Wrote {path}")


def _summarise(departures: Departures) -> dict[str, Any]:
    import numpy as np

    time, regret = departures.time.sum(axis=1), departures.regret.sum(axis=1)
    rows = [
        {
            "j": j,
            "best_action": best,
            "action": taken,
            "time_share": float(time[j, best, taken]),
            "cost": float(regret[j, best, taken]),
        }
        for j, best, taken in np.argwhere(regret > 0).tolist()
    ]
    return {
        "optimum": departures.optimum,
        "extra_cost": float(regret.sum()),
        "stderr": departures.stderr,
        "covered": departures.covered,
        "departures": sorted(rows, key=lambda row: -row["cost"]),
    }


def _print_summary(summary: dict[str, Any]) -> None:
    from twocomp_env import ACTION_NAMES

    rows, optimum, extra = summary["departures"], summary["optimum"], summary["extra_cost"]
    if not rows:
        say("The agent took a best action in every simulated period.")
        return
    print_table(
        ["j", "best action", "agent's action", "of the time", "costs", "of the loss"],
        (
            [
                row["j"],
                ACTION_NAMES[row["best_action"]],
                ACTION_NAMES[row["action"]],
                f"{row['time_share']:.2%}",
                f"{row['cost']:.3g}",
                f"{row['cost'] / extra:.0%}",
            ]
            for row in rows[:_SHOWN]
        ),
        align="rllrrr",
    )
    share = f", {100 * extra / optimum:.3g}% of the optimum" if optimum > 0 else ""
    say(
        f"\nThe agent departs {sum(row['time_share'] for row in rows):.1%} of the discounted time. "
        f"That costs {extra:.3g} (standard error {summary['stderr']:.2g}){share}."
    )
    if summary["covered"] < 0.999:
        say(f"The episodes cover only the first {summary['covered']:.1%} of the discounted time.")
