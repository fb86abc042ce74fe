"""The optimum, the baselines and any agents, scored side by side."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from baselines._rules.age import fixed_age
from baselines._rules.simplified import coupling_blind, independent, qmdp
from baselines._rules.tables import memoryless, random_policy, run_to_failure
from baselines._rules.thresholds import double_threshold, single_threshold
from solvers import Score, Solution, score, solve
from twocomp_env import ModelLike, load_model
from twocomp_env._model import check_choice

OPTIMUM = "optimum"
BASELINES: Mapping[str, Callable[[ModelLike], Any]] = MappingProxyType(
    {
        "single_threshold": single_threshold,
        "double_threshold": double_threshold,
        "independent": independent,
        "coupling_blind": coupling_blind,
        "qmdp": qmdp,
        "memoryless": memoryless,
        "fixed_age": fixed_age,
        "run_to_failure": run_to_failure,
        "random": random_policy,
    }
)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The bounds on the optimum, and a score for "optimum", each baseline and each agent."""

    lower: float
    upper: float
    scores: dict[str, Score]

    def to_dict(self) -> dict[str, Any]:
        """What `twocomp compare --json` prints. A gap to an optimum of 0 is `None`."""
        policies = [
            {
                "name": name,
                "cost": result.cost,
                "stderr": result.stderr,
                "gap_percent": _finite(result.gap_percent),
                "gap_interval": [_finite(end) for end in result.gap_interval],
                "lower": result.lower,
                "upper": result.upper,
            }
            for name, result in self.scores.items()
        ]
        return {"lower": self.lower, "upper": self.upper, "policies": policies}


def compare(
    model: ModelLike,
    agents: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    names: Iterable[str] | None = None,
    solution: Solution | None = None,
    progress: Callable[[int, int, str], None] | None = None,
) -> Comparison:
    """Tune and score the baselines, then score `agents`.

    Args:
        model: Whatever `load_model` accepts.
        agents: Agents by name. Each reads beliefs, unless its `observation` attribute differs.
        seed: As for `score`.
        names: Which of `BASELINES` to include. By default all.
        solution: The model's solution, if it is at hand.
        progress: Called with how many are done, how many there are, and the next one's name.
    """
    model, agents = load_model(model), dict(agents or {})
    chosen = [
        check_choice("baseline", name, list(BASELINES))
        for name in (BASELINES if names is None else names)
    ]
    for name in agents:
        if name in (OPTIMUM, *chosen):
            raise ValueError(f"an agent is called {name!r}, which is another row's name")
    solution = solution or solve(model, keep_on_interrupt=False)
    lower, upper = solution.lower, solution.upper
    scores = {OPTIMUM: Score(cost=upper, stderr=0.0, lower=lower, upper=upper, episodes=0)}
    # Agents go first, so that one that does not fit is refused before any tuning.
    for done, name in enumerate([*agents, *chosen]):
        if progress:
            progress(done, len(agents) + len(chosen), name)
        agent = agents[name] if name in agents else BASELINES[name](model)
        scores[name] = score(agent, model, seed=seed, solution=solution)
    ordered = {name: scores[name] for name in (OPTIMUM, *chosen, *agents)}
    return Comparison(lower=lower, upper=upper, scores=ordered)


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
