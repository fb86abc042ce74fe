"""What it costs to act on estimates rather than on the truth."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from solvers import FilteringAgent, Score, Solution, solve
from solvers._scoring import control_for, walker_for
from solvers.advice._advice import solution_for
from solvers.advice._plausible import plausible_models, reason_to_withhold
from twocomp_env import ModelLike, load_model
from twocomp_env._base import whole_number
from twocomp_env.estimation import Uncertainty

# The work for each model. More would narrow `error_percent`.
_EPISODES, _SECONDS_EACH, _MOST_PERIODS = 256, 1.5, 1000
# A larger gap comes from what the draws assume where the log is silent, more than from the log.
_MOST_PERCENT = 10.0
# With two hidden states a solve is quick, which affords more models and a finer tolerance.
_QUICK_MODELS, _QUICK_TOLERANCE, _SLOW_MODELS, _SLOW_TOLERANCE = 20, 1e-5, 9, 2e-3
# An episode runs until the discount has fallen to this. The rest is extrapolated.
_LAST_WEIGHT = 0.01


@dataclasses.dataclass(frozen=True)
class UncertaintyCost:
    """How far above the optimum the fitted policy lies, in models that could have made the log.

    Attributes:
        gaps_percent: For each model, the policy's cost over the best found for it, in percent.
        error_percent: How much a gap may typically be off, in percentage points, because its
            model was simulated and solved only briefly.
        withheld: Why the log supports no figure, or None. If it supports none, there are no
            gaps, and the three percentages are infinite.
    """

    gaps_percent: tuple[float, ...]
    error_percent: float
    withheld: str | None = None

    @property
    def mean_percent(self) -> float:
        """The mean gap."""
        return math.inf if self.withheld else float(np.mean(self.gaps_percent))

    @property
    def high_percent(self) -> float:
        """What the true gap stays within for nine logs in ten, given nine or more models."""
        if self.withheld:
            return math.inf
        # A further model exceeds this one time in twenty. The margin is needed because only low
        # figures are stated, and those are the likeliest to be too low.
        return float(np.quantile(self.gaps_percent, 0.95, method="weibull"))


def cost_of_uncertainty(
    model: ModelLike,
    uncertainty: Uncertainty,
    *,
    models: int | None = None,
    seed: int = 0,
    solution: Solution | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> UncertaintyCost:
    """Run the fitted model's policy, with its own filter, on models that could be the truth.

    The figure is withheld where the log cannot support it; see `UncertaintyCost.withheld`.

    Args:
        model: The fitted model, from `Fit.to_model`.
        uncertainty: From `bootstrap`, for the same fit.
        models: How many to try, at most one for each resample: by default 20, or 9 with more than
            two hidden states. Each is solved for at most 1.5 seconds.
        seed: Of the models and the simulations.
        solution: The fitted model's solution. Without one, it is solved for at most five seconds.
        progress: Called with the models done and the models in all.
    """
    model = load_model(model)
    quick = model.u2_states <= 2
    usual = _QUICK_MODELS if quick else _SLOW_MODELS
    models = whole_number("models", usual if models is None else models, least=1)
    if reason := reason_to_withhold(uncertainty):
        return UncertaintyCost((), math.inf, reason)
    truths = [
        model.replace(**each.to_dict()) for each in plausible_models(uncertainty, models, seed)
    ]
    agent = FilteringAgent(solution_for(model, solution).policy, model)
    gaps, errors = [], []
    for number, truth in enumerate(truths):
        best = solve(
            truth,
            tolerance=_QUICK_TOLERANCE if quick else _SLOW_TOLERANCE,
            time_limit=_SECONDS_EACH,
            cache=False,
            keep_on_interrupt=False,
        )
        result = _brief_score(agent, best, seed + number)
        low, high = result.gap_interval
        gaps.append(max(result.gap_percent, 0.0))
        errors.append(max(high - result.gap_percent, result.gap_percent - low))
        if progress:
            progress(number + 1, len(truths))
    cost = UncertaintyCost(tuple(gaps), float(np.median(errors)))
    if uncertainty.fit and cost.high_percent > _MOST_PERCENT:
        reason = (
            "the log is too thin to tell. In some models that could have made it, the fitted "
            f"policy lies {max(gaps):.0f}% above the optimum, and the truth may be worse"
        )
        return UncertaintyCost((), math.inf, reason)
    return cost


def _brief_score(agent: FilteringAgent, best: Solution, seed: int) -> Score:
    """`score`'s estimate, in a time that does not grow as the discount nears 1.

    The run ends where the discount reaches 1%, or at the cap. Replacements keep renewing the
    system, so later periods are taken to lose as much as those of the run's second half.
    """
    discount = best.model.discount
    periods = min(2 + math.ceil(math.log(_LAST_WEIGHT) / math.log(discount)), _MOST_PERIODS)
    weights = discount ** np.arange(periods)
    late = weights[periods // 2 :]
    late += discount**periods / (1 - discount) / len(late)
    control = control_for(best)
    steps = walker_for(agent, best.model).walk(_EPISODES, periods, seed)
    regrets = weights @ np.array([control.regret(step) for step in steps])
    return Score(
        cost=float(control.start + regrets.mean()),
        stderr=float(regrets.std(ddof=1)) / math.sqrt(_EPISODES),
        lower=best.lower,
        upper=best.upper,
        episodes=_EPISODES,
    )
