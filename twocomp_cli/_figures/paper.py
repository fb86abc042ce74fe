"""Our versions of the seven figures of arXiv:2603.04280."""

import numpy as np
from matplotlib.figure import Figure

from baselines._paper import Estimation, Reproduction
from twocomp_cli._figures.actions import add_action_legend
from twocomp_cli._figures.canvas import LINE_COLOURS, new_figure
from twocomp_cli._figures.policy import draw_regions, figure_height

POLICY_FIGURES = {
    2: ("drivetrain", "the drivetrain, with the true matrices"),
    3: ("drivetrain-estimated", "the drivetrain, with the published estimates"),
    4: ("base", "the base case"),
    5: ("independent", "the base case, if U1 does not wear U2"),
    6: ("accuracy-0.9", "the base case, with a sensor of accuracy 0.9"),
    7: ("accuracy-0.7", "the base case, with a sensor of accuracy 0.7"),
}
LIKELIHOOD_FIGURE = "the log-likelihood of the signals, from each start"


def paper_figure(number: int, reproduction: Reproduction) -> Figure:
    """The figure that has this number in the paper."""
    if number not in POLICY_FIGURES:
        return _likelihoods(reproduction.estimation, f"Figure {number}: {LIKELIHOOD_FIGURE}")
    name, caption = POLICY_FIGURES[number]
    solution = reproduction.solutions[name]
    size = (6.2, figure_height(solution.model))
    figure, (axes,) = new_figure(f"Figure {number}: {caption}", panels=1, size=size)
    draw_regions(axes, solution)
    add_action_legend(figure, solution.model)
    return figure


def _likelihoods(estimation: Estimation, title: str) -> Figure:
    figure, (whole, close) = new_figure(title, panels=2, size=(11, 3.9))
    truth = estimation.true_log_likelihood
    best = max(trace[-1] for trace in estimation.traces)
    for axes in (whole, close):
        for trace in estimation.traces:
            (start,) = axes.plot(np.arange(len(trace)), trace, color=LINE_COLOURS[0], alpha=0.4)
        line = axes.axhline(truth, color=LINE_COLOURS[1], linestyle="--")
        axes.set(xlabel="Iteration", ylabel="Log-likelihood")
        axes.ticklabel_format(useOffset=False)
    close.set(ylim=(min(truth, best) - 20, max(truth, best) + 2), title="The same, near the top")
    whole.set_title("Every start")
    whole.legend([start, line], ["one start", "the true matrices"], loc="lower right")
    return figure
