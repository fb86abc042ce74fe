"""The leaderboard's two figures. Each has a panel for each track."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from baselines.agents._curve import gap_axis
from baselines.protocol._leaderboard import Leaderboard, Row

_TRACKS = {"belief": "belief track", "raw": "raw track"}
_BASELINE_MARKERS = "s^vDPX<>"
_BRACKET = "proved bracket"


def ladder_figure(board: Leaderboard) -> Any:
    """A line for each rung, with a mark for each entry and a tick for each of its seeds."""
    names = list(board.bounds)
    figure, panels = _panels(height=1.9 + 0.3 * len(names))
    for axes, rows, style in _series(board, board.rows, panels):
        places = [names.index(row.rung) for row in rows]
        axes.plot([row.iqm for row in rows], places, **style | {"linestyle": "none"})
        for row, place in zip(rows, places, strict=True):
            if len(row.gaps) > 1:
                axes.plot(row.gaps, [place] * len(row.gaps), "|", color=style["color"], ms=11)
    for axes in panels.values():
        gap_axis(axes, "x", [gap for row in board.rows for gap in row.gaps])
        axes.set_yticks(range(len(names)), names)
        axes.set_ylim(len(names) - 0.5, -0.5)
    return _finished(figure, panels, board)


def dial_figure(board: Leaderboard) -> Any:
    """The gap against `k`, above the width of the proved bracket."""
    rungs = board.protocol.rungs
    clocks = {name: rungs[name].clock or 0 for name in board.bounds if rungs[name].clock}
    on_dial = [row for row in board.rows if row.rung in clocks]
    widths = [board.bounds[name].width_percent for name in clocks]
    figure, panels = _panels(height=4.6)
    for axes, rows, style in _series(board, on_dial, panels):
        places = [clocks[row.rung] for row in rows]
        axes.plot(places, [row.iqm for row in rows], **style)
        for row, place in zip(rows, places, strict=True):
            if row.interval:
                axes.vlines(place, *row.interval, color=style["color"], linewidth=5, alpha=0.35)
    for axes in panels.values():
        ks = list(clocks.values())
        axes.fill_between(ks, 0, widths, color="C2", linewidth=4, label=_BRACKET, clip_on=False)
        axes.set_xscale("log", base=2)
        axes.set_xticks(ks, map(str, ks))
        axes.set_xlabel("k: periods to one of base's")
        gap_axis(axes, "y", [gap for row in on_dial for gap in row.gaps])
    return _finished(figure, panels, board)


def _panels(*, height: float) -> tuple[Any, dict[str, Any]]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.5, height), layout="constrained")
    return figure, dict(zip(_TRACKS, figure.subplots(1, 2, sharey=True), strict=True))


def _series(
    board: Leaderboard, rows: Sequence[Row], panels: dict[str, Any]
) -> Iterator[tuple[Any, list[Row], dict[str, Any]]]:
    """Each entry's rows in each panel, and its look: agents in colour, baselines in grey."""
    colors = itertools.cycle(f"C{number}" for number in (0, 1, 3, 4, 5, 6, 8, 9))
    markers = itertools.cycle(_BASELINE_MARKERS)
    for entry, trained in {row.entry: row.steps is not None for row in board.rows}.items():
        style: dict[str, Any] = {"label": entry.replace("$", r"\$").lstrip("_")}
        if trained:
            style |= {"color": next(colors), "marker": "o", "zorder": 3}
        else:
            style |= {"color": "0.4", "marker": next(markers), "mfc": "white", "linestyle": ":"}
        for track, axes in panels.items():
            if own := [row for row in rows if (row.entry, row.track) == (entry, track)]:
                yield axes, own, style


def _finished(figure: Any, panels: dict[str, Any], board: Leaderboard) -> Any:
    legend: dict[str, Any] = {}
    for track, axes in panels.items():
        axes.set_title(_TRACKS[track] + (", quick form" if board.protocol.quick else ""))
        axes.grid(alpha=0.3)
        axes.label_outer()
        handles, names = axes.get_legend_handles_labels()
        legend |= dict(zip(names, handles, strict=True))
    if legend:
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=5, frameon=False)
    return figure
