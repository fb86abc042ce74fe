"""The optimum, the baselines and any agents, scored side by side."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from baselines._rules.age import fixed_age
from baselines._rules.exact import check_size
from baselines._rules.plant import plant_rule
from baselines._rules.simplified import coupling_blind, independent, qmdp
from baselines._rules.table_search import memoryless
from baselines._rules.tables import idle_action, random_policy, run_to_failure
from baselines._rules.thresholds import check_access, double_threshold, single_threshold
from solvers import Score, Solution, score, solve
from twocomp_env import Model, ProblemLike, load_problem
from twocomp_env._model import Problem, check_choice

OPTIMUM = "optimum"
BASELINES: Mapping[str, Callable[[Any], Any]] = MappingProxyType(
    {
        "single_threshold": single_threshold,
        "double_threshold": double_threshold,
        "plant_rule": plant_rule,
        "independent": independent,
        "coupling_blind": coupling_blind,
        "qmdp": qmdp,
        "memoryless": memoryless,
        "fixed_age": fixed_age,
        "run_to_failure": run_to_failure,
        "random": random_policy,
    }
)
_TABLES = ("memoryless", "run_to_failure", "random")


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
    model: ProblemLike,
    agents: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    names: Iterable[str] | None = None,
    solution: Solution | None = None,
    progress: Callable[[int, int, str], None] | None = None,
) -> Comparison:
    """Tune and score the baselines, then score `agents`.

    Args:
        model: Whatever `load_problem` accepts.
        agents: Agents by name. Each reads beliefs, unless its `observation` attribute differs.
        seed: As for `score`.
        names: Which of `BASELINES` to include. By default all that can serve the model.
        solution: The model's solution, if it is at hand.
        progress: Called with how many are done, how many there are, and the next one's name.
    """
    model, agents = load_problem(model), dict(agents or {})
    chosen = serving(model) if names is None else list(names)
    for name in chosen:
        check_serves(name, model)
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


def check_serves(name: str, problem: Problem) -> None:
    """Refuse at once, with the reason, a name that is no baseline for this problem."""
    check_choice("baseline", name, list(BASELINES))
    if name in _TABLES:
        check_size(problem.to_momdp())
    if isinstance(problem, Model):
        if name == "single_threshold":
            check_access(problem)
    elif name == "run_to_failure":
        idle_action(problem)
    elif name not in ("qmdp", *_TABLES):
        raise ValueError(f"{name} is a rule for U1 and U2, and this problem's kind is 'momdp'")


def serving(problem: Problem, names: Iterable[str] = BASELINES) -> list[str]:
    """Those of the baselines that can serve the problem."""
    served = []
    for name in names:
        with contextlib.suppress(ValueError):
            check_serves(name, problem)
            served.append(name)
    return served


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
