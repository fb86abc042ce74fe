"""How each action looks in a picture."""

from collections.abc import Iterable
from typing import Any

from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from twocomp_cli._figures.canvas import ACTION_COLOURS, as_text
from twocomp_env import Model
from twocomp_env._model import REPLACE_BOTH, Problem, rules_of

_INSPECTING, _ORDERING = "////", "..."
_HATCHES = ("", _INSPECTING, _ORDERING, "xxx")
_MOST_NAMED, _COLUMNS = 27, 4


def action_style(problem: Problem, action: int) -> dict[str, Any]:
    """A model's colour says what is replaced, and its hatching what else is done."""
    colour: Any
    if isinstance(problem, Model):
        rules, colour = rules_of(problem), ACTION_COLOURS[action & REPLACE_BOTH]
        hatch = _INSPECTING * bool(action & rules.inspect) + _ORDERING * bool(action & rules.order)
    else:
        # The dark shades of the palette come first, and hatching tells further actions apart.
        colour = colormaps["tab20"](2 * action % 20 + action % 20 // 10)
        hatch = _HATCHES[action // 20 % len(_HATCHES)]
    ink = "white" if is_dark(problem, action) else "#444444"
    return {"facecolor": colour, "hatch": hatch or None, "edgecolor": ink, "linewidth": 0}


def is_dark(problem: Problem, action: int) -> bool:
    """Whether what is written on the action's colour must be white."""
    return isinstance(problem, Model) and action & REPLACE_BOTH == REPLACE_BOTH


def add_action_legend(
    figure: Figure, problem: Problem, drawn: Iterable[int] = (), *, simulated: bool = False
) -> None:
    """Name a model's colours and hatchings, or a `Momdp`'s actions that are `drawn`."""
    actions, columns = sorted(set(drawn))[:_MOST_NAMED], _COLUMNS
    if isinstance(problem, Model):
        rules = rules_of(problem)
        actions, columns = (
            [*range(REPLACE_BOTH + 1), *filter(None, (rules.inspect, rules.order))],
            7,
        )
    patches = []
    for action in actions:
        style = action_style(problem, action)
        style.update(edgecolor="grey", linewidth=0.5)
        if isinstance(problem, Model) and action > REPLACE_BOTH:
            style["facecolor"] = "white"
        patches.append(Patch(**style, label=as_text(problem.action_names[action], 40)))
    if simulated:
        patches.append(Patch(fc="white", ec="grey", linewidth=0.5, label="belief not met"))
    figure.legend(handles=patches, loc="outside lower center", ncols=columns, frameon=False)
