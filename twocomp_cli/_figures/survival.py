"""The lives in a log, beside those of the model that was fitted to it."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from twocomp_cli._figures.canvas import LINE_COLOURS, new_figure
from twocomp_env.estimation._fitting import Survival


def survival_figure(survival: Survival, title: str, period_length: str | None) -> Figure:
    """Both curves as steps, from a new part."""
    figure, (axes,) = new_figure(title, panels=1, size=(6.4, 4))
    model = "the model" if survival.of_a_new_part else "the model, with the log's replacements"
    curves = {"the log (Kaplan-Meier)": survival.kaplan_meier, model: survival.model}
    for (label, shares), colour, line in zip(
        curves.items(), LINE_COLOURS, ("-", "--"), strict=False
    ):
        ages, shares = np.append(0, survival.age), np.append(1, shares)
        axes.step(ages, shares, where="post", color=colour, linestyle=line, label=label)
    length = f" of {period_length}" if period_length else ""
    axes.set(xlabel=f"Age, in periods{length}", ylabel="Still working", ylim=(0, 1.02), xlim=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend()
    return figure
