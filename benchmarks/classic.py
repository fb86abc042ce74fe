"""The classic files beside SARSOP: python benchmarks/classic.py FOLDER POMDPSOL [--only NAME ...]

FOLDER holds .pomdp files, such as models/cassandra/pomdp of github.com/randriu/synthesis. Each
solver gets the same seconds of CPU for each, and our bounds are those that `verify` proves. With
--record, a run that was cut off goes on where it stopped. Exits with 1 if any bounds fail to
overlap, or if ours are behind on over a tenth of the files with up to 300 states.
"""

import argparse
import json
import re
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

from sarsop import PRINTED_PRECISION, sarsop_bounds

from solvers import solve
from solvers._pbvi import clock
from solvers.export import export_model
from solvers.verify import verify
from twocomp_cli._reports.output import progress, say
from twocomp_cli.terminal import friendly_errors
from twocomp_env import ProblemLike, load_problem

# A file with a higher discount is solved with the usual one.
HIGHEST_DISCOUNT, USUAL_DISCOUNT = 0.999, 0.95
TOLERANCE, LARGE_FILE = 1e-7, 500_000
MOST_STATES, MOST_BEHIND = 300, 0.1
DISCOUNT_LINE = re.compile(r"^\s*discount\s*:\s*([\d.eE+-]+)", re.MULTILINE)
COSTS_LINE = re.compile(r"^\s*values\s*:\s*cost", re.MULTILINE)


class Row(NamedTuple):
    """Bounds are on the reward. SARSOP has none where it failed."""

    name: str
    states: int
    seconds: float
    ours: tuple[float, float]
    theirs: tuple[float, float] | None
    solving: float
    verifying: float

    def verdict(self) -> str:
        if self.theirs is None:
            return "SARSOP failed"
        (low, high), (their_low, their_high) = self.ours, self.theirs
        digits = PRINTED_PRECISION * max(abs(low), abs(high)) + 1e-9
        if max(low, their_low) > min(high, their_high) + digits:
            return "NO OVERLAP"
        leads = low - their_low, their_high - high
        return "BEHIND" if min(leads) < -digits else "ahead" if max(leads) > digits else "level"


def solve_and_verify(
    problem: ProblemLike, seconds: float, proof: Path
) -> tuple[float, float, float, float]:
    """The verified bounds on the cost; all threads' CPU seconds to solve and to verify."""
    by_cpu = SimpleNamespace(perf_counter=time.process_time)
    with mock.patch.object(clock, "time", by_cpu):
        solution = solve(
            problem,
            tolerance=TOLERANCE,
            time_limit=seconds,
            cache=False,
            keep_on_interrupt=False,
            certificate=proof,
        )
        started = time.process_time()
        return *verify(proof), solution.seconds, time.process_time() - started


def measure(file: Path, pomdpsol: Path, seconds: float, folder: Path) -> Row:
    text = file.read_text(errors="replace")
    stated = DISCOUNT_LINE.search(text)
    if stated and float(stated[1]) > HIGHEST_DISCOUNT:
        text = DISCOUNT_LINE.sub(f"discount: {USUAL_DISCOUNT}", text)
    (copy := folder / file.name).write_text(text)
    problem = load_problem(copy).to_momdp()
    lower, upper, *times = solve_and_verify(problem, seconds, folder / "proof.npz")
    # SARSOP would take costs for rewards, and its usual reader needs minutes for a large file.
    exported = bool(COSTS_LINE.search(text)) or len(text) > LARGE_FILE
    if exported:
        export_model(problem, copy, overwrite=True)
    try:
        least, most, _ = sarsop_bounds(pomdpsol, copy, seconds=seconds, fast_reader=exported)
        theirs = -most, -least
    except ValueError as error:
        say(str(error))
        theirs = None
    return Row(file.stem, problem.hidden_states, seconds, (-upper, -lower), theirs, *times)


def report(rows: list[Row]) -> bool:
    def span(bounds: tuple[float, float] | None) -> str:
        return "{:.6g}..{:.6g}".format(*bounds) if bounds else ""

    line = "{:18}{:>7}{:>24}{:>24}  {:14}{:>6}{:>7}".format  # Too wide for the commands' tables.
    print(line("file", "states", "our reward", "SARSOP's", "we are", "solve", "verify"))
    for row in rows:
        seconds = f"{row.solving:.2f}", f"{row.verifying:.2f}"
        print(line(row.name, row.states, span(row.ours), span(row.theirs), row.verdict(), *seconds))
    verdicts = [row.verdict() for row in rows]
    say(", ".join(f"{each}: {verdicts.count(each)}" for each in sorted(set(verdicts))))
    small = [row.verdict() for row in rows if row.states <= MOST_STATES]
    return "NO OVERLAP" not in verdicts and small.count("BEHIND") <= MOST_BEHIND * len(small)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of .pomdp files")
    parser.add_argument("pomdpsol", type=Path, help="SARSOP's solver binary")
    parser.add_argument("--seconds", type=float, default=3.0, help="each solver's time limit")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="files, without .pomdp")
    parser.add_argument("--record", type=Path, help="a file that gains a line of JSON for each")
    arguments = parser.parse_args()
    files = sorted(arguments.folder.glob("*.pomdp"))
    files = [file for file in files if file.stem in (arguments.only or [file.stem])]
    if not files:
        parser.error(f"{arguments.folder} has no such .pomdp files")
    if not arguments.pomdpsol.is_file():
        parser.error(f"{arguments.pomdpsol} is not a file")
    if not arguments.seconds > 0:
        parser.error("--seconds must be above 0, which SARSOP takes as no limit")
    record, pomdpsol = arguments.record, arguments.pomdpsol.resolve()
    lines = record.read_text().splitlines() if record and record.exists() else []
    known = {(row.name, row.seconds): row for row in (Row(*json.loads(line)) for line in lines)}
    rows, refused = [], []
    with friendly_errors(), progress("classic files") as update:
        for file in files:
            update(len(rows), len(files), file.stem)
            row = known.get((file.stem, arguments.seconds))
            if row is None:
                try:
                    with tempfile.TemporaryDirectory() as folder:
                        row = measure(file, pomdpsol, arguments.seconds, Path(folder))
                except ValueError as error:
                    refused.append(f"{file.name} is refused: {error}")
                    continue
                if record:
                    with record.open("a") as stream:
                        stream.write(json.dumps(row) + "\n")
            rows.append(row)
    met = report(rows)
    for line in refused:
        say(line)
    raise SystemExit(0 if met else 1)


if __name__ == "__main__":
    main()
