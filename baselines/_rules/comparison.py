"""The optimum, the baselines and any agents, scored side by side."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

from baselines._rules.age import fixed_age
from baselines._rules.exact import check_size
from baselines._rules.plant import plant_rule
from baselines._rules.signal_worth import blind, signal_share, solve_blind
from baselines._rules.simplified import coupling_blind, independent, qmdp
from baselines._rules.table_search import memoryless
from baselines._rules.tables import idle_action, random_policy, run_to_failure
from baselines._rules.thresholds import check_access, double_threshold, single_threshold
from solvers import Score, Solution, score, solve
from twocomp_env import Model, ProblemLike, load_problem
from twocomp_env._model import Problem, check_choice

OPTIMUM, BLIND = "optimum", "blind"
BASELINES: Mapping[str, Callable[[Any], Any]] = MappingProxyType(
    {
        "single_threshold": single_threshold,
        "double_threshold": double_threshold,
        "plant_rule": plant_rule,
        "independent": independent,
        "coupling_blind": coupling_blind,
        "qmdp": qmdp,
        "memoryless": memoryless,
        BLIND: blind,
        "fixed_age": fixed_age,
        "run_to_failure": run_to_failure,
        "random": random_policy,
    }
)
_TABLES = ("memoryless", "run_to_failure", "random")


class Entrant(NamedTuple):
    """An agent, what tables call it, and any more of `score`'s arguments that it needs."""

    name: str
    agent: Any
    options: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The bounds on the optimum, and a score for "optimum", each baseline and each agent.

    `blind` is the lower and the upper bound on the optimum when no signal tells anything.
    """

    lower: float
    upper: float
    scores: dict[str, Score]
    blind: tuple[float, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `twocomp compare --json` prints. A gap that is no percentage is `None`."""
        policies = [
            {"name": name, **result.to_dict(), "signal_share": self._share(result)}
            for name, result in self.scores.items()
        ]
        return {"lower": self.lower, "upper": self.upper, "policies": policies}

    def _share(self, result: Score) -> float | None:
        optimum = result.lower, result.upper
        return self.blind and signal_share(
            result.cost, optimum=optimum, blind=self.blind, stderr=result.stderr
        )


def compare(
    model: ProblemLike,
    agents: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    names: Iterable[str] | None = None,
    solution: Solution | None = None,
    time_limit: float = 30.0,
    progress: Callable[[int, int, str], None] | None = None,
) -> Comparison:
    """Tune and score the baselines, then score `agents`.

    Args:
        model: Whatever `load_problem` accepts.
        agents: Agents by name. Each reads beliefs, unless its `observation` attribute differs.
        seed: As for `score`.
        names: Which of `BASELINES` to include. By default all that can serve the model.
        solution: The model's solution, if it is at hand.
        time_limit: Seconds that the solver may take for the optimum, and again for the blind one.
        progress: Called with how many are done, how many there are, and the next one's name.
    """
    model = load_problem(model)
    chosen = serving(model) if names is None else list(names)
    for name in chosen:
        check_serves(name, model)
    entrants = as_entrants(agents, (OPTIMUM, *chosen))
    solution = solution or solve(model, time_limit=time_limit, keep_on_interrupt=False)
    optimum: Any = {"lower": solution.lower, "upper": solution.upper}
    scores = {OPTIMUM: Score(cost=solution.upper, stderr=0.0, episodes=0, **optimum)}
    # Agents go first, so that one that does not fit is refused before any tuning.
    rows = [*entrants, *(name for name in chosen if name != BLIND)]
    for done, name in enumerate(rows):
        if progress:
            progress(done, len(rows) + 1, name)
        _, agent, options = entrants.get(name) or Entrant(name, BASELINES[name](model), {})
        scores[name] = score(agent, model, seed=seed, solution=solution, **options)
    if progress:
        progress(len(rows), len(rows) + 1, BLIND)
    # The blind policy's cost is proved, like the optimum's, and its interval is the bounds.
    unseeing = solve_blind(model, time_limit=time_limit)
    margins = (unseeing.upper - unseeing.lower, 0.0)
    scores.setdefault(
        BLIND, Score(cost=unseeing.upper, stderr=0.0, episodes=0, margins=margins, **optimum)
    )
    ordered = {name: scores[name] for name in (OPTIMUM, *chosen, *entrants)}
    return Comparison(**optimum, scores=ordered, blind=(unseeing.lower, unseeing.upper))


def as_entrants(agents: Mapping[str, Any] | None, taken: Iterable[str]) -> dict[str, Entrant]:
    """Agents by name, each with its arguments. None may have a name that is taken."""
    entrants = {
        name: agent if isinstance(agent, Entrant) else Entrant(name, agent, {})
        for name, agent in (agents or {}).items()
    }
    for name in entrants.keys() & set(taken):
        raise ValueError(f"an agent is called {name!r}, which is another row's name")
    return entrants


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
    elif name not in ("qmdp", BLIND, *_TABLES):
        raise ValueError(f"{name} is a rule for U1 and U2, and this problem's kind is 'momdp'")


def serving(problem: Problem, names: Iterable[str] = BASELINES) -> list[str]:
    """Those of the baselines that can serve the problem."""
    served = []
    for name in names:
        with contextlib.suppress(ValueError):
            check_serves(name, problem)
            served.append(name)
    return served
