"""How each action looks in a picture."""

from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from twocomp_cli._figures.canvas import as_text
from twocomp_env._model import Problem
from twocomp_env._presentation import Look, presentation_of


def action_style(look: Look) -> dict[str, Any]:
    """Matplotlib's arguments for a patch that has this look."""
    ink = "white" if look.dark else "#444444"
    return {"facecolor": look.colour, "hatch": look.hatch or None, "edgecolor": ink, "linewidth": 0}


def add_action_legend(
    figure: Figure, problem: Problem, drawn: Iterable[int] = (), *, simulated: bool = False
) -> None:
    """Name the colours and hatchings of the actions that are `drawn`."""
    shown = presentation_of(problem)
    outline: dict[str, Any] = {"edgecolor": "grey", "linewidth": 0.5}
    patches = [
        Patch(**action_style(look) | outline, label=as_text(problem.action_names[action], 40))
        for action, look in shown.legend(drawn).items()
    ]
    if simulated:
        patches.append(Patch(fc="white", ec="grey", linewidth=0.5, label="belief not met"))
    columns = shown.legend_columns
    figure.legend(handles=patches, loc="outside lower center", ncols=columns, frameon=False)
