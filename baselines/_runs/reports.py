"""A folder's reports: its runs and their learning curves as data, and its rows as Markdown."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from baselines._runs.folder import Heading, write_outcomes
from baselines._runs.record import Outcome, facts_of
from baselines._runs.summary import Row
from twocomp_env._base import csv_text, printable, write_text

_WORD_COLUMNS = ("rung", "track", "entry", "model", "mode", "agent", "problem", "baseline")
_LEGEND = """\
The gap is the interquartile mean over seeds, with its bootstrap interval. The signal share is 1 at
the optimum, and 0 at the best cost that ignores every signal. The scoring error is the largest
standard error of one run's gap. Steps and seconds are medians for one run. Steps marked ≤ are those
of a run's first score, so it may have got there sooner. A baseline is tuned with full knowledge of
the model, and takes no steps."""
# For each flag of a row: the mark after its entry's name, and what that means.
_MARKS = {
    "informed": (
        "†",
        "is informed by the model: its action repeats and memory spans come from the transition "
        "matrices, which an entrant may not read.",
    ),
    "handed": (
        "‡",
        "is handed the real signal or the belief, where an agent must remember which gauge to "
        "read. It is a yardstick, and no rival on equal terms.",
    ),
    "declared": ("§", "declared its steps, as an entry in JAX does. They were not counted."),
}


def write_reports(
    folder: Path,
    heading: Heading,
    runs: Sequence[Outcome],
    columns: Mapping[str, str],
    target: float,
) -> None:
    """Write the data. `columns` gives the fact under each heading of the table of runs."""
    write_outcomes(folder / "results.json", heading, runs)
    facts = [facts_of(run, target) for run in runs]
    table = [[each.get(name) for name in columns.values()] for each in facts]
    names = dict(list(columns.items())[:4])  # Those that say which run it is.
    curves: list[Sequence[object]] = [[*names, "steps", "cost", "gap_percent"]]
    for each in (each for each in facts if each["steps"] is not None):
        points = dict([*each["curve"], (each["steps"], each["cost"])])
        run = [each[name] for name in names.values()]
        curves += [[*run, n, cost, each["bounds"].gap_percent(cost)] for n, cost in points.items()]
    write_text(folder / "results.csv", csv_text([list(columns), *table]), overwrite=True)
    write_text(folder / "curves.csv", csv_text(curves), overwrite=True)


def cells(row: Row, target: float) -> dict[str, str]:
    """A row's numbers as text, by their headings."""
    reached = "" if row.steps is None else "never"
    if row.steps_to_target is not None:
        reached = "≤" * row.perhaps_sooner + steps_text(row.steps_to_target)
    return {
        "runs": str(len(row.gaps)),
        "gap %": gap_text(row),
        "95% interval": " to ".join(filter(None, map(_percent, row.interval or ()))),
        "signal share": "" if row.signal_share is None else f"{row.signal_share:z.2f}",
        "scoring error": _percent(row.stderr),
        f"steps to {target:g}%": reached if math.isfinite(row.iqm) else "",
        "steps": "" if row.steps is None else steps_text(row.steps),
        "CPU s": f"{row.cpu_seconds:.0f}",
    }


def marked(row: Any) -> str:
    """The name of a row's entry, with its marks."""
    return " ".join([row.entry, *(m for flag, (m, _) in _MARKS.items() if getattr(row, flag, 0))])


def footnotes(*tables: Sequence[Mapping[str, str]]) -> list[str]:
    """What the marks in these tables mean."""
    words = {word for table in tables for line in table for word in " ".join(line.values()).split()}
    return [f"{mark} {meaning}" for mark, meaning in _MARKS.values() if mark in words]


def gap_text(row: Row) -> str:
    """The gap, or the regret where there is no percentage."""
    return _percent(row.iqm) or f"regret {row.regret:z.3g}"


def steps_text(steps: int) -> str:
    """Three digits."""
    if steps < 1000:
        return str(steps)
    return f"{steps / 1e6:.3g}M" if steps >= 999_500 else f"{steps / 1e3:.3g}k"


def _percent(value: float) -> str:
    """As many decimals as are worth reading at its size."""
    decimals = 3 if abs(value) < 1 else 2 if abs(value) < 100 else 0
    return f"{value:z.{decimals}f}" if math.isfinite(value) else ""


def markdown_table(rows: Sequence[Mapping[str, str]]) -> str:
    """Rows that share their headings. Every cell stays text."""
    header = list(rows[0]) if rows else ["no run has finished"]
    sides = ["---" if title in _WORD_COLUMNS else "---:" for title in header]
    lines = [header, sides, *([_plain(cell) for cell in row.values()] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def page(
    opening: str,
    table: Sequence[Mapping[str, str]],
    sections: Iterable[str],
    runs: Sequence[Outcome],
) -> str:
    """The leaderboard, which ends with the runs that failed or warned."""
    parts = ["# Leaderboard", opening, "## Results", _LEGEND, markdown_table(table), *sections]
    for title, field in (("Failed runs", "error"), ("Warnings", "warning")):
        if lines := [f"- {_plain(run.failure)}" for run in runs if getattr(run, field)]:
            parts += [f"## {title}", "\n".join(lines)]
    return "\n\n".join(parts) + "\n"


def _plain(text: str) -> str:
    """The text with nothing left that Markdown, HTML or a terminal would act on."""
    markup = r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(markup, r"\\\g<0>", printable(" ".join(text.split())))
