"""The threshold `l*` and the switching boundaries of Theorem 4.3."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solvers import Solution
from solvers.theory._scope import papers_model
from twocomp_env import load_model
from twocomp_env._base import Bools, Floats
from twocomp_env._model import NOTHING, REPLACE_BOTH, REPLACE_U1, REPLACE_U2

PAIRS = (
    (NOTHING, REPLACE_BOTH),
    (REPLACE_U1, REPLACE_BOTH),
    (NOTHING, REPLACE_U2),
    (REPLACE_U1, REPLACE_U2),
)
_HALVINGS = 34
_TIE = 1e-12


@dataclass(frozen=True)
class Boundaries:
    """Where replacing U2 starts to pay.

    A threshold is the `p` from which a choice stays the cheaper up to `p = 1`, or None if it is not
    the cheaper there. The belief has weight `p` on U2's last state and the rest on state 0.

    Attributes:
        l_star: The last U1 state in which replacing U2 alone beats replacing both; -1 if none.
        thresholds: For the action pairs (0, 3), (1, 3), (0, 2) and (1, 2), and each `j` that allows
            both actions, the second's threshold against the first, even if a third beats both.
        u2_replacement: For each `j`, the threshold from which the best action replaces U2.
    """

    l_star: int
    thresholds: Mapping[tuple[int, int], tuple[float | None, ...]]
    u2_replacement: tuple[float | None, ...]


def switching_boundaries(solution: Solution) -> Boundaries:
    """Read `l*` and the boundaries off a solution."""
    states = papers_model(solution.model).u1_states
    alone = _beats(solution, [REPLACE_U2], [REPLACE_BOTH], np.zeros(states))
    thresholds = {}
    for first, second in PAIRS:
        allowing = states if first & second & REPLACE_U1 else states - 1
        thresholds[first, second] = _thresholds(solution, [second], [first])[:allowing]
    return Boundaries(
        int(np.flatnonzero(alone).max(initial=-1)),
        thresholds,
        u2_replacement_thresholds(solution),
    )


def u2_replacement_thresholds(solution: Solution, **situation: int) -> tuple[float | None, ...]:
    """`Boundaries.u2_replacement` for any model, in this state of `access` and of the `spare`."""
    actions = range(len(solution.model.action_names))
    renewing = [action for action in actions if action & REPLACE_U2]
    keeping = [action for action in actions if not action & REPLACE_U2]
    return _thresholds(solution, renewing, keeping, **situation)


def failure_line(u2_states: int, p: Floats) -> Floats:
    """The beliefs with weight `p` on U2's last state and the rest on state 0."""
    corners = np.eye(u2_states)
    return np.outer(1 - p, corners[0]) + np.outer(p, corners[-1])


def _thresholds(
    solution: Solution, renewing: Sequence[int], keeping: Sequence[int], **situation: int
) -> tuple[float | None, ...]:
    """Bisect in every `j` at once.

    Past the period's own cost, renewing U2 costs a constant and keeping it a concave function of
    `p`. So renewing wins on an interval in any model, and there is one crossing if it wins at 1.
    """
    states = load_model(solution.model).u1_states
    low, high = np.zeros(states), np.ones(states)

    def beats(p: Floats) -> Bools:
        return _beats(solution, renewing, keeping, p, **situation)

    ever = beats(high)
    high[beats(low)] = 0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        wins = beats(middle)
        low, high = np.where(wins, low, middle), np.where(wins, middle, high)
    return tuple(float(p) if found else None for p, found in zip(high, ever, strict=True))


def _beats(
    solution: Solution, ours: Sequence[int], theirs: Sequence[int], p: Floats, **situation: int
) -> Bools:
    """For each `j`, at its own `p`, whether the best of our actions beats the best of theirs."""
    beliefs = failure_line(solution.model.to_momdp().hidden_states, p)
    values = solution.action_values(beliefs, np.arange(len(p)), **situation)
    return values[:, ours].min(axis=1) < values[:, theirs].min(axis=1) * (1 - _TIE)
