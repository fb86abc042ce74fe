"""A leaderboard's figures. Each has a panel for each track."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from baselines._runs.summary import Row
from baselines.agents import gap_axis
from twocomp_env._base import printable

_BASELINE_MARKERS = "s^vDPX<>"
_INCHES_PER_PROBLEM, _MOST_INCHES = 0.3, 200


def ladder_figure(rows: Sequence[Row]) -> Any:
    """A line for each problem, with a mark for each entry and a tick for each of its seeds."""
    rows = [row for row in rows if math.isfinite(row.iqm)]
    names = list(dict.fromkeys(row.rung for row in rows))
    figure, panels = _panels(rows, min(1.9 + _INCHES_PER_PROBLEM * len(names), _MOST_INCHES))
    for axes, own, style in _series(rows, panels):
        places = [names.index(row.rung) for row in own]
        axes.plot([row.iqm for row in own], places, **style | {"linestyle": "none"})
        for row, place in zip(own, places, strict=True):
            if len(row.gaps) > 1:
                axes.plot(row.gaps, [place] * len(row.gaps), "|", color=style["color"], ms=11)
    for axes in panels.values():
        gap_axis(axes, "x", [gap for row in rows for gap in row.gaps])
        axes.set_yticks(range(len(names)), map(_label, names))
        axes.set_ylim(len(names) - 0.5, -0.5)
    return _finished(figure, panels)


def dial_figure(rows: Sequence[Row], clocks: Mapping[str, int], widths: Sequence[Any]) -> Any:
    """The gap against each rung's `k`, above the width of its proved bracket."""
    rows, ks = [row for row in rows if row.rung in clocks], list(clocks.values())
    figure, panels = _panels(rows, 4.6)
    for axes, own, style in _series(rows, panels):
        axes.plot([clocks[row.rung] for row in own], [row.iqm for row in own], **style)
        for row in own:
            if row.interval:
                axes.vlines(clocks[row.rung], *row.interval, style["color"], lw=5, alpha=0.35)
    for axes in panels.values():
        axes.fill_between(ks, 0, widths, color="C2", lw=4, label="proved bracket", clip_on=False)
        axes.set_xscale("log", base=2)
        axes.set_xticks(ks, map(str, ks))
        axes.set_xlabel("k: periods to one of base's")
        gap_axis(axes, "y", [gap for row in rows for gap in row.gaps])
    return _finished(figure, panels)


def gauges_figure(rows: Sequence[Row], gauges: Mapping[str, int]) -> Any:
    """The signal share against each rung's number of gauges, with a tick for each seed."""
    rows = sorted((r for r in rows if r.signal_share is not None), key=lambda r: gauges[r.rung])
    figure, panels = _panels(rows, 4.2)
    for axes, own, style in _series(rows, panels):
        axes.plot([gauges[row.rung] for row in own], [row.signal_share for row in own], **style)
        for row in own:
            places = [gauges[row.rung]] * len(row.signal_shares)
            axes.plot(places, row.signal_shares, "_", color=style["color"], ms=11)
    for axes in panels.values():
        axes.axhline(1, color="C2", label="optimum")
        axes.axhline(0, color="0.4", linestyle="--", label="best that ignores every signal")
        axes.set_xscale("log", base=2)
        axes.set_xticks(list(gauges.values()), map(str, gauges.values()))
        axes.set(xlabel="gauges", ylabel="signal share")
    return _finished(figure, panels)


def _panels(rows: Sequence[Row], height: float) -> tuple[Any, dict[str, Any]]:
    from matplotlib.figure import Figure

    figure, tracks = Figure((9.5, height), layout="constrained"), sorted({r.track for r in rows})
    (axes,) = figure.subplots(1, len(tracks), sharey=True, squeeze=False)
    return figure, dict(zip(tracks, axes, strict=True))


def _series(
    rows: Sequence[Row], panels: dict[str, Any]
) -> Iterator[tuple[Any, list[Row], dict[str, Any]]]:
    """Each entry's rows in each panel, and its look: agents in colour, baselines in grey."""
    # The bracket and the baselines have the other two colours.
    looks = itertools.cycle(itertools.product("o*h", (0, 1, 3, 4, 5, 6, 8, 9)))
    markers = itertools.cycle(_BASELINE_MARKERS)
    for entry, trained in {row.entry: row.steps is not None for row in rows}.items():
        style: dict[str, Any] = {"label": _label(entry).lstrip("_")}
        if trained:
            marker, number = next(looks)
            style |= {"color": f"C{number}", "marker": marker, "zorder": 3}
        else:
            style |= {"color": "0.4", "marker": next(markers), "mfc": "white", "linestyle": ":"}
        for track, axes in panels.items():
            if own := [row for row in rows if (row.entry, row.track) == (entry, track)]:
                yield axes, own, style


def _label(name: str) -> str:
    return printable(name, keep="")[:50].replace("$", r"\$")


def _finished(figure: Any, panels: dict[str, Any]) -> Any:
    legend: dict[str, Any] = {}
    for track, axes in panels.items():
        axes.set_title(f"{_label(track)} track")
        axes.grid(alpha=0.3)
        axes.label_outer()
        handles, names = axes.get_legend_handles_labels()
        legend |= dict(zip(names, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False)
    return figure
