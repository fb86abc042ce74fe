"""The table that `twocomp compare` and `train.py` print."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from typing import TYPE_CHECKING, Any

from twocomp_cli._numbers import Terms, cost_text, percent_text
from twocomp_cli._reports.output import print_json, print_table, progress, say
from twocomp_cli._reports.solving import solve_with_progress

if TYPE_CHECKING:
    from baselines import Comparison
    from solvers import Diagnosis, Solution
    from solvers._scoring import ScoreRecord
    from twocomp_env import ProblemLike


def report_comparison(
    model: ProblemLike,
    agents: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    as_json: bool = False,
    time_limit: float = 30.0,
    explain: bool = False,
) -> None:
    """Solve the model, and print the optimum, the baselines and then `agents`, by name.

    With `explain`, it ends with each agent's largest mistake.
    """
    from baselines import compare
    from twocomp_cli._reports.diagnosis import largest_mistake, mistake_documents

    solution = solve_with_progress(model, time_limit=time_limit)
    problem = solution.model
    options: Any = {"seed": seed, "time_limit": time_limit}
    with progress("scoring") as update:
        comparison = compare(problem, agents, solution=solution, progress=update, **options)
    found = _diagnoses(agents, comparison, solution, seed) if explain else {}
    if as_json:
        document = comparison.to_dict()
        for row in document["policies"]:
            if row["name"] in found:
                row["mistakes"] = mistake_documents(found[row["name"]], problem)
        print_json(document)
        return
    _print(comparison, Terms.of(problem))
    for name, diagnosis in found.items():
        say(f"\n{largest_mistake(diagnosis, problem, name)}")


def print_scores(
    scores: Mapping[str, ScoreRecord],
    terms: Terms,
    scale: float,
    *,
    starred: Container[str],
    shares: Mapping[str, float | None] | None = None,
) -> None:
    """A row for each score. Where the optimum may be 0, regrets stand in for the gaps."""
    in_percent, rows = _in_percent(scores), []
    for name, result in scores.items():
        row = [
            f"{name} *" if name in starred else name,
            terms.text(result.cost, scale),
            cost_text(result.stderr, scale) if result.episodes else "-",
        ]
        if in_percent:
            row += [percent_text(result.gap_percent), interval_text(result)]
        else:
            ends = (f"{end:z.4g}" for end in result._regret_interval)
            row += [f"{result.regret:z.4g}", " to ".join(ends)]
        if shares:
            row.append("-" if shares[name] is None else f"{shares[name]:z.2f}")
        rows.append(row)
    headings = ["policy", terms.noun, "stderr", "gap" if in_percent else "regret", "95% interval"]
    headings += ["share"] if shares else []
    print_table(headings, rows, align="l".ljust(len(headings), "r"))


def interval_text(result: ScoreRecord) -> str:
    """The gap's interval."""
    return " to ".join(map(percent_text, result.gap_interval)).replace("%", "", 1)


def _in_percent(scores: Mapping[str, ScoreRecord]) -> bool:
    return all(math.isfinite(result.gap_percent) for result in scores.values())


def _print(comparison: Comparison, terms: Terms) -> None:
    scores = comparison.scores
    scale = abs(comparison.upper if _in_percent(scores) else max(s.cost for s in scores.values()))
    seeing = {name: each.upper for name, each in scores.items() if each.upper != comparison.upper}
    shares = {name: comparison._share(result) for name, result in scores.items()}
    print_scores(scores, terms, scale, starred=seeing, shares=shares)
    lower, upper = terms.bounds(comparison.lower, comparison.upper)
    say(f"\nThe optimum is proved to lie between {lower} and {upper}.")
    say(
        f"A {'gap' if _in_percent(scores) else 'regret'} is the {terms.noun} "
        f"{'below' if terms.in_rewards else 'above'} the optimum. "
        f"A {terms.noun} with no stderr was not simulated."
    )
    if shares["optimum"] is not None:
        say("The signal share is 1 for the optimum, and 0 for the best blind policy.")
    elif comparison.blind:
        lower, upper = terms.bounds(*comparison.blind)
        say(
            f"Without the signals the optimum lies between {lower} and {upper}, so they are worth "
            "too little, or the bounds are too wide, to tell a signal share."
        )
    for optimum in {terms.text(upper, scale) for upper in seeing.values()}:
        say(f"* sees the hidden state, so it is held to the fully observed optimum, {optimum}.")


def _diagnoses(
    agents: Mapping[str, Any] | None, comparison: Comparison, solution: Solution, seed: int
) -> dict[str, Diagnosis]:
    from baselines._rules import as_entrants
    from solvers._scoring import diagnose_walker, optimum_for, walker_for

    found = {}
    with progress("diagnosing"):
        for name, (_, agent, options) in as_entrants(agents, ()).items():
            walker = walker_for(agent, solution.model, seed=seed, **options)
            optimum = optimum_for(walker, solution)
            found[name] = diagnose_walker(walker, optimum, comparison.scores[name])
    return found
