"""How fast a problem moves when it is left alone. Recipes are chosen and stretched by this."""

from typing import NamedTuple

import numpy as np

from twocomp_env._model import Problem


class TimeScales(NamedTuple):
    """Mean waiting times in periods, none longer than the horizon 1 / (1 − γ).

    Attributes:
        quickest: Until the mode or the hidden state changes, from where that is soonest.
            It is 1 if the start never changes: only actions move such a problem, and at once.
        wear: Until the slower of the two first leaves its start. One that never does is left out.
    """

    quickest: float
    wear: float


def idle_action(problem: Problem) -> int:
    """Leaving the system alone: the first action that is cheapest at the start."""
    momdp = problem.to_momdp()
    costs = momdp.cost[0] @ momdp.start_belief
    return int(np.where(momdp.allowed[0], costs, np.inf).argmin())


def time_scales(problem: Problem) -> TimeScales:
    """The time scales under the idle action, in the modes that allow it."""
    momdp, idle = problem.to_momdp(), idle_action(problem)
    tables, horizon = momdp.tables, 1 / (1 - momdp.discount)
    rows, size = tables.transition_rows, momdp.hidden_states
    diagonals = rows._replace(values=rows.values * (rows.columns == rows.rows() % size)).totals()
    hidden_stays = diagonals.reshape(-1, size)[tables.transition_of[:, idle]]
    mode_stays = np.zeros(momdp.modes)
    for mode, move in enumerate(tables.move_of[:, idle]):
        entries = slice(*tables.move_starts[move : move + 2])
        mode_stays[mode] = tables.move_chances[entries] @ (tables.move_modes[entries] == mode)
    fastest = 1 - (mode_stays[:, None] * hidden_stays)[momdp.allowed[:, idle]].min()
    first_moves = 1 - mode_stays[0], 1 - hidden_stays[0] @ momdp.start_belief
    slowest = min((chance for chance in first_moves if chance > 1e-12), default=0.0)
    chances = fastest if slowest else 1.0, slowest
    return TimeScales(*(1 / max(float(chance), 1 / horizon) for chance in chances))
