"""`twocomp solve`."""

import enum
from pathlib import Path
from typing import Annotated

import typer

from twocomp_cli._commands.fleet_size import Crews, Machines, fleet_of
from twocomp_cli._commands.options import Discount, Json, ModelArgument, Overwrite, Seed, TimeLimit
from twocomp_cli._reports import solve_with_progress


class Method(enum.StrEnum):
    PROVED = "proved"
    GRID = "grid"


def solve(
    model: ModelArgument,
    discount: Discount = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            help="Stop at this relative gap between the bounds; by default 1e-9 for two hidden "
            "states and 1e-6 for more. For the grid: at this change in a sweep, by default 1e-3."
        ),
    ] = None,
    time_limit: TimeLimit = 30.0,
    method: Annotated[
        Method, typer.Option(help="grid is the paper's method, which proves nothing.")
    ] = Method.PROVED,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the solution, as .npz.")
    ] = None,
    certificate: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the evidence for `twocomp verify`, as .npz."),
    ] = None,
    overwrite: Overwrite = False,
    cache: Annotated[bool, typer.Option(help="Use and keep stored solutions.")] = True,
    machines: Machines = None,
    crews: Crews = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Prove bounds on the optimal cost or reward, and describe the policy.

    Also says what the cost is spent on, and what a perfect sensor would save. Ctrl-C prints the
    bounds so far. For a fleet it proves a lower bound, and simulates a policy.

    Example: twocomp solve gearbox --time-limit 10
    """
    from twocomp_cli._reports import report_grid, report_solution
    from twocomp_env import load_problem
    from twocomp_env._base import check_writable

    loaded = load_problem(model, discount=discount)
    if fleet := fleet_of(loaded, machines, crews):
        from twocomp_cli._reports import report_fleet_solution

        given = {
            "--tolerance": tolerance is not None,
            "--method grid": method is Method.GRID,
            "--out": out,
            "--certificate": certificate,
        }
        if flag := next(filter(given.get, given), None):
            raise ValueError(f"{flag} is for one machine, so it cannot go with --machines")
        if report_fleet_solution(fleet, seed=seed, as_json=as_json, time_limit=time_limit):
            raise typer.Exit(130)
        return
    if method is Method.GRID:
        if out or certificate:
            flag = "--out" if out else "--certificate"
            raise ValueError(f"{flag} saves proved solutions, so it cannot go with --method grid")
        report_grid(loaded, tolerance, as_json=as_json)
        return
    if out:
        check_writable(out, overwrite=overwrite)
        if certificate and out.resolve() == certificate.resolve():
            raise ValueError("--out and --certificate name the same file")
    solution = solve_with_progress(
        loaded,
        time_limit=time_limit,
        tolerance=tolerance,
        cache=cache,
        keep_on_interrupt=True,
        certificate=certificate,
        overwrite=overwrite,
    )
    if out:
        solution.save(out, overwrite=overwrite)
    report_solution(solution, seed=seed, as_json=as_json)
    if solution.interrupted:
        raise typer.Exit(130)
