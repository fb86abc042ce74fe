"""Where an agent departs from the optimum, and what that costs."""

import numpy as np
from matplotlib.figure import Figure

from solvers._scoring import Departures
from twocomp_cli._figures.actions import add_action_legend
from twocomp_cli._figures.canvas import new_figure
from twocomp_cli._figures.policy import draw_shares, figure_height, label_map
from twocomp_cli._numbers import Terms
from twocomp_env._model import Problem


def departures_figure(departures: Departures, model: Problem, title: str) -> Figure:
    """The best action, the agent's action and the loss, over the beliefs that the agent meets."""
    figure, (best, taken, cost) = new_figure(title, panels=3, size=(13, figure_height(model)))
    edges = departures.edges
    drawn = draw_shares(best, model, edges, departures.time.sum(axis=3))
    best.set_title("The best action")
    drawn |= draw_shares(taken, model, edges, departures.time.sum(axis=2))
    taken.set_title("The agent's action")

    lost = departures.regret.sum(axis=(2, 3))
    rows = np.arange(len(lost) + 1) - 0.5
    mesh = cost.pcolormesh(
        edges, rows, np.ma.masked_less_equal(lost, 0), cmap="magma_r", vmin=0, vmax=lost.max() or 1
    )
    figure.colorbar(mesh, ax=cost, label="Discounted loss here")
    optimum = Terms.of(model).amount(departures.optimum)
    cost.set_title(f"Its loss: {lost.sum():.3g} against an optimum of {optimum:.5g}")
    label_map(cost, model, (edges[0], edges[-1]))
    for side in (*best.child_axes, *taken.child_axes):
        side.set_visible(False)  # The situations are named once.
    for panel in (taken, cost):
        panel.set_ylabel("")
    add_action_legend(figure, model, drawn, simulated=True)
    return figure
