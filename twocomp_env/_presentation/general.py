"""How any problem is shown: by the numbers of its modes and states, and its actions' names."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from twocomp_env._base import Bools, Ints
from twocomp_env._model import Problem
from twocomp_env._presentation.colours import GREY
from twocomp_env._presentation.rows import Rows

_HATCHES = ("", "////", "...", "xxx")
_MOST_IN_A_LEGEND = 27


class Look(NamedTuple):
    """How an action is filled in. What is written on a `dark` one must be white."""

    colour: Any
    hatch: str = ""
    dark: bool = False


class Track(NamedTuple):
    """A row of marks, at the periods whose action, or else whose mode, is among the `chosen`."""

    label: str
    colour: str
    chosen: Bools
    of_actions: bool = True


class Presentation:
    """The words and pictures that suit every problem. A kind that has its own overrides them."""

    hidden = "state"
    hidden_variable = "hidden"  # In an exported file.
    start = "from the start"
    renewal = "the last renewal"
    second_state = "of hidden state 1"  # It follows "the chance".
    # The labels of an episode's charts.
    seen_label, signal_label, truth_label = "mode\n(seen)", "signal", "true state"
    second_state_label, belief_label = "belief in\nstate 1", "belief over\nthe state"
    legend_columns = 4
    least_height = 5.0  # Of a policy's picture, in inches.
    # Whether each row means something, so that it is told even if it is alone or like the next.
    tells_every_row = False

    def __init__(self, problem: Problem) -> None:
        self._momdp = problem.to_momdp()

    def mode(self, mode: int) -> list[str]:
        """The parts of a mode in words."""
        return [f"mode {mode}"]

    def levels(self) -> Ints:
        """For each mode, the height at which an episode's chart draws it."""
        return np.arange(self._momdp.modes)

    def rows(self) -> Rows:
        """The rows in which a policy is told or drawn."""
        modes = np.arange(self._momdp.modes)
        return Rows("mode", modes.tolist(), [""] * len(modes), modes, modes)

    def state_in_table(self, state: int) -> str:
        """What a table calls one of the rows' `states`."""
        return str(state)

    def state_on_axis(self, state: int) -> str:
        """The same for a picture."""
        return str(state)

    def belief_axis(self, *, whole_states: bool = False) -> str:
        """What stands for a belief along an axis, which may have a bin for each whole state."""
        if self._momdp.hidden_states == 2:
            return f"Chance {self.second_state}"
        return "The likeliest hidden state"

    def ready(self) -> str:
        """The situation in which a replacement can be made, as the end of a sentence."""
        return ""

    def cost_parts(self) -> dict[str, str]:
        """What is paid for in words, by its field of `CostBreakdown`."""
        return {"running": "each state's cheapest action", "actions": "dearer actions"}

    def mistake(self, taken: int, best: int) -> str:
        """What an agent does wrong, to follow its name."""
        names = self._momdp.action_names
        return f'takes "{names[taken]}" where it should take "{names[best]}"'

    def wordings(self, action: int) -> list[str]:
        """An action's name, and then any shorter ones."""
        return [self._momdp.action_names[action]]

    def look(self, action: int) -> Look:
        """The dark shades of the palette come first, and hatching tells further actions apart."""
        from matplotlib import colormaps

        colour = colormaps["tab20"](2 * action % 20 + action % 20 // 10)
        return Look(colour, _HATCHES[action // 20 % len(_HATCHES)])

    def legend(self, drawn: Iterable[int]) -> dict[int, Look]:
        """The actions that a legend names, given those that are drawn."""
        return {action: self.look(action) for action in sorted(set(drawn))[:_MOST_IN_A_LEGEND]}

    def tracks(self) -> tuple[str, list[Track]]:
        """The label of an episode's chart of actions, and its tracks from the bottom up."""
        actions = np.arange(self._momdp.actions)
        return "action", [Track(str(action), GREY, actions == action) for action in actions]
