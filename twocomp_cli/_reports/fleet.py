"""What `solve`, `compare`, `sweep` and `train.py` print for a fleet."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from twocomp_cli._numbers import Terms, bounds_text, cost_text, percent_text
from twocomp_cli._reports.comparison import interval_text, print_scores
from twocomp_cli._reports.output import print_json, print_table, progress, say

if TYPE_CHECKING:
    from baselines.fleet import FleetComparison
    from solvers.fleet import FleetScore, FleetSolution
    from twocomp_env.fleet import Fleet

_POLICY = "priced_index"


def solve_fleet_with_progress(
    fleet: Fleet, *, time_limit: float = 30.0, keep_on_interrupt: bool = False
) -> FleetSolution:
    """`solve_fleet`, with the bound shown as it rises."""
    from solvers.fleet import solve_fleet

    with progress("solving") as update:
        return solve_fleet(
            fleet,
            time_limit=time_limit,
            progress=lambda seconds, lower: update(seconds, time_limit, f"{_floor(lower)} or more"),
            keep_on_interrupt=keep_on_interrupt,
        )


def report_fleet_solution(
    fleet: Fleet, *, seed: int = 0, as_json: bool = False, time_limit: float = 30.0
) -> bool:
    """Print the bound, its policy's cost and its prices. Say whether Ctrl-C ended the work."""
    from solvers._scoring import MAX_DISCOUNT
    from solvers.fleet import MAX_MACHINES, score_fleet

    solution = solve_fleet_with_progress(fleet, time_limit=time_limit, keep_on_interrupt=True)
    within = fleet.machines <= MAX_MACHINES and fleet.model.discount <= MAX_DISCOUNT
    result = None
    if within and not solution.interrupted:
        result = score_fleet(solution.policy, fleet, seed=seed, solution=solution)
    if as_json:
        names = ("lower", "finished", "interrupted", "seconds", "prices")
        print_json(
            {"machines": fleet.machines, "crews": fleet.crews}
            | {name: getattr(solution, name) for name in names}
            | {"policy": result and result.to_dict()}
        )
    else:
        _print_solution(solution, result)
    return solution.interrupted


def _print_solution(solution: FleetSolution, result: FleetScore | None) -> None:
    say(_bound_sentence(solution.fleet, solution.lower))
    if not solution.finished:
        say("The work was cut short. The bound holds, and more time may raise it.")
    if result:
        say(
            f"Sending the crews to the machines that gain most costs about "
            f"{cost_text(result.cost, result.cost)}, which is {percent_text(result.gap_percent)} "
            f"more (95% interval {interval_text(result)}). That figure is simulated, not proved."
        )
    elif not solution.interrupted:
        say("The policy's cost is not simulated: the fleet or the discount is past the limit.")
    prices = solution.prices
    if not prices.any():
        say("The bound puts no price on a visit, since on average there are crews to spare.")
        return
    periods = [period for period in (0, 1, 2, 5, 10, 20, 50) if period < len(prices) - 1]
    say("\nWhat the bound charges for a visit, which is about what one more crew saves then:\n")
    print_table(
        ["period", *map(str, periods), "in the end"],
        [["price", *(f"{price:.3g}" for price in prices[[*periods, -1]])]],
        align="l" + "r" * (len(periods) + 1),
    )


def report_fleet_comparison(
    fleet: Fleet,
    agents: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    as_json: bool = False,
    time_limit: float = 30.0,
) -> None:
    """Prove the bound, and print the baselines and then `agents`, by name."""
    from baselines.fleet import compare_fleet

    solution = solve_fleet_with_progress(fleet, time_limit=time_limit)
    with progress("scoring") as update:
        comparison = compare_fleet(fleet, agents, seed=seed, solution=solution, progress=update)
    if as_json:
        print_json(comparison.to_dict())
        return
    scale, scores = comparison.lower, comparison.scores
    seeing = {name: each.lower for name, each in scores.items() if each.lower != scale}
    print_scores(scores, Terms(), scale, starred=seeing)
    say("\n" + _bound_sentence(fleet, comparison.lower))
    say("A gap is the simulated cost above that bound, so it is at least the gap to the optimum.")
    for lower in set(seeing.values()):
        say(f"* sees U2's state, so its gap is to the bound for such agents, {_floor(lower)}.")


def crew_rows(points: Sequence[FleetComparison]) -> list[dict[str, Any]]:
    """A flat row for each number of crews. Savings are for each crew added since the row before."""
    from twocomp_cli._reports.columns import score_columns

    savings: list[tuple[float | None, float | None]] = [(None, None)]
    for fewer, more in itertools.pairwise(points):
        added = more.fleet.crews - fewer.fleet.crews
        a, b = fewer.scores[_POLICY], more.scores[_POLICY]
        savings.append(((a.cost - b.cost) / added, math.hypot(a.stderr, b.stderr) / added))
    return [
        {"crews": point.fleet.crews, "lower": point.lower}
        | {"saving_per_crew": saving, "saving_stderr": stderr}
        | score_columns(point.scores)  # type: ignore[arg-type]
        for point, (saving, stderr) in zip(points, savings, strict=True)
    ]


def report_crews(points: Sequence[FleetComparison], *, as_json: bool = False, **more: Any) -> None:
    """What one more crew is worth. `more` goes into the JSON document."""
    rows = crew_rows(points)
    if as_json:
        documents = [
            {"value": row["crews"], **point.to_dict()}
            | {key: row[key] for key in ("saving_per_crew", "saving_stderr")}
            for point, row in zip(points, rows, strict=True)
        ]
        print_json({"parameter": "crews", "points": documents, **more})
        return
    scale, others = points[0].lower, [name for name in points[0].scores if name != _POLICY]
    say(f"The cost of {points[0].fleet.machines:,} machines from new, by the number of crews:\n")
    print_table(
        ["crews", "at least", "our policy", "gap", "saved by each added crew", "stderr"],
        (
            [
                row["crews"],
                _floor(row["lower"]),
                cost_text(row[f"{_POLICY}_cost"], scale),
                percent_text(row[f"{_POLICY}_gap_percent"]),
                *(
                    "-" if row[key] is None else cost_text(row[key], scale)
                    for key in ("saving_per_crew", "saving_stderr")
                ),
            ]
            for row in rows
        ),
        align="rrrrrr",
    )
    if others:
        say("\nThe baselines' cost over the bound:\n")
        gaps = (
            [row["crews"], *(percent_text(row[f"{name}_gap_percent"]) for name in others)]
            for row in rows
        )
        print_table(["crews", *others], gaps, align="r" * (1 + len(others)))
    say(
        "\nThe bound is proved, and the policy's cost is simulated. Costs are discounted totals: "
        f"a crew pays if its wage for a period is under {1 - points[0].fleet.model.discount:.3g} "
        "times what it saves."
    )


def _bound_sentence(fleet: Fleet, lower: float) -> str:
    machines, crews = (
        f"{count:,} {noun}{'s' * (count != 1)}"
        for count, noun in ((fleet.machines, "machine"), (fleet.crews, "crew"))
    )
    return (
        f"With {machines} and {crews}, it is proved that no policy costs less than "
        f"{_floor(lower)}, or {_floor(lower / fleet.machines)} a machine."
    )


def _floor(lower: float) -> str:
    return bounds_text(lower, lower)[0]
