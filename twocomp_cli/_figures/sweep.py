"""The optimum, its thresholds and the baselines' gaps against one parameter."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.sweep import SweepPoint
from twocomp_cli._figures.canvas import LINE_COLOURS, MARKERS, new_figure
from twocomp_cli._figures.policy import shown_states
from twocomp_env._model import Problem

_MIDDLE_AND_ENDS = np.array([0, -1.96, 1.96])  # Of a 95% interval, in standard errors.


def sweep_figure(points: Sequence[SweepPoint], model: Problem, label: str, title: str) -> Figure:
    """The optimum, then the thresholds and the baselines if there are any. `label` is x's."""
    points = sorted(points, key=lambda point: point.value)
    values, names = [point.value for point in points], list(points[0].scores)
    panels = 1 + bool(points[0].u2_thresholds) + bool(names)
    figure, axes = new_figure(title, panels=panels, size=(max(4.3 * panels, 6), 5))
    below: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, -0.18),
        "frameon": False,
    }

    sign, noun = (-1, "reward") if model.to_momdp().in_rewards else (1, "cost")
    lower, upper = sign * np.array([(point.lower, point.upper) for point in points]).T
    axes[0].plot(values, upper, marker="o", color=LINE_COLOURS[0])
    axes[0].fill_between(values, lower, upper, color=LINE_COLOURS[0], alpha=0.25, lw=0)
    axes[0].set(title="The optimum", ylabel=f"Expected discounted {noun} from the start")

    if points[0].u2_thresholds:
        thresholds = np.array([point.u2_thresholds for point in points], dtype=float)
        for (j, name, shade), marker in zip(shown_states(model), cycle(MARKERS)):
            axes[1].plot(values, thresholds[:, j], marker=marker, color=shade, label=name)
        axes[1].set(
            title="When to replace U2 (no point: never)",
            ylabel="Chance of U2's last state, at least",
            xlim=axes[0].get_xlim(),
        )
        axes[1].legend(title="U1's state", ncols=3, **below)

    in_percent = bool((lower * upper > 0).all())  # Where the optimum may be 0, there is none.
    for name, colour, marker in zip(names, cycle(LINE_COLOURS), cycle(MARKERS)):
        scores = [point.scores[name] for point in points]
        gaps = np.array([(each.gap_percent, *each.gap_interval) for each in scores], dtype=float)
        if not in_percent:
            gaps = np.array([each.regret + each.stderr * _MIDDLE_AND_ENDS for each in scores])
        gaps[~np.isfinite(gaps)] = np.nan
        axes[-1].plot(values, gaps[:, 0], marker=marker, color=colour, label=name.replace("_", " "))
        axes[-1].fill_between(values, gaps[:, 1], gaps[:, 2], color=colour, alpha=0.25, lw=0)
    if names:
        loss = "Gap to the optimum, in percent" if in_percent else "Regret"
        axes[-1].set(title="The baselines, with 95% intervals", ylabel=loss)
        axes[-1].legend(ncols=2, **below)
    for panel in axes:
        panel.set_xlabel(label)
    return figure
