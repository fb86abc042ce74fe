"""What `twocomp solve` prints."""

import dataclasses
import itertools
from typing import Any

from solvers import Solution, cost_breakdown, solve_fully_observed
from solvers._scoring import MAX_DISCOUNT, regions_in, typical_regions
from solvers.grid import solve_on_grid
from twocomp_cli._reports.numbers import bounds_text, cost_text
from twocomp_cli._reports.output import print_json, print_table, say
from twocomp_cli._reports.policy import Policy, print_policy
from twocomp_env import Model, load_model
from twocomp_env._model import Problem, mode_factors

_PARTS = {
    "running": "running",
    "setup": "set-up",
    "u1_replacement": "replacing U1",
    "u2_replacement": "replacing U2",
}
# The parts that an option adds, by its key.
_OPTION_PARTS = {
    "downtime_cost": {"downtime": "waiting with U1 failed"},
    "inspection": {"inspection": "inspecting"},
    "spare": {"holding": "holding the spare"},
}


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
        momdp = model.to_momdp()
        exact = momdp.hidden_states == 2
        policy: Policy = (
            [regions_in(solution, mode) for mode in range(momdp.modes)]
            if exact
            else typical_regions(solution)
        )
        observed = solve_fully_observed(model)
        document["regions" if exact else "typical_regions"] = _plain(policy)
        document |= {"modes": _modes(model), "action_names": model.action_names}
        document["fully_observed"] = observed.upper
        document["perfect_sensor_saving"] = max(solution.upper - observed.upper, 0.0)
        if model.discount <= MAX_DISCOUNT:
            split = cost_breakdown(solution, seed=seed)
            keys = (*_parts(model), "stderr")
            document["cost_split"] = {key: getattr(split, key) for key in keys}
        if not as_json:
            print_policy(model, policy)
            _print_costs(solution, document)
    if as_json:
        print_json(document)


def report_grid(model: Problem, tolerance: float | None, *, as_json: bool) -> None:
    """The paper's method: a value and a policy, with no bounds."""
    model = load_model(model)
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
    print_policy(model, policy)


def _modes(problem: Problem) -> list[dict[str, int]]:
    factors = mode_factors(problem)
    modes = itertools.product(*map(range, factors.values()))
    return [dict(zip(factors, parts, strict=True)) for parts in modes]


def _parts(model: Problem) -> dict[str, str]:
    if not isinstance(model, Model):
        return {"running": "each state's cheapest action", "actions": "dearer actions"}
    added = (_OPTION_PARTS.get(key, {}).items() for key in model.options)
    return _PARTS | dict(itertools.chain.from_iterable(added))


def _plain(policy: Policy) -> list[list[dict[str, Any]]]:
    return [[dataclasses.asdict(region) for region in regions] for regions in policy]


def _print_bounds(solution: Solution) -> None:
    lower, upper = bounds_text(solution.lower, solution.upper)
    say(f"The optimal cost of a new system lies between {lower} and {upper}.")
    verdict = "which meets the tolerance" if solution.converged else "wider than the tolerance"
    say(f"The relative gap is {solution.relative_gap:.1e}, {verdict}.")


def _print_costs(solution: Solution, document: dict[str, Any]) -> None:
    scale = solution.upper
    if scale == 0:
        return
    if split := document.get("cost_split"):
        parts = _parts(solution.model)
        total = sum(split[part] for part in parts)
        say(f"\nWhere the cost goes (simulated, standard error {split['stderr']:.2g} at most):\n")
        rows = [
            [name, cost_text(split[part], 100 * scale), f"{split[part] / (total or 1):.1%}"]
            for part, name in parts.items()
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
