"""What `twocomp solve` prints."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from solvers import Region, Solution, cost_breakdown, solve_fully_observed
from solvers._scoring import MAX_DISCOUNT, typical_regions
from solvers.grid import solve_on_grid
from twocomp_cli._reports.numbers import bounds_text, cost_text
from twocomp_cli._reports.output import print_json, print_table, say
from twocomp_env import ACTION_NAMES, Model

_PARTS = {
    "running": "running",
    "setup": "set-up",
    "u1_replacement": "replacing U1",
    "u2_replacement": "replacing U2",
}
_Policy = Sequence[Sequence[Region]]


def report_solution(solution: Solution, *, seed: int, as_json: bool) -> None:
    """The bounds; then, unless Ctrl-C ended the solve, the policy and where its cost goes."""
    model = solution.model
    document: dict[str, Any] = {
        name: getattr(solution, name)
        for name in ("lower", "upper", "converged", "relative_gap", "interrupted", "seconds")
    }
    if not as_json:
        _print_bounds(solution)
    if not solution.interrupted:
        exact = model.u2_states == 2
        policy = (
            [solution.regions(j) for j in range(model.u1_states)]
            if exact
            else typical_regions(solution)
        )
        observed = solve_fully_observed(model)
        document["regions" if exact else "typical_regions"] = _plain(policy)
        document["fully_observed"] = observed.upper
        document["perfect_sensor_saving"] = max(solution.upper - observed.upper, 0.0)
        if model.discount <= MAX_DISCOUNT:
            document["cost_split"] = dataclasses.asdict(cost_breakdown(solution, seed=seed))
        if not as_json:
            _print_policy(model, policy)
            _print_costs(solution, document)
    if as_json:
        print_json(document)


def report_grid(model: Model, tolerance: float | None, *, as_json: bool) -> None:
    """The paper's method: a value and a policy, with no bounds."""
    result = (
        solve_on_grid(model) if tolerance is None else solve_on_grid(model, tolerance=tolerance)
    )
    policy = [result.regions(j) for j in range(model.u1_states)]
    if as_json:
        facts = {name: getattr(result, name) for name in ("value", "iterations", "converged")}
        print_json({"lower": None, "upper": None, **facts, "regions": _plain(policy)})
        return
    ending = "" if result.converged else ", where it was cut off"
    say(
        f"Value iteration on a grid gives {cost_text(result.value, result.value)} after "
        f"{result.iterations} sweeps{ending}. That is an estimate, and no bound."
    )
    _print_policy(model, policy)


def _plain(policy: _Policy) -> list[list[dict[str, Any]]]:
    return [[dataclasses.asdict(region) for region in regions] for regions in policy]


def _print_bounds(solution: Solution) -> None:
    lower, upper = bounds_text(solution.lower, solution.upper)
    say(f"The optimal cost of a new system lies between {lower} and {upper}.")
    verdict = "which meets the tolerance" if solution.converged else "wider than the tolerance"
    say(f"The relative gap is {solution.relative_gap:.1e}, {verdict}.")


def _print_policy(model: Model, policy: _Policy) -> None:
    if model.u2_states == 2:
        say("\nThe best action, by the chance p that U2 has failed:\n")
        symbol, digits = "p", 4
    else:
        say(
            f"\nThe usual best action, by U2's expected state w, from 0 to {model.u2_states - 1}. "
            "This is a summary: the policy reads the whole belief.\n"
        )
        symbol, digits = "w", 1
    rows = []
    for j, (first, *rest) in enumerate(policy):
        name = model.u1_labels[j] if model.u1_labels else j
        words = [ACTION_NAMES[first.action]]
        words += [f"from {symbol} = {r.start:.{digits}f}, {ACTION_NAMES[r.action]}" for r in rest]
        rows.append([f"{name} (failed)" if j == model.u1_states - 1 else name, "; ".join(words)])
    print_table(["U1's state", "action"], rows, align="ll")


def _print_costs(solution: Solution, document: dict[str, Any]) -> None:
    scale = solution.upper
    if scale == 0:
        return
    if split := document.get("cost_split"):
        total = sum(split[part] for part in _PARTS)
        say(f"\nWhere the cost goes (simulated, standard error {split['stderr']:.2g} at most):\n")
        rows = [
            [name, cost_text(split[part], 100 * scale), f"{split[part] / (total or 1):.1%}"]
            for part, name in _PARTS.items()
        ]
        print_table(["spent on", "cost", "share"], rows, align="lrr")
    saving = document["perfect_sensor_saving"]
    least = max(saving - (solution.upper - solution.lower), 0.0)
    amounts = dict.fromkeys(cost_text(amount, 10 * scale) for amount in (least, saving))
    observed = cost_text(document["fully_observed"], scale)
    say(
        f"\nWith a perfect sensor the optimum would be {observed}, "
        f"a saving of {' to '.join(amounts)} ({saving / scale:.1%})."
    )
