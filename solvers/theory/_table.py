"""Action values along lines of beliefs that rise in the MLR order, each with its error."""

from dataclasses import dataclass

import numpy as np

from solvers import Solution
from solvers.theory._floor import lowest_action_values
from solvers.theory._scope import papers_model
from twocomp_env._base import Floats

_POINTS = 17
# Two hidden states have one line. It gets more points, but fewer when U1 has many states.
_MOST_POINTS, _POINTS_IN_ALL = 2001, 40_000
_RANDOM_LINES = 12
_CORNER_LINES = 6
# Both are shares of the largest action value.
_ROUNDING = 1e-11
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class ActionValues:
    """Intervals for the action values, at `[j, line, point, action]`; infinite where forbidden."""

    beliefs: Floats  # [line, point, hidden state], evenly spaced along each line
    low: Floats
    high: Floats

    def lead(self, actions: tuple[int, ...], *, over: tuple[int, ...]) -> Floats:
        """By how much at least the best of some actions is cheaper than the best of others."""
        ours, theirs = self.high[..., actions].min(axis=-1), self.low[..., over].min(axis=-1)
        return np.subtract(theirs, ours, out=np.full_like(ours, -np.inf), where=np.isfinite(ours))


def tabulate(solution: Solution) -> tuple[ActionValues, ActionValues]:
    """The computed values, give or take what is negligible, and the proved intervals."""
    model = papers_model(solution.model)
    lines = _lines(model.u2_states, model.u1_states)
    beliefs = lines.reshape(-1, model.u2_states)
    values = np.array([solution.action_values(beliefs, j) for j in range(model.u1_states)])
    if solution.value_error is None:
        low = lowest_action_values(model, beliefs)
    else:
        low = values - solution.value_error
    scale = values[np.isfinite(values)].max()

    def table(low: Floats, margin: float) -> ActionValues:
        # A solution's values are costs that a policy meets, so they are never too low.
        shape = (model.u1_states, *lines.shape[:2], 4)
        return ActionValues(lines, (low - margin).reshape(shape), (values + margin).reshape(shape))

    return table(values, _NEGLIGIBLE * scale / 2), table(low, _ROUNDING * scale)


def _lines(size: int, u1_states: int) -> Floats:
    """Segments between ordered beliefs. Any two points of such a segment are ordered too."""
    corners = np.eye(size)
    ends = [(corners[0], corners[-1])]
    if size > 2:
        for middle in np.unique(np.linspace(1, size - 2, _CORNER_LINES // 2).round().astype(int)):
            ends += [(corners[0], corners[middle]), (corners[middle], corners[-1])]
        rng = np.random.default_rng(0)
        for shared in rng.dirichlet(np.ones(size), _RANDOM_LINES):
            tilt = np.exp(np.sort(rng.uniform(-3, 3, size)))
            ends.append((shared / tilt / (shared @ (1 / tilt)), shared * tilt / (shared @ tilt)))
    points = _POINTS if size > 2 else min(_MOST_POINTS, _POINTS_IN_ALL // u1_states + 1)
    shares = np.linspace(0, 1, points)[:, None]
    return np.array([(1 - shares) * first + shares * last for first, last in ends])
