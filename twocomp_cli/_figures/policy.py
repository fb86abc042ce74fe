"""The optimal policy and the value function."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from solvers import Region, Solution
from solvers._scoring import survey_policy
from solvers.theory import SHORT_NAMES, failure_line
from twocomp_cli._figures.canvas import ACTION_COLOURS, new_figure
from twocomp_env import ACTION_NAMES, Model
from twocomp_env._base import Floats
from twocomp_env._model import REPLACE_BOTH

_MOST_LABELLED_ROWS = 14
_MOST_CURVES = 10
_CHARACTERS_ACROSS = 54


def policy_figure(solution: Solution, title: str) -> Figure:
    """The policy map beside the value function."""
    model = solution.model
    figure, (left, right) = new_figure(title, panels=2, size=(11, figure_height(model)))
    if model.u2_states == 2:
        draw_regions(left, solution)
        wear = np.linspace(0, 1, 401)
        beliefs = failure_line(2, wear)
        values = {j: solution.value(beliefs, j) for j, _, _ in shown_states(model)}
        left.set_title("Best action")
    else:
        survey = survey_policy(solution)
        draw_shares(left, model, survey.edges, survey.actions)
        wear, values = (survey.edges[:-1] + survey.edges[1:]) / 2, dict(enumerate(survey.values))
        left.set_title("Best action at simulated beliefs")
    _draw_values(right, model, wear, values)
    add_action_legend(figure, simulated=model.u2_states != 2)
    return figure


def figure_height(model: Model) -> float:
    """Inches that leave each of U1's states a readable row."""
    return float(np.clip(2.4 + 0.35 * model.u1_states, 3.8, 7.5))


def draw_regions(axes: Axes, solution: Solution) -> None:
    """One bar for each `j`, cut at the exact boundaries. Two hidden states only."""
    states = solution.model.u1_states
    labelled = states <= _MOST_LABELLED_ROWS
    for j in range(states):
        regions = solution.regions(j)
        axes.broken_barh(
            [(region.start, region.end - region.start) for region in regions],
            (j - 0.44, 0.88) if labelled else (j - 0.5, 1),
            facecolors=[ACTION_COLOURS[region.action] for region in regions],
            antialiased=labelled,
        )
        for region in regions if labelled else ():
            axes.text(
                (region.start + region.end) / 2,
                j,
                _region_label(region),
                color="white" if region.action == REPLACE_BOTH else "black",
                ha="center",
                va="center",
                fontsize=9,
            )
    label_map(axes, solution.model, (0, 1))


def draw_shares(axes: Axes, model: Model, edges: Floats, weights: Floats) -> None:
    """Split each cell of `weights[j, bin, action]` among the actions, by their shares."""
    totals = weights.sum(axis=-1, keepdims=True)
    shares = 0.88 * weights / np.where(totals > 0, totals, 1)
    bottoms = shares.cumsum(axis=-1) - shares + np.arange(len(weights))[:, None, None] - 0.44
    for j, action in np.argwhere(shares.any(axis=1)):
        bottom = bottoms[j, :, action]
        top = bottom + shares[j, :, action]
        axes.stairs(top, edges, baseline=bottom, fill=True, color=ACTION_COLOURS[action], lw=0)
    label_map(axes, model, (edges[0], edges[-1]))


def label_map(axes: Axes, model: Model, limits: tuple[float, float]) -> None:
    """Name the axes of a picture of wear against `j`."""
    states = model.u1_states
    axes.set(xlim=limits, ylim=(-0.5, states - 0.5), ylabel="U1's state")
    _label_wear(axes, model)
    if limits[0] < 0:  # One bin for each whole state.
        axes.set(xlabel="U2's state", xticks=range(0, model.u2_states, 1 + model.u2_states // 15))
    if states <= _MOST_LABELLED_ROWS:
        axes.set_yticks(range(states), [_state_name(model, j) for j in range(states)])
    else:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def add_action_legend(figure: Figure, *, simulated: bool = False) -> None:
    """Name the four colours below the panels, and in a simulated picture the blanks too."""
    entries = list(zip(ACTION_COLOURS, ACTION_NAMES, strict=True))
    entries += [("white", "belief not met")] * simulated
    patches = [
        Patch(facecolor=colour, edgecolor="grey", linewidth=0.5, label=name)
        for colour, name in entries
    ]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(entries), frameon=False)


def shown_states(model: Model) -> list[tuple[int, str, tuple[float, ...]]]:
    """The U1 states that get a curve, with a name and a colour for each."""
    count = min(model.u1_states, _MOST_CURVES)
    states = np.linspace(0, model.u1_states - 1, count).round().astype(int).tolist()
    colours = colormaps["viridis"](np.linspace(0, 0.9, count)).tolist()
    return [(j, _state_name(model, j), tuple(c)) for j, c in zip(states, colours, strict=True)]


def _region_label(region: Region) -> str:
    """The fullest wording that fits in the bar."""
    names = [ACTION_NAMES[region.action], SHORT_NAMES[region.action]]
    wordings = [f"{name} from {region.start:.3f}" for name in names if region.start > 0] + names
    room = _CHARACTERS_ACROSS * (region.end - region.start)
    return next((text for text in wordings if len(text) < room), "")


def _draw_values(axes: Axes, model: Model, wear: Floats, values: dict[int, Floats]) -> None:
    for j, name, colour in reversed(shown_states(model)):
        axes.plot(wear, values[j], color=colour, label=name, marker="" if len(wear) > 99 else ".")
    axes.set(title="Expected discounted cost from here on", ylabel="Cost under the best policy")
    _label_wear(axes, model)
    axes.legend(title="U1's state", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _label_wear(axes: Axes, model: Model) -> None:
    if model.u2_states == 2:
        axes.set_xlabel("Chance that U2 has failed")
    else:
        axes.set_xlabel(f"U2's expected state (0 is new, {model.u2_states - 1} the last)")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _state_name(model: Model, j: int) -> str:
    if model.u1_labels:
        label = "".join(char if char.isprintable() else " " for char in model.u1_labels[j][:20])
        return label.replace("$", r"\$")
    return f"{j} (failed)" if j == model.u1_states - 1 else f"{j} (new)" if j == 0 else str(j)
