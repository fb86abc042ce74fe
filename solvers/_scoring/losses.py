"""What each of an agent's actions loses: its action value less the best one.

The discounted losses along the agent's own episodes add up to its cost less the optimum, so they
say where that regret arises. They use all of the solution's alpha vectors, unlike a score's control
variate, which is unbiased however coarse it is but says nothing true of any one step.
"""

from collections.abc import Callable

import numpy as np

from solvers._pbvi import FullyObservedSolution
from solvers._scoring.sampling import Estimate, affordable_episodes, discounted_sums, periods_until
from solvers._solution import Solution, look_ahead, problem_of
from twocomp_env._base import Floats, Ints
from twocomp_env._walking import Step, Walker

Optimum = Solution | FullyObservedSolution

# Ranking the mistakes takes fewer episodes than a precise total, and a share of a score's work.
_MOST_EPISODES, _SHARE_OF_WORK = 8192, 0.4
# Episodes stop when what is left is worth about this share of the optimum.
_TAIL = 1e-4
# An action within this share of the best value ties with it.
_ROUNDING = 1e-12
# A step of a bisection takes about as long as this many multiplications.
_BISECTION_STEP = 8


def sum_losses(
    walker: Walker,
    optimum: Optimum,
    record: Callable[[Step, Ints, Floats], None],
    episodes: int | None = None,
) -> Estimate:
    """Estimate the regret, and call `record(step, best actions, shares of that estimate)`.

    An action that ties with the best counts as the best.
    """

    def measure(step: Step) -> Floats:
        values = action_values_at(optimum, step)
        least = values.min(axis=1)
        lost = values[np.arange(len(values)), step.action] - least
        lost[lost <= _ROUNDING * np.abs(least)] = 0.0
        record(step, np.where(lost > 0, values.argmin(axis=1), step.action), step.weight * lost)
        return lost

    operations = look_ahead_operations(optimum) if isinstance(optimum, Solution) else 1
    affordable = affordable_episodes(walker, operations / _SHARE_OF_WORK)
    episodes = episodes or min(affordable, _MOST_EPISODES)
    return discounted_sums(walker, measure, episodes, horizon=horizon_for(optimum))


def horizon_for(optimum: Optimum) -> int:
    """How long episodes last: longer where the values to come dwarf the optimum, as in a maze."""
    values = optimum._vectors.costs if isinstance(optimum, Solution) else optimum.values
    share = abs(optimum.upper) / (np.abs(values).max() or 1.0)
    return periods_until(optimum.model.discount, _TAIL * np.clip(share, _ROUNDING, 1.0))


def action_values_at(optimum: Optimum, step: Step) -> Floats:
    """`[episode, action]`: at the hidden state if the optimum sees it, else at the exact belief."""
    if isinstance(optimum, FullyObservedSolution):
        return optimum.action_values[step.mode, step.hidden]
    return action_values_in(optimum, step.belief, step.mode)


def action_values_in(solution: Solution, beliefs: Floats, modes: Ints) -> Floats:
    """`Solution.action_values`, for rows of valid beliefs and the modes' numbers."""
    allowed = solution.model.to_momdp().allowed[modes]
    rows, actions = np.nonzero(allowed)
    values = np.full(allowed.shape, np.inf)
    values[allowed] = look_ahead(
        problem_of(solution.model), solution._vectors, beliefs[rows], modes[rows], actions
    )
    return values


def look_ahead_operations(solution: Solution) -> int:
    """About how many multiplications the action values of one belief take."""
    problem, momdp = problem_of(solution.model), solution.model.to_momdp()
    signals = np.diff(problem.sensor_starts)[problem.effect_sensor]
    successors = signals * np.diff(problem.move_starts)[problem.effect_move]
    a_mode = successors[problem.effect_of][momdp.allowed].sum() / momdp.modes
    return int(a_mode * value_operations(solution))


def value_operations(solution: Solution) -> int:
    """The same for finding its cheapest alpha vector, which for two states is a bisection."""
    size, counts = len(solution._vectors.costs), np.diff(solution._vectors.offsets)
    # The modes that are met most have the most vectors.
    count = np.average(counts, weights=counts)
    return int(_BISECTION_STEP * np.log2(1 + count) if size == 2 else size * count)
