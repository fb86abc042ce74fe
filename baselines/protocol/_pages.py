"""The leaderboard as Markdown with its figures, and a folder's runs as CSV."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from baselines.protocol._figures import dial_figure, ladder_figure
from baselines.protocol._leaderboard import Leaderboard, Row, steps_to_target
from baselines.protocol._rungs import Rung
from baselines.studies._reports import (
    LEADERBOARD_FILE,
    TABLE_FILE,
    interval_text,
    percent,
    plain_markdown,
)
from twocomp_env._base import PathLike, check_writable, csv_text, save_figure, write_text

_FIGURES = {"images/leaderboard.png": ladder_figure, "images/dial.png": dial_figure}
_PAGE = """# Leaderboard

These are the results of version {version} of the protocol, as `twocomp protocol` writes them.
A gap is the cost over the optimum's best known upper bound, in percent. A fleet has only a lower
bound, so its gap is measured from that.{quick}

![Each entry's gap on each rung](images/leaderboard.png)

![The gap against k, with the proved bracket, the baselines and the agents](images/dial.png)

## Results

The gap is the interquartile mean over seeds, with its bootstrap interval. The scoring error is the
largest standard error of one run's gap. Steps and seconds are medians for one run. A baseline is
tuned with full knowledge of the model, and takes no steps.

{results}

The seconds of the shipped runs are those of training or tuning on one core of a busy two-core
AMD EPYC (Zen 3 or 4) virtual machine.

## Rungs

A true gap can be larger than the one above by the width of the bracket.

{rungs}
"""
_QUICK = """

**This is the quick form.** Its runs had {steps:,} steps, and the shipped ones their full budget."""


def write_leaderboard(board: Leaderboard, folder: PathLike, *, overwrite: bool) -> None:
    """Write `leaderboard.md`, and its figures under `images/`."""
    folder = Path(folder).expanduser()
    for name in (LEADERBOARD_FILE, *_FIGURES):
        check_writable(folder / name, overwrite=overwrite)
    write_text(folder / LEADERBOARD_FILE, markdown(board), overwrite=True)
    for name, draw in _FIGURES.items():
        save_figure(draw(board), folder / name, overwrite=True)


def write_table(board: Leaderboard, folder: Path) -> None:
    """Write a row for each of the folder's runs."""
    header = "rung track entry seed gap_percent cost stderr steps_to_target steps cpu_seconds error"
    rows: list[Sequence[object]] = [header.split()]
    for run in board.own:
        values, bounds = dict(vars(run)), board.bounds[run.rung]
        if run.cost is not None:
            needed = steps_to_target(run, bounds, board.protocol.target_percent)
            values["gap_percent"] = bounds.gap_percent(run.cost)
            values["steps_to_target"] = needed if needed < math.inf else None
        rows.append([values.get(name) for name in header.split()])
    write_text(folder / TABLE_FILE, csv_text(rows), overwrite=True)


def markdown(board: Leaderboard) -> str:
    """The page."""
    protocol = board.protocol
    target = f"steps to {protocol.target_percent:g}%"
    results = _table(
        ["rung", "track", "entry"],
        ["runs", "gap %", "95% interval", "scoring error", target, "steps", "CPU s"],
        map(_result_cells, board.rows),
    )
    rungs = _table(
        ["rung", "problem"],
        ["budget", "lower bound", "upper bound", "bracket %"],
        (_rung_cells(protocol.rungs[name], board) for name in board.bounds),
    )
    quick = _QUICK.format(steps=protocol.pick(None)[0].steps) if protocol.quick else ""
    page = _PAGE.format(version=protocol.version, quick=quick, results=results, rungs=rungs)
    failures = [f"- {plain_markdown(run.failure)}\n" for run in board.own if run.error is not None]
    return page + ("\n## Failed runs\n\n" + "".join(failures) if failures else "")


def target_text(row: Row) -> str:
    """The steps to the target; nothing for a baseline."""
    if row.steps is None:
        return ""
    return "not reached" if row.steps_to_target is None else _steps_text(row.steps_to_target)


def _steps_text(steps: int) -> str:
    return f"{steps / 1e6:.3g}M" if steps >= 999_500 else f"{steps / 1e3:.3g}k"


def _result_cells(row: Row) -> list[str]:
    entry = plain_markdown(row.entry)
    return [
        row.rung,
        plain_markdown(row.track),
        entry if row.shipped else f"**{entry}**",
        str(len(row.gaps)),
        percent(row.iqm),
        interval_text(row),
        percent(row.stderr),
        target_text(row),
        "" if row.steps is None else _steps_text(row.steps),
        f"{row.cpu_seconds:.0f}",
    ]


def _rung_cells(rung: Rung, board: Leaderboard) -> list[str]:
    bounds, problem = board.bounds[rung.name], f"`{rung.name}`"
    if rung.fleet:
        problem = "`{model}`, downtime cost {downtime_cost}, machines {machines:,}, crews {crews}"
        problem = problem.format(**rung.fleet)
    # Rounded outwards, so that what is printed is still proved.
    lower = f"{math.floor(bounds.lower * 1e6) / 1e6:,.6f}"
    if bounds.upper is None:
        return [rung.name, problem, _steps_text(rung.steps), lower, "", ""]
    upper = f"{math.ceil(bounds.upper * 1e6) / 1e6:,.6f}"
    return [
        rung.name,
        problem,
        _steps_text(rung.steps),
        lower,
        upper,
        f"{bounds.width_percent:.1e}",
    ]


def _table(words: list[str], numbers: list[str], rows: Iterable[list[str]]) -> str:
    sides = ["---"] * len(words) + ["---:"] * len(numbers)
    return "\n".join(f"| {' | '.join(row)} |" for row in (words + numbers, sides, *rows))
