"""The leaderboard as a figure."""

from collections.abc import Sequence
from pathlib import Path

from baselines.agents._curve import gap_axis
from baselines.studies._results import Result
from baselines.studies._summary import Entry
from twocomp_env._base import save_figure

_INCHES_PER_ROW = 0.24
_MOST_INCHES = 200


def draw_leaderboard(entries: Sequence[Entry], results: Sequence[Result], path: Path) -> None:
    """A row for each entry: its interquartile mean, its interval, and a tick for each seed."""
    from matplotlib.figure import Figure

    height = min(1.4 + _INCHES_PER_ROW * len(entries), _MOST_INCHES)
    figure = Figure(figsize=(8, height), layout="constrained")
    axes = figure.add_subplot()
    rows = {(e.model, e.observation, e.agent): row for row, e in enumerate(entries)}
    models = list(dict.fromkeys(entry.model for entry in entries))
    for row, entry in enumerate(entries):
        if models.index(entry.model) % 2 == 0:
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
        if entry.interval:
            axes.hlines(row, *entry.interval, linewidth=6, alpha=0.4, label="95% interval")
        if entry.steps is None:
            axes.plot(entry.iqm, row, "s", color="C1", label="baseline")
        else:
            axes.plot(entry.iqm, row, "o", color="C0", label="interquartile mean")
    for run in results:
        if run.gap_percent is not None and run.seed is not None:
            row = rows[run.model, str(run.observation), run.agent]
            axes.plot(run.gap_percent, row, "k|", markersize=9, label="one seed")

    labels = [f"{model[:30]}, {observation}: {agent}" for model, observation, agent in rows]
    axes.set_yticks(range(len(entries)), labels, parse_math=False)
    axes.set_ylim(len(entries) - 0.5, -0.5)
    gap_axis(axes, "x", [run.gap_percent for run in results if run.gap_percent is not None])
    axes.grid(axis="x", alpha=0.3)
    handles, names = axes.get_legend_handles_labels()
    legend = dict(zip(names, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside upper right", ncols=4, frameon=False)
    save_figure(figure, path, overwrite=True)
