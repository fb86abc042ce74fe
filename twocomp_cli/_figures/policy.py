"""The optimal policy and the value function."""

import itertools
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solvers import Region, Solution
from solvers._scoring import action_values_in, by_likeliest_state, regions_in, survey_policy
from solvers.theory import failure_line
from twocomp_cli._figures.actions import action_style, add_action_legend
from twocomp_cli._figures.canvas import as_text, new_figure
from twocomp_cli._numbers import Terms
from twocomp_env._base import Floats
from twocomp_env._model import Problem
from twocomp_env._presentation import Presentation, Rows, presentation_of

_MOST_LABELLED_ROWS, _MOST_ROWS = 36, 1000
_MOST_CURVES = 10
_CHARACTERS_ACROSS, _LONGEST_STATE_NAME = 54, 20
# About how many ticks fit along the belief, and along the rows.
_STATE_TICKS, _ROW_TICKS = 15, 18


def policy_figure(solution: Solution, title: str) -> Figure:
    """The policy map beside the value function."""
    problem, rows = solution.model, drawable_rows(solution.model)
    width = 12.5 if any(rows.situations) else 11
    figure, (left, right) = new_figure(title, panels=2, size=(width, figure_height(problem)))
    exact = problem.to_momdp().hidden_states == 2
    if exact:
        drawn = draw_regions(left, solution)
        places = np.linspace(0, 1, 401)
        line = failure_line(2, places)
        values = {
            row: action_values_in(solution, line, np.full(len(line), rows.modes[row])).min(axis=1)
            for row, _, _ in shown_states(problem)
        }
        left.set_title("Best action")
    else:
        survey = survey_policy(solution, rows.modes)
        drawn = draw_shares(left, problem, survey.edges, survey.actions)
        places, values = (survey.edges[:-1] + survey.edges[1:]) / 2, dict(enumerate(survey.values))
        left.set_title("Best action at simulated beliefs")
    _draw_values(right, problem, places, values)
    add_action_legend(figure, problem, drawn, simulated=not exact)
    return figure


def drawable_rows(problem: Problem) -> Rows:
    """The problem's rows, unless they are too many for a picture."""
    rows = presentation_of(problem).rows()
    if len(rows.modes) > _MOST_ROWS:
        raise ValueError(
            f"the modes need {len(rows.modes):,} rows, and a picture's limit is {_MOST_ROWS:,}"
        )
    return rows


def figure_height(problem: Problem) -> float:
    """Inches that leave each row readable."""
    shown = presentation_of(problem)
    rows = shown.rows()
    least, most = shown.least_height, 9.5 if any(rows.situations) else 7.5
    return float(np.clip(2.4 + 0.35 * len(rows.modes), least, most))


def draw_regions(axes: Axes, solution: Solution) -> set[int]:
    """For two hidden states, a bar for each row, cut at the exact boundaries. Gives its actions."""
    shown = presentation_of(solution.model)
    rows, drawn = shown.rows(), set()
    labelled = len(rows.modes) <= _MOST_LABELLED_ROWS
    for row, mode in enumerate(rows.modes):
        for region in regions_in(solution, mode):
            drawn.add(region.action)
            look = shown.look(region.action)
            axes.broken_barh(
                [(region.start, region.end - region.start)],
                (row - 0.44, 0.88) if labelled else (row - 0.5, 1),
                antialiased=labelled,
                **action_style(look),
            )
            if labelled and (text := _region_label(shown, region)):
                axes.text(
                    (region.start + region.end) / 2,
                    row,
                    text,
                    color="white" if look.dark else "black",
                    ha="center",
                    va="center",
                    fontsize=9,
                    bbox={"fc": look.colour, "lw": 0, "pad": 0.5},
                )
    label_map(axes, solution.model, (0, 1))
    return drawn


def draw_shares(axes: Axes, problem: Problem, edges: Floats, weights: Floats) -> set[int]:
    """Split each cell of `weights[row, bin, action]` among the actions, and give those drawn."""
    totals = weights.sum(axis=-1, keepdims=True)
    shares = 0.88 * weights / np.where(totals > 0, totals, 1)
    bottoms = shares.cumsum(axis=-1) - shares + np.arange(len(weights))[:, None, None] - 0.44
    shown, pieces = presentation_of(problem), np.argwhere(shares.any(axis=1)).tolist()
    for row, action in pieces:
        bottom = bottoms[row, :, action]
        top = bottom + shares[row, :, action]
        axes.stairs(top, edges, baseline=bottom, fill=True, **action_style(shown.look(action)))
    label_map(axes, problem, (edges[0], edges[-1]))
    return {action for _, action in pieces}


def label_map(axes: Axes, problem: Problem, limits: tuple[float, float]) -> None:
    """Name the axes of a picture of the belief against the rows."""
    rows = presentation_of(problem).rows()
    count = len(rows.modes)
    axes.set(xlim=limits, ylim=(-0.5, count - 0.5), ylabel=_heading(rows))
    _label_belief(axes, problem, whole_states=limits[0] < 0)
    ticks = range(0, count, 1 if count <= _MOST_LABELLED_ROWS else 1 + count // _ROW_TICKS)
    axes.set_yticks(ticks, [_state_name(problem, rows.states[row]) for row in ticks])
    if any(rows.situations):
        sizes = {name: len(list(run)) for name, run in itertools.groupby(rows.situations)}
        tops = np.cumsum(list(sizes.values())) - 0.5
        for top in tops[:-1]:
            axes.axhline(top, color="black", linewidth=1)
        side = axes.secondary_yaxis("right")
        names = [name.replace(", ", ",\n") for name in sizes]
        side.set_yticks(tops - np.array(list(sizes.values())) / 2, names)
        side.tick_params(length=0)
        side.spines[:].set_visible(False)


def shown_states(problem: Problem) -> list[tuple[int, str, tuple[float, ...]]]:
    """The rows of the first situation that get a curve, with a name and a colour for each."""
    rows = presentation_of(problem).rows()
    available = rows.situations.count(rows.situations[0])
    count = min(available, _MOST_CURVES)
    states = np.linspace(0, available - 1, count).round().astype(int).tolist()
    colours = colormaps["viridis"](np.linspace(0, 0.9, count)).tolist()
    return [(j, _state_name(problem, j), tuple(c)) for j, c in zip(states, colours, strict=True)]


def _region_label(shown: Presentation, region: Region) -> str:
    """The fullest wording that fits in the bar."""
    names = [as_text(name, _CHARACTERS_ACROSS) for name in shown.wordings(region.action)]
    wordings = [f"{name} from {region.start:.3f}" for name in names if region.start > 0] + names
    room = _CHARACTERS_ACROSS * (region.end - region.start)
    return next((text for text in wordings if len(text) < room), "")


def _draw_values(axes: Axes, problem: Problem, places: Floats, values: dict[int, Floats]) -> None:
    rows, terms = presentation_of(problem).rows(), Terms.of(problem)
    line: dict[str, Any] = {
        "marker": "" if len(places) > 99 else "o" if by_likeliest_state(problem) else ".",
        "linestyle": "" if by_likeliest_state(problem) else "-",
    }
    for row, name, colour in reversed(shown_states(problem)):
        axes.plot(places, terms.amount(1.0) * values[row], color=colour, label=name, **line)
    situation = f" ({rows.situations[0]})" if rows.situations[0] else ""
    axes.set_title(f"Expected discounted {terms.noun} from here on{situation}")
    axes.set_ylabel(f"{terms.noun.capitalize()} under the best policy")
    _label_belief(axes, problem)
    axes.legend(title=_heading(rows), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _label_belief(axes: Axes, problem: Problem, *, whole_states: bool = False) -> None:
    size = problem.to_momdp().hidden_states
    axes.set_xlabel(presentation_of(problem).belief_axis(whole_states=whole_states))
    if whole_states:
        axes.set_xticks(range(0, size, 1 + size // _STATE_TICKS))
    elif size != 2:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _heading(rows: Rows) -> str:
    return rows.heading[0].upper() + rows.heading[1:]


def _state_name(problem: Problem, j: int) -> str:
    return as_text(presentation_of(problem).state_on_axis(j), _LONGEST_STATE_NAME)
