"""A fleet's cost against its number of crews."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from baselines.fleet import FleetComparison
from twocomp_cli._figures.canvas import LINE_COLOURS, MARKERS, new_figure


def crews_figure(points: Sequence[FleetComparison], title: str) -> Figure:
    """The bound with each policy's cost, and what each added crew saves under the first."""
    figure, (costs, savings) = new_figure(title, panels=2, size=(9, 4.2))
    crews = np.array([point.fleet.crews for point in points])
    for name, colour, marker in zip(points[0].scores, cycle(LINE_COLOURS), cycle(MARKERS)):
        totals = [point.scores[name].cost for point in points]
        costs.plot(crews, totals, marker=marker, color=colour, label=name.replace("_", " "))
    costs.plot(crews, [point.lower for point in points], "k--", lw=1, label="proved bound")
    costs.set(title="The fleet's cost", ylabel="Expected discounted cost from new")
    costs.legend(frameon=False)

    best = [next(iter(point.scores.values())).cost for point in points]
    savings.stairs(-np.diff(best) / np.diff(crews), crews, fill=True, color=LINE_COLOURS[0])
    savings.set(title="What one more crew saves", ylabel="Discounted saving", xlim=costs.get_xlim())
    for panel in (costs, savings):
        panel.set_xlabel(f"Crews for {points[0].fleet.machines:,} machines")
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
