"""`twocomp simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from twocomp_cli._commands.options import Json, ModelArgument, Overwrite, Seed, TimeLimit
from twocomp_cli._reports import print_json, progress, say


def simulate(
    model: ModelArgument,
    out: Annotated[Path, typer.Option(metavar="LOG", help="The .csv, .tsv or .xlsx to write.")],
    units: Annotated[int, typer.Option(help="How many systems.")] = 200,
    periods: Annotated[int, typer.Option(help="How long each runs after period 0.")] = 50,
    policy: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="none (no maintenance at all), optimum, or a baseline such as double_threshold.",
        ),
    ] = "none",
    seed: Seed = 0,
    time_limit: TimeLimit = 5.0,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write the inspection log of a simulated fleet.

    Example: twocomp simulate base --policy optimum --out fleet.csv
    """
    from twocomp_env import load_model
    from twocomp_env.estimation import simulate_log
    from twocomp_env.estimation._fitting import check_can_be_logged, count_rows
    from twocomp_env.estimation._logs import check_destination

    loaded = load_model(model)
    check_can_be_logged(loaded)
    check_destination(out, count_rows(units, periods), overwrite=overwrite)
    name = policy.strip().lower().replace("-", "_")
    agent = None if name == "none" else _agent(name, loaded, time_limit)
    with progress("simulating") as update:
        log = simulate_log(
            loaded, units=units, periods=periods, policy=agent, seed=seed, progress=update
        )
    with progress("writing") as update:
        log.save(out, overwrite=overwrite, progress=update)
    if as_json:
        print_json({"out": str(out), "rows": len(log), "units": units, "policy": name})
    else:
        under = "with no maintenance" if agent is None else f"under the policy {name}"
        say(f"Wrote {units:,} x {periods + 1:,} inspections, {under}, to {out}.")


def _agent(name: str, model: Any, time_limit: float) -> Any:
    from baselines import BASELINES
    from twocomp_cli._reports import solve_with_progress
    from twocomp_env._model import check_choice

    if check_choice("--policy", name, ("none", "optimum", *BASELINES)) == "optimum":
        return solve_with_progress(model, time_limit=time_limit).policy
    return BASELINES[name](model)
