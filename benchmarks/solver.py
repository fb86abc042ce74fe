"""How tight the bounds get: python benchmarks/solver.py [PATH_TO_POMDPSOL]

Prints our gap on five models, beside SARSOP's if its binary is given, and then the time that two
hidden states take, as a share of the paper's method's. Exits with 1 if a target is missed.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from sarsop import overlap, sarsop_bounds

from solvers import solve
from solvers.export import export_model
from solvers.grid import solve_on_grid
from twocomp_cli._reports.numbers import bounds_text
from twocomp_cli._reports.output import print_table, progress, say
from twocomp_cli.terminal import friendly_errors
from twocomp_env import Model, load_model, model_names

TARGETS = {
    "base": 1e-9,
    "drivetrain-as-printed": 1e-9,
    "shaft": 1e-3,
    "gearbox": 2e-4,
    "turbine": 3e-3,
}
REPEATS = 5


def least_seconds(work: Callable[[Model], object], model: Model) -> float:
    """The quickest of a few runs, which is the one that other processes disturbed least."""
    seconds = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        work(model)
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def report_gaps(pomdpsol: Path | None, seconds: float) -> bool:
    ours, theirs, met = [], [], True
    with tempfile.TemporaryDirectory() as folder, progress("solving") as update:
        for name, target in TARGETS.items():
            update(len(ours), len(TARGETS), name)
            solve(name, tolerance=0.9, cache=False)  # Loads the kernels.
            solution = solve(
                name, tolerance=1e-11, time_limit=seconds, cache=False, keep_on_interrupt=False
            )
            gap, bounds = solution.relative_gap, (solution.lower, solution.upper)
            met &= gap <= target
            ours.append(
                [name, "..".join(bounds_text(*bounds)), f"{gap:.1e}", f"{solution.seconds:.2f}"]
            )
            if pomdpsol:
                file = Path(folder, f"{name}.pomdpx")
                export_model(name, file)
                peer = sarsop_bounds(pomdpsol, file, seconds=seconds)
                met &= overlap(peer, *bounds)
                peer_gap = peer[2] / peer[1]
                theirs.append(
                    [name, f"{peer[0]:g}..{peer[1]:g}", f"{peer_gap:.1e}", f"{peer_gap / gap:,.0f}"]
                )
    print_table(["model", "our bounds", "gap", "seconds"], ours, align="lrrr")
    if theirs:
        say()
        print_table(["model", "SARSOP's bounds", "gap", "times ours"], theirs, align="lrrr")
    return met


def report_speed() -> bool:
    models = [model for model in map(load_model, model_names()) if model.u2_states == 2]
    ours = paper = 0.0
    for model in models:
        ours += least_seconds(lambda model: solve(model, tolerance=1e-9, cache=False), model)
        paper += least_seconds(solve_on_grid, model)
    say(
        f"\nMean over {len(models)} models with two hidden states: "
        f"{1e3 * ours / len(models):.1f} ms to prove 1e-9, and "
        f"{1e3 * paper / len(models):.1f} ms for the paper's method at 1e-3. "
        f"The ratio is {ours / paper:.2f}."
    )
    return ours <= paper


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pomdpsol", nargs="?", type=Path, help="SARSOP's solver binary")
    parser.add_argument("--seconds", type=float, default=30.0, help="each solver's time limit")
    arguments = parser.parse_args()
    if arguments.pomdpsol and not arguments.pomdpsol.is_file():
        parser.error(f"{arguments.pomdpsol} is not a file")
    if not arguments.seconds > 0:
        parser.error("--seconds must be above 0, which SARSOP takes as no limit")
    with friendly_errors():
        tight = report_gaps(arguments.pomdpsol and arguments.pomdpsol.resolve(), arguments.seconds)
        quick = report_speed()
    say("Every target is met." if tight and quick else "A target is missed.")
    raise SystemExit(0 if tight and quick else 1)


if __name__ == "__main__":
    main()
