"""The table that `twocomp compare` and `train.py` print."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from twocomp_cli._reports.numbers import bounds_text, cost_text, percent_text
from twocomp_cli._reports.output import print_json, print_table, progress, say
from twocomp_cli._reports.solving import solve_with_progress

if TYPE_CHECKING:
    from baselines import Comparison
    from twocomp_env import ProblemLike


def report_comparison(
    model: ProblemLike,
    agents: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    as_json: bool = False,
    time_limit: float = 30.0,
) -> None:
    """Solve the model, and print the optimum, the baselines and then `agents`, by name."""
    from baselines import compare

    solution = solve_with_progress(model, time_limit=time_limit)
    with progress("scoring") as update:
        comparison = compare(solution.model, agents, seed=seed, solution=solution, progress=update)
    if as_json:
        print_json(comparison.to_dict())
    else:
        _print(comparison)


def _print(comparison: Comparison) -> None:
    scale, rows, seeing = comparison.upper, [], None
    for name, result in comparison.scores.items():
        if result.upper != comparison.upper:
            name, seeing = f"{name} *", result
        rows.append(
            [
                name,
                cost_text(result.cost, scale),
                cost_text(result.stderr, scale) if result.episodes else "-",
                percent_text(result.gap_percent),
                " to ".join(map(percent_text, result.gap_interval)).replace("%", "", 1),
            ]
        )
    print_table(["policy", "cost", "stderr", "gap", "95% interval"], rows, align="lrrrr")
    lower, upper = bounds_text(comparison.lower, comparison.upper)
    say(f"\nThe optimum is proved to lie between {lower} and {upper}.")
    say("A gap is the cost above the optimum. A cost with no stderr was not simulated.")
    if seeing:
        optimum = cost_text(seeing.upper, scale)
        say(f"* sees the hidden state, so its gap is to the fully observed optimum, {optimum}.")
