"""`python -m baselines.protocol FOLDER...` makes folders' results the shipped ones."""

import dataclasses
import sys
from pathlib import Path

from baselines import _runs
from baselines.protocol._leaderboard import load_leaderboard
from baselines.protocol._rungs import DATA


def ship(folder: str, results: Path = DATA / "results.json") -> int:
    """Replace each shipped row that the folder has runs of the plan for, and count those runs."""
    board = load_leaderboard(folder)
    # Bounds are shipped apart, and the names of files would be one machine's.
    new = [
        dataclasses.replace(run, bounds=None, files=None)
        for run in board.own
        if run.in_plan and run.error is None
    ]
    replaced = {(run.rung, run.track, run.entry) for run in new}
    old = [r for r in _runs.read_outcomes(results) if (r.rung, r.track, r.entry) not in replaced]
    heading = {"protocol": board.protocol.version, "quick": False}
    _runs.write_outcomes(results, heading, sorted(old + new, key=lambda run: run._key))
    return len(new)


if __name__ == "__main__":
    for name in sys.argv[1:] or sys.exit(__doc__):
        print(f"{ship(name)} runs of {name} are now shipped.")
