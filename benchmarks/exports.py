"""Check the exports against SARSOP: python benchmarks/exports.py PATH_TO_POMDPSOL

SARSOP solves both exports of the built-in models for a moment. Its bounds and ours hold however
briefly each ran, so they must overlap.
"""

import argparse
import tempfile
from pathlib import Path

from sarsop import overlap, sarsop_bounds

from solvers import solve
from solvers.export import export_model
from twocomp_cli._reports.output import print_table, progress, say
from twocomp_cli.terminal import friendly_errors
from twocomp_env import load_model, model_names

SUFFIXES = (".pomdp", ".pomdpx")
# SARSOP is slow to make its first bounds for the others.
QUICK_MODELS = [name for name in model_names() if not load_model(name).options and "-x" not in name]


def compare(name: str, pomdpsol: Path, folder: Path, *, seconds: float) -> tuple[list[str], bool]:
    """A row of the table, and whether SARSOP's bounds overlap ours in both formats."""
    ours = solve(name, time_limit=max(seconds, 1.0), keep_on_interrupt=False)
    row, agree = [name, f"{ours.lower:.2f}..{ours.upper:.2f}"], True
    for suffix in SUFFIXES:
        file = folder / f"{name}{suffix}"
        export_model(name, file, overwrite=True)
        theirs = sarsop_bounds(pomdpsol, file, seconds=seconds)
        overlapping = overlap(theirs, ours.lower, ours.upper)
        row.append(f"{theirs[0]:.2f}..{theirs[1]:.2f}{'' if overlapping else ' !'}")
        agree &= overlapping
    return row, agree


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pomdpsol", type=Path, help="SARSOP's solver binary")
    parser.add_argument("models", nargs="*", help="built-in names; by default the quick ones")
    parser.add_argument("--seconds", type=float, default=0.2, help="SARSOP's time for each file")
    arguments = parser.parse_args()
    if not arguments.pomdpsol.is_file():
        parser.error(f"{arguments.pomdpsol} is not a file")
    if not arguments.seconds > 0:
        parser.error("--seconds must be above 0, which SARSOP takes as no limit")

    names = arguments.models or QUICK_MODELS
    results = []
    with friendly_errors(), tempfile.TemporaryDirectory() as folder, progress("Solving") as update:
        for name in names:
            update(len(results), len(names), name)
            results.append(
                compare(name, arguments.pomdpsol.resolve(), Path(folder), seconds=arguments.seconds)
            )
    headers = ["model", "ours", *(f"SARSOP, {suffix}" for suffix in SUFFIXES)]
    print_table(headers, (row for row, _ in results), align="lrrr")
    agreeing = sum(agree for _, agree in results)
    say(f"\nSARSOP's bounds overlap ours in both formats for {agreeing} of {len(names)} models.")
    if agreeing < len(names):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
