"""How tight the bounds get: python benchmarks/solver.py [PATH_TO_POMDPSOL] [--tables NAME ...]

Each table has our gap within a time limit, beside SARSOP's if its binary is given. "slow" has the
best baseline in its place. "speed" is the time that two hidden states take, as a share of the
paper's method's. Exits with 1 if a target is missed. Scoring the baselines of "slow" takes half
an hour.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import k_out_of_n
from sarsop import overlap, sarsop_bounds

from baselines import compare
from solvers import Solution, score, solve
from solvers.export import export_model
from solvers.grid import solve_on_grid
from solvers.verify import verify
from twocomp_cli._numbers import bounds_text
from twocomp_cli._reports.output import print_table, progress, say
from twocomp_cli.terminal import friendly_errors
from twocomp_env import Model, ProblemLike, load_model, model_names

MODELS = Path(__file__).with_name("models")
REPEATS = 5


class Target(NamedTuple):
    gap: float
    seconds: float = 30.0
    tolerance: float = 1e-11


TABLES = {
    "ladder": {
        "base": Target(1e-9),
        "drivetrain-as-printed": Target(1e-9),
        "shaft": Target(1e-3),
        "gearbox": Target(2e-4),
        "turbine": Target(3e-3),
    },
    "general": {
        **{
            name: Target(1 - each.lower / each.upper, 60)
            for name, each in k_out_of_n.SYSTEMS.items()
        },
        "offshore": Target(1e-4),
    },
    "kinds": {"kinds-3": Target(1e-3, 60), "kinds-8": Target(1e-2, 60)},
    "slow": {
        "slow-blind": Target(1e-4, tolerance=1e-9),
        "slow-6-200": Target(1e-3),
        "slow-4-600": Target(1e-3),
        "slow-3-2000": Target(3e-3),
        "slow-4-2000": Target(1e-2),
        "base-x16": Target(1e-9, 5, tolerance=1e-9),
        "base-x256": Target(1e-5, tolerance=1e-9),
    },
}


def problem_named(name: str) -> ProblemLike:
    if name in k_out_of_n.SYSTEMS:
        return k_out_of_n.system(name)
    return name if name in model_names() else MODELS / f"{name}.json"


def beside_sarsop(pomdpsol: Path, solution: Solution, seconds: float) -> tuple[list[str], bool]:
    """Its bounds and gap, and whether they overlap ours."""
    with tempfile.TemporaryDirectory() as folder:
        export_model(solution.model, file := Path(folder, "problem.pomdpx"))
        peer = sarsop_bounds(pomdpsol, file, seconds=seconds)
    cells = [f"{peer[0]:g}..{peer[1]:g}", f"{peer[2] / peer[1]:.1e}"]
    return cells, overlap(peer, solution.lower, solution.upper)


def beside_baselines(solution: Solution) -> tuple[list[str], bool]:
    """The best baseline's cost and our policy's, and whether ours is no worse."""
    scores = compare(solution.model, solution=solution).scores
    del scores["optimum"]
    name, best = min(scores.items(), key=lambda row: row[1].cost)
    allowed = best.cost_interval[1] * (1 + 1e-9)
    ours, text = solution.upper, f"≤ {bounds_text(solution.lower, solution.upper)[1]}"
    if ours > allowed:
        # The policy looks ahead, so it can cost much less than its bound.
        found = score(solution.policy, solution.model, solution=solution)
        ours, text = found.cost, f"{found.cost:.6g} ± {found.stderr:.2g}"
    return [name, f"{best.cost:.6g} ± {best.stderr:.2g}", text], ours <= allowed


def verified(proof: Path) -> str:
    started = time.perf_counter()
    lower, upper = verify(proof)
    return f"{1 - lower / upper:.1e} in {time.perf_counter() - started:.2f} s"


def report_gaps(table: str, pomdpsol: Path | None, seconds: float | None, check: bool) -> bool:
    ours, theirs, met = [], [], True
    with progress(table) as update, tempfile.TemporaryDirectory() as folder:
        proof = Path(folder, "proof.npz") if check else None
        for name, target in TABLES[table].items():
            update(len(ours), len(TABLES[table]), name)
            problem, limit = problem_named(name), seconds or target.seconds
            solution = solve(
                problem,
                tolerance=target.tolerance,
                time_limit=limit,
                cache=False,
                keep_on_interrupt=False,
                certificate=proof,
                overwrite=True,
            )
            gap, bounds = solution.relative_gap, bounds_text(solution.lower, solution.upper)
            met &= gap <= target.gap
            figures = f"{gap:.1e}", f"{target.gap:.1e}", f"{solution.seconds:.2f}"
            ours.append([name, "..".join(bounds), *figures, verified(proof) if proof else ""])
            if table == "slow":
                cells, holds = beside_baselines(solution)
            elif pomdpsol:
                cells, holds = beside_sarsop(pomdpsol, solution, limit)
            else:
                continue
            theirs.append([name, *cells, "yes" if holds else "NO"])
            met &= holds
    print_table(["model", "our bounds", "gap", "target", "s", "verified"], ours, align="lrrrrr")
    if theirs:
        say()
        sarsop = ["SARSOP's bounds", "gap", "overlap"]
        headers = ["best baseline", "its cost", "ours", "no worse"] if table == "slow" else sarsop
        print_table(["model", *headers], theirs, align="l" + "r" * len(headers))
    say()
    return met


def least_seconds(work: Callable[[Model], object], model: Model) -> float:
    """The quickest of a few runs, which is the one that other processes disturbed least."""
    seconds = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        work(model)
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def report_speed() -> bool:
    names = [name for name in model_names() if not name.startswith("base-x")]
    models = [model for model in map(load_model, names) if model.u2_states == 2]
    ours = paper = 0.0
    for model in models:
        ours += least_seconds(lambda model: solve(model, tolerance=1e-9, cache=False), model)
        paper += least_seconds(solve_on_grid, model)
    say(
        f"Mean over the paper's {len(models)} models: "
        f"{1e3 * ours / len(models):.1f} ms to prove 1e-9, and "
        f"{1e3 * paper / len(models):.1f} ms for the paper's method at 1e-3. "
        f"The ratio is {ours / paper:.2f}."
    )
    return ours <= paper


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pomdpsol", nargs="?", type=Path, help="SARSOP's solver binary")
    parser.add_argument("--tables", nargs="+", choices=[*TABLES, "speed"], help="by default, all")
    parser.add_argument("--seconds", type=float, help="each solver's time limit, if not a table's")
    parser.add_argument("--verify", action="store_true", help="write and check certificates")
    arguments = parser.parse_args()
    if arguments.pomdpsol and not arguments.pomdpsol.is_file():
        parser.error(f"{arguments.pomdpsol} is not a file")
    if arguments.seconds is not None and not arguments.seconds > 0:
        parser.error("--seconds must be above 0, which SARSOP takes as no limit")
    pomdpsol = arguments.pomdpsol and arguments.pomdpsol.resolve()
    with friendly_errors():
        met = [
            report_speed()
            if table == "speed"
            else report_gaps(table, pomdpsol, arguments.seconds, arguments.verify)
            for table in arguments.tables or [*TABLES, "speed"]
        ]
    say("Every target is met." if all(met) else "A target is missed.")
    raise SystemExit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
