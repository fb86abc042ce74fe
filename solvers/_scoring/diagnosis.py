"""`diagnose`: an agent's regret, split by what it did wrong, where and when."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers._scoring.losses import Optimum, sum_losses
from solvers._scoring.result import Score
from solvers._scoring.scoring import optimum_for, read_episodes, score_walker
from solvers._solution import Solution
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import Momdp, ProblemLike
from twocomp_env._walking import Step, Walker, Wrap, walker_for, warn

# The parts may miss the scored regret by this share of it, beyond chance, without a warning.
_MOST_UNEXPLAINED = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Diagnosis:
    """Where an agent loses, in the problem's own units. Each array sums to `regret`.

    Attributes:
        regret: The expected discounted sum of what each action lost against the best one.
        stderr: Its standard error.
        by_action: `[taken, best]`.
        by_mode: `[mode]`.
        by_age: `[periods since the last renewal]`, or since the start if there was none.
        score: The agent's score, which does not rest on the action values being right.
    """

    regret: float
    stderr: float
    by_action: Floats
    by_mode: Floats
    by_age: Floats
    score: Score

    @property
    def unexplained(self) -> float:
        """The scored regret less `regret`. Beyond chance, it is the error of the action values."""
        return self.score.regret - self.regret


def diagnose(
    agent: Any,
    model: ProblemLike,
    *,
    observation: str | None = None,
    seed: int = 0,
    episodes: int | None = None,
    deterministic: bool = True,
    solution: Solution | None = None,
    bounds: tuple[float, float] | None = None,
    wrap: Wrap | None = None,
    normalize: Any = None,
    gauges: int | None = None,
) -> Diagnosis:
    """Score an agent, and split its regret by the solution's action values.

    The arguments are those of `score`. An agent that sees the hidden state is held to the fully
    observed optimum. It warns if the parts are far from the scored regret.
    """
    episodes = read_episodes(episodes)
    options = {"deterministic": deterministic, "seed": seed, "normalize": normalize}
    walker = walker_for(agent, model, observation=observation, wrap=wrap, gauges=gauges, **options)
    optimum = optimum_for(walker, solution, bounds)
    if bounds is not None and solution is None:
        optimum = optimum_for(walker)  # The brief solve that does for a score is too rough here.
    score = score_walker(walker, optimum, episodes, bounds)
    return diagnose_walker(walker, optimum, score, episodes)


def diagnose_walker(
    walker: Walker, optimum: Optimum, score: Score, episodes: int | None = None
) -> Diagnosis:
    """`diagnose`, for an agent that is examined and scored already."""
    parts = _Parts(walker.problem.to_momdp())
    total = sum_losses(walker, optimum, parts.add, episodes)
    found = Diagnosis(
        regret=float(parts.by_action.sum()),
        stderr=float(total.stderr),
        by_action=parts.by_action,
        by_mode=parts.by_mode,
        by_age=parts.by_age[: 1 + np.flatnonzero(parts.by_age).max(initial=0)],
        score=score,
    )
    _warn_if_unexplained(found)
    return found


def renewals(momdp: Momdp) -> Bools:
    """`[mode, action]`: whether the next hidden state is drawn afresh, whatever the present one.

    What no action can change, such as the kind of machine, may stay as it is.
    """
    tables, size = momdp.tables, momdp.hidden_states
    starts, columns, chances = tables.transition_rows
    rows = sparse.csr_array((chances, columns, starts), shape=(len(starts) - 1, size))
    going = np.flatnonzero(~momdp.terminal)
    matrices = [rows[first + going] for first in range(0, rows.shape[0], size)]
    _, kinds = connected_components(sum(matrices[1:], matrices[0])[:, going], directed=False)
    first_of_kind = np.unique(kinds, return_index=True)[1][kinds]
    forgets = np.array([(matrix != matrix[first_of_kind]).nnz == 0 for matrix in matrices])
    # Where every action forgets, as when nothing hidden ever changes, none stands out.
    return (forgets & ~forgets.all())[tables.transition_of]


class _Parts:
    def __init__(self, momdp: Momdp) -> None:
        self.by_action = np.zeros((momdp.actions, momdp.actions))
        self.by_mode, self.by_age = np.zeros(momdp.modes), np.zeros(1)
        self._renews, self._ages = renewals(momdp), np.zeros(0, np.int64)

    def add(self, step: Step, best: Ints, lost: Floats) -> None:
        ages = self._ages[: len(lost)] if step.period else np.zeros(len(lost), np.int64)
        if step.period == len(self.by_age):
            self.by_age = np.pad(self.by_age, (0, step.period))
        np.add.at(self.by_action, (step.action, best), lost)
        np.add.at(self.by_mode, step.mode, lost)
        np.add.at(self.by_age, ages, lost)
        self._ages = np.where(self._renews[step.mode, step.action], 0, ages + 1)


def _warn_if_unexplained(found: Diagnosis) -> None:
    score = found.score
    least, most = score.cost_interval
    chance = math.hypot(most - least, 4 * found.stderr)
    allowed = _MOST_UNEXPLAINED * abs(score.regret) + chance + (score.upper - score.lower)
    if abs(found.unexplained) > allowed:
        warn(
            f"the mistakes add up to {found.regret:.4g}, and the scored regret is "
            f"{score.regret:.4g}: the solution's action values are rough at the beliefs that this "
            "agent meets, or its losses are too rare for these episodes. Trust the score"
        )
