"""An agent's regret: by the kind of mistake, by the place and by the age."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solvers import Diagnosis
from twocomp_cli._figures import LINE_COLOURS, as_text, new_figure
from twocomp_cli._reports.diagnosis import (
    age_words,
    amount_text,
    loss_by_place,
    mistakes,
    shortened,
)
from twocomp_env._model import Problem

_MOST_AGE_BARS = 60
_LABEL_WIDTH, _LABEL_LINES = 30, 3
# The oldest ages, which hold this share of the regret, are left off the axis.
_TAIL = 0.01


def diagnosis_figure(found: Diagnosis, problem: Problem, title: str) -> Figure:
    """Three splits of the same regret, side by side."""
    figure, (what, where, when) = new_figure(title, panels=3, size=(14, 4.8))
    _draw_largest(what, mistakes(found, problem), found.regret)
    what.set_title("What it does wrong")
    _draw_largest(where, loss_by_place(found, problem), found.regret)
    where.set_title("Where")

    ages = 1 + int(np.searchsorted(found.by_age.cumsum(), (1 - _TAIL) * found.regret))
    width = math.ceil(ages / _MOST_AGE_BARS)
    firsts = np.arange(0, len(found.by_age), width)
    shown = firsts < ages
    losses = np.add.reduceat(found.by_age, firsts)[shown]
    when.bar(firsts[shown] + (width - 1) / 2, losses, 0.9 * width, color=LINE_COLOURS[0])
    when.set(title="When", xlabel=f"Periods since {age_words(problem)}", ylabel="Regret")
    when.set(xlim=(-1, max(ages, 4) + width), ylim=(0, None))
    when.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _draw_largest(axes: Axes, parts: list[tuple[str, float]], whole: float) -> None:
    shown = shortened(parts)
    bars = axes.barh(range(len(shown)), [lost for _, lost in shown], color=LINE_COLOURS[0])
    axes.bar_label(bars, [amount_text(lost, whole) for _, lost in shown], padding=3)
    labels = (as_text(words, _LABEL_WIDTH * _LABEL_LINES) for words, _ in shown)
    axes.set_yticks(range(len(shown)), [textwrap.fill(label, _LABEL_WIDTH) for label in labels])
    axes.margins(x=0.2)
    axes.set(xlim=(0, None), ylim=(max(len(shown), 4) - 0.5, -0.5))
    axes.set_xlabel(f"Regret, of {amount_text(whole, whole)} in all")
