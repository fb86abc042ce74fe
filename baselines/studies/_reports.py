"""A study's reports: every run as CSV, and the leaderboard as Markdown and as a figure."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from baselines.studies._figure import draw_leaderboard
from baselines.studies._results import Result
from baselines.studies._summary import Entry
from twocomp_env._base import csv_text, write_text

TABLE_FILE = "results.csv"
LEADERBOARD_FILE = "leaderboard.md"
FIGURE_FILE = "leaderboard.png"

_COLUMNS = {
    "model": "---",
    "observation": "---",
    "agent": "---",
    "runs": "---:",
    "IQM gap %": "---:",
    "95% interval": "---:",
    "median %": "---:",
    "scoring error": "---:",
    "steps": "---:",
    "wall s": "---:",
    "CPU s": "---:",
}


def write_reports(folder: Path, results: Sequence[Result], entries: Sequence[Entry]) -> None:
    """Write all three in place of the folder's earlier ones."""
    write_text(folder / TABLE_FILE, _csv(results), overwrite=True)
    write_text(folder / LEADERBOARD_FILE, _markdown(results, entries), overwrite=True)
    if entries:
        draw_leaderboard(entries, results, folder / FIGURE_FILE)


def percent(value: float) -> str:
    """A gap with as many decimals as are worth reading at its size."""
    return f"{value:z.{3 if abs(value) < 1 else 2 if abs(value) < 100 else 0}f}"


def interval_text(entry: Any) -> str:
    """The entry's interval, or nothing if it has a single run."""
    return " to ".join(map(percent, entry.interval or ()))


def describe_failure(result: Result) -> str:
    """Which run failed and why, or else what it warned of, on one line."""
    run = f"{result.agent} on {result.model}"
    if result.seed is not None:
        run += f", {result.observation}, seed {result.seed}"
    return " ".join(f"{run}: {result.error or result.warning}".split())


def _csv(results: Sequence[Result]) -> str:
    header = [field.name for field in dataclasses.fields(Result)]
    return csv_text([header, *map(dataclasses.astuple, results)])


def _markdown(results: Sequence[Result], entries: Sequence[Entry]) -> str:
    rows = [list(_COLUMNS), list(_COLUMNS.values()), *map(_row, entries)]
    lines = [
        "# Leaderboard",
        "",
        "A gap is the cost over the optimum's upper bound, in percent. IQM is the interquartile",
        "mean over seeds, with its bootstrap interval. The scoring error is the largest standard",
        "error of one run's gap. Steps and seconds are medians for one run. A fleet's gap is",
        "measured from its lower bound.",
        "",
        *(f"| {' | '.join(row)} |" for row in rows),
    ]
    failures = [
        f"- {plain_markdown(describe_failure(run))}" for run in results if run.error is not None
    ]
    if failures:
        lines += ["", "## Failed runs", "", *failures]
    warned = [f"- {plain_markdown(describe_failure(run))}" for run in results if run.warning]
    if warned:
        lines += ["", "## Warnings", "", *warned]
    return "\n".join(lines) + "\n"


def _row(entry: Entry) -> list[str]:
    return [
        *map(plain_markdown, (entry.model, entry.observation, entry.agent)),
        str(entry.runs),
        percent(entry.iqm),
        interval_text(entry),
        percent(entry.median),
        percent(entry.stderr),
        "" if entry.steps is None else f"{entry.steps:,}",
        f"{entry.seconds:.0f}",
        f"{entry.cpu_seconds:.0f}",
    ]


def plain_markdown(text: str) -> str:
    """The text with nothing left that Markdown or HTML would act on."""
    markup = r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(markup, r"\\\g<0>", " ".join(text.split()))
