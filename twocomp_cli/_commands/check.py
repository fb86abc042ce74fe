"""`twocomp check`."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from twocomp_cli._commands.options import Discount, Json, ModelArgument, TimeLimit
from twocomp_cli._reports import WIDTH, print_json, print_table, say

if TYPE_CHECKING:
    from solvers.theory import Boundaries, Finding
    from twocomp_env import Model

_SHOWN = 3


def check(
    model: ModelArgument,
    discount: Discount = None,
    time_limit: TimeLimit = 30.0,
    as_json: Json = False,
) -> None:
    """Test the paper's assumptions on a model, and its theorems on the solution.

    A claim that fails is a result, not an error: the exit status is 0.

    Example: twocomp check drivetrain
    """
    import dataclasses

    from solvers import theory
    from twocomp_cli._reports import solve_with_progress
    from twocomp_env import load_model, load_problem

    loaded = load_model(load_problem(model, discount=discount))
    assumptions = theory.check_assumptions(loaded)  # First, since it refuses options.
    solution = solve_with_progress(loaded, time_limit=time_limit)
    theorems, boundaries = theory.check_theorems(solution), theory.switching_boundaries(solution)
    if as_json:
        print_json(
            {
                "assumptions": [dataclasses.asdict(found) for found in assumptions],
                "theorems": [dataclasses.asdict(found) for found in theorems],
                "l_star": boundaries.l_star,
                "boundaries": [
                    {"actions": pair, "thresholds": thresholds}
                    for pair, thresholds in boundaries.thresholds.items()
                ],
                "lower": solution.lower,
                "upper": solution.upper,
                "value_error": solution.value_error,
            }
        )
        return
    _print_findings("assumption", assumptions)
    _print_findings("theorem", theorems)
    if any(found.verdict != "holds" for found in assumptions):
        say("The theorems rest on all six assumptions, so they promise nothing here.\n")
    elif any(found.verdict == "fails" for found in theorems):
        say("Two of the claims can fail although every assumption holds: see docs/theory.md.\n")
    if any(found.verdict == "undecided" for found in theorems):
        say("Undecided: the computed solution breaks it, by less than its proved error.\n")
    _print_boundaries(boundaries, loaded)


def _print_findings(kind: str, findings: Sequence[Finding]) -> None:
    print_table(
        [kind, "says", "verdict"],
        ([found.name.removeprefix("Theorem "), found.claim, found.verdict] for found in findings),
        align="lll",
    )
    for found in findings:
        if found.violations:
            more = f" in {found.count} places, most of all" if found.count > _SHOWN else ""
            say(f"\n{found.name} fails{more}:")
        for violation in found.violations[:_SHOWN]:
            say(textwrap.fill(f"- {violation.description}", WIDTH, subsequent_indent="  "))
    say()


def _print_boundaries(boundaries: Boundaries, model: Model) -> None:
    from twocomp_env._model import SHORT_NAMES

    if boundaries.l_star < 0:
        say("l* = -1: replacing U2 alone never beats replacing both.\n")
    else:
        say(f"l* = {boundaries.l_star}: the last j in which replacing U2 alone beats both.\n")

    def cell(thresholds: Sequence[float | None], j: int) -> str:
        if j >= len(thresholds):
            return "-"
        return "never" if thresholds[j] is None else f"{thresholds[j]:.4f}"

    print_table(
        ["j", *(f"{SHORT_NAMES[a]}/{SHORT_NAMES[b]}" for a, b in boundaries.thresholds)],
        (
            [j, *(cell(thresholds, j) for thresholds in boundaries.thresholds.values())]
            for j in range(model.u1_states)
        ),
        align="rrrrr",
    )
    say(
        "\nThe p from which the second action is cheaper than the first, where p is the chance "
        "of U2's last state" + (" and the rest is on state 0." if model.u2_states > 2 else ".")
    )
