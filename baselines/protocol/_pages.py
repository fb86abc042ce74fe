"""The leaderboard as tables, and as a page with its figures."""

import dataclasses
import itertools
import math
from pathlib import Path

from baselines import _runs
from baselines._runs import Row
from baselines.protocol._leaderboard import Headline, Leaderboard
from baselines.protocol._rungs import Rung, load_protocol
from twocomp_env._base import PathLike, check_writable, save_figure, write_text

_FILES = ("leaderboard.md", "images/leaderboard.png", "images/dial.png", "images/gauges.png")
_OPENING = """\
These are the results of version {version} of the protocol, as `twocomp protocol` writes them.
A gap is the cost over the optimum's best known upper bound, in percent. A fleet has only a lower
bound, so its gap is measured from that.

Each agent stands beside the best baseline: on the raw track the best that reads raw observations,
and on the belief track the best of all. {verdict}

## The core

The headline is an agent's mean signal share over the raw tracks of {core}.
It takes three of the plan's seeds on each.

{headlines}

## Figures

{gauges}![Each entry's gap on each rung](images/leaderboard.png)

![The gap against k, with the proved bracket, the baselines and the agents](images/dial.png)"""
_NOTES = """\
{own}The seconds of the shipped runs are those of one core of a busy two-core virtual machine, an
AMD EPYC. The agents of version 1 were scored by an earlier release than the baselines, so mind the
scoring error in a close call."""
_GAUGES = "![Each agent's signal share against the number of gauges on {}](images/gauges.png)\n\n"
_QUICK = "This is the quick form. Its runs had {steps:,} steps, and the shipped ones their budget."


def tables(board: Leaderboard) -> tuple[list[dict[str, str]], list[dict[str, str]]]:
    """The cells of the ranked rows, and of those outside the plan."""
    target = board.protocol.target_percent

    def line(row: Row) -> dict[str, str]:
        names = {"rung": row.rung, "track": row.track, "entry": _marked(row)}
        return names | _runs.cells(row, target)

    ranked = [row for group in _contests(board) for row in group]
    return list(map(line, ranked)), [line(row) for row in board.rows if not row.in_plan]


def headline_table(board: Leaderboard) -> list[dict[str, str]]:
    """The cells of the agents that have the whole core."""
    return [
        {
            "entry": _marked(each),
            "seeds": str(each.seeds),
            "mean signal share": f"{each.signal_share:z.3f}",
            "95% interval": " to ".join(f"{end:z.3f}" for end in each.interval or ()),
        }
        for each in board.headlines
    ]


def _marked(row: Row | Headline) -> str:
    return _runs.marked(row) + " *" * (not row.shipped)


def verdict(board: Leaderboard, rungs: set[str] | None = None) -> str:
    """Where a baseline beats every agent, on these rungs or on all."""
    fair = ([row for row in group if not row.handed] for group in _contests(board))
    winners = [rows[0] for rows in fair if len(rows) > 1 and rows[0].steps is None]
    places = {
        track: [r.rung for r in winners if r.track == track and r.rung in (rungs or board.bounds)]
        for track in ("belief", "raw")
    }
    won = [
        f"on the {track} track of {', '.join(names)}" for track, names in places.items() if names
    ]
    return f"A baseline beats every agent {'; and '.join(won)}." if won else ""


def _contests(board: Leaderboard) -> list[list[Row]]:
    """For each rung and track, its agents and its best baseline, best first.

    With gauges, the best baseline that is handed more than the agents stands there too.
    """
    contests = []
    for name in board.bounds:
        rows = sorted((r for r in board.rows if r.in_plan and r.rung == name), key=lambda r: r.iqm)
        for track in board.protocol.rungs[name].tracks:
            rules = [r for r in rows if r.steps is None]
            best = [r for r in rules if track in (r.track, "belief") and not r.handed][:1]
            best += [r for r in rules if r.handed][:1]
            group = [r for r in rows if r in best or (r.steps is not None and r.track == track)]
            contests.append([dataclasses.replace(row, track=track) for row in group])
    return list(filter(None, contests))


def write_leaderboard(board: Leaderboard, folder: PathLike, *, overwrite: bool) -> None:
    """Write `leaderboard.md`, and its figures under `images/`."""
    page, ladder, dial, by_gauges = paths = [Path(folder).expanduser() / name for name in _FILES]
    for path in paths:
        check_writable(path, overwrite=overwrite)
    write_text(page, markdown(board), overwrite=True)
    rows = [row for group in _contests(board) for row in group if not row.handed]
    rows += [row for row in board.rows if not row.in_plan and row.steps is not None]
    ours = {row.entry for row in rows if row.shipped}
    rows = [dataclasses.replace(row, entry=_label(row, ours)) for row in rows]
    clocks = {name: k for name in board.bounds if (k := board.protocol.rungs[name].clock)}
    widths = [board.bounds[name].width_percent for name in clocks]
    save_figure(_runs.ladder_figure(rows), ladder, overwrite=True)
    save_figure(_runs.dial_figure(rows, clocks, widths), dial, overwrite=True)
    if gauges := _gauges_dial(board):
        agents = [row for row in rows if row.rung in gauges and row.steps is not None]
        save_figure(_runs.gauges_figure(agents, gauges), by_gauges, overwrite=True)


def _gauges_dial(board: Leaderboard) -> dict[str, int]:
    """The gauges on the rungs of the first problem with any, once an agent has a share there."""
    rungs = [rung for rung in board.protocol.rungs.values() if rung.gauges]
    dial = {r.name: r.gauges for r in rungs if r.gauges and r._home == rungs[0]._home}
    drawn = (row for row in board.rows if row.rung in dial and row.steps is not None)
    return dial if any(row.signal_shares for row in drawn) else {}


def _label(row: Row, ours: set[str]) -> str:
    if row.steps is None:
        return "best baseline"
    here = ", run here" * (row.entry in ours and not row.shipped)
    return row.entry + ", informed" * row.informed + (here if row.in_plan else ", outside the plan")


def markdown(board: Leaderboard) -> str:
    """The page."""
    protocol, (ranked, outside) = board.protocol, tables(board)
    rungs = [protocol.rungs[name] for name in board.bounds]
    own = "\\* was run here. " * bool(board.own)
    sections = [*_runs.footnotes(ranked, outside), _NOTES.format(own=own)]
    if outside:
        quick = [_QUICK.format(steps=rungs[0].steps)] * protocol.quick
        sections += ["## Outside the plan, and not ranked", *quick, _runs.markdown_table(outside)]
    sections += [
        "## Every baseline",
        "Their gaps in percent, with the observations that each reads. A rung with gauges has its "
        "problem's.",
    ]
    found = {(row.rung, row.entry): row for row in board.rows if row.in_plan}
    homes = [rung for rung in rungs if rung._home == rung.name]
    for names, group in itertools.groupby(homes, lambda rung: rung.baselines):
        columns = [rung.name for rung in group]
        lines = [[found[rung, name] for rung in columns if (rung, name) in found] for name in names]
        table = [
            {"baseline": rows[0].entry, "track": rows[0].track}
            | dict.fromkeys(columns, "")
            | {row.rung: _runs.gap_text(row) for row in rows}
            for rows in filter(None, lines)
        ]
        sections.append(_runs.markdown_table(table))
    sections += [
        "## Rungs",
        "A true gap can be larger than the one above by the width of the bracket.",
        _runs.markdown_table([_rung_cells(rung, board.bounds[rung.name]) for rung in rungs]),
    ]
    dial, headlines = list(_gauges_dial(board)), headline_table(board)
    opening = _OPENING.format(
        version=protocol.version,
        verdict=verdict(board),
        core=", ".join(load_protocol().core),
        headlines=_runs.markdown_table(headlines) if headlines else "No agent here has that yet.",
        gauges=_GAUGES.format(protocol.rungs[dial[0]].model) if dial else "",
    )
    return _runs.page(opening, ranked, sections, board.own)


def _rung_cells(rung: Rung, bounds: _runs.Bounds) -> dict[str, str]:
    fleet = "{model}, downtime cost {downtime_cost}, machines {machines:,}, crews {crews}"
    # Rounded outwards, so that what is printed is still proved.
    lower, upper = math.floor(bounds.lower * 1e6) / 1e6, math.ceil(bounds.reference * 1e6) / 1e6
    machine = (rung.model or rung.name) + f", gauges {rung.gauges}" * bool(rung.gauges)
    return {
        "rung": rung.name,
        "problem": fleet.format(**rung.fleet) if rung.fleet else machine,
        "budget": _runs.steps_text(rung.steps),
        "lower bound": f"{lower:,.6f}",
        "upper bound": "" if bounds.upper is None else f"{upper:,.6f}",
        "bracket %": "" if bounds.upper is None else f"{bounds.width_percent:.1e}",
        "blind optimum": f"{bounds.blind[1]:,.2f}" if bounds.blind else "",
    }
