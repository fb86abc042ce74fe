"""What `twocomp solve` prints."""

import dataclasses
import itertools
from typing import Any

from solvers import Solution, cost_breakdown, solve_fully_observed
from solvers._scoring import MAX_DISCOUNT, regions_in, typical_regions
from solvers.grid import solve_on_grid
from twocomp_cli._numbers import Terms, cost_text
from twocomp_cli._reports.output import print_json, print_table, say
from twocomp_cli._reports.policy import Policy, print_policy
from twocomp_env import load_model
from twocomp_env._model import Problem, mode_factors
from twocomp_env._presentation import presentation_of

# The split is simulated, which with more hidden states would take longer than the solve.
_MOST_STATES_SPLIT = 100


def report_solution(solution: Solution, *, seed: int, as_json: bool) -> None:
    """The bounds; then, unless Ctrl-C ended the solve, the policy and where its cost goes."""
    model = solution.model
    document: dict[str, Any] = {
        name: getattr(solution, name)
        for name in ("lower", "upper", "converged", "relative_gap", "interrupted", "seconds")
    }
    document["in_rewards"] = Terms.of(model).in_rewards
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
        if _has_cost_split(model):
            split = cost_breakdown(solution, seed=seed)
            keys = (*presentation_of(model).cost_parts(), "stderr")
            document["cost_split"] = {key: getattr(split, key) for key in keys}
        if not as_json:
            print_policy(model, policy)
            _print_split(solution, document)
            _print_saving(solution, document)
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


def _has_cost_split(problem: Problem) -> bool:
    """Shares of a total need costs of one sign."""
    momdp = problem.to_momdp()
    affordable = momdp.discount <= MAX_DISCOUNT and momdp.hidden_states <= _MOST_STATES_SPLIT
    return affordable and not momdp.in_rewards and momdp.cost.min() >= 0


def _plain(policy: Policy) -> list[list[dict[str, Any]]]:
    return [[dataclasses.asdict(region) for region in regions] for regions in policy]


def _print_bounds(solution: Solution) -> None:
    terms = Terms.of(solution.model)
    lower, upper = terms.bounds(solution.lower, solution.upper)
    start = presentation_of(solution.model).start
    say(f"The optimal {terms.noun} {start} lies between {lower} and {upper}.")
    verdict = "which meets the tolerance" if solution.converged else "wider than the tolerance"
    if solution.lower <= 0 <= solution.upper:
        say(f"The bounds are {solution.upper - solution.lower:.1e} apart, {verdict}.")
    else:
        say(f"The relative gap is {solution.relative_gap:.1e}, {verdict}.")


def _print_split(solution: Solution, document: dict[str, Any]) -> None:
    split, scale = document.get("cost_split"), solution.upper
    if not split or scale == 0:
        return
    parts = presentation_of(solution.model).cost_parts()
    total = sum(split[part] for part in parts)
    say(f"\nWhere the cost goes (simulated, standard error {split['stderr']:.2g} at most):\n")
    rows = [
        [name, cost_text(split[part], 100 * scale), f"{split[part] / (total or 1):.1%}"]
        for part, name in parts.items()
    ]
    print_table(["spent on", "cost", "share"], rows, align="lrr")


def _print_saving(solution: Solution, document: dict[str, Any]) -> None:
    terms, saving = Terms.of(solution.model), document["perfect_sensor_saving"]
    scale = max(abs(solution.upper), abs(document["fully_observed"]))
    if scale == 0:
        return
    least = max(saving - (solution.upper - solution.lower), 0.0)
    amounts = dict.fromkeys(cost_text(amount, 10 * scale) for amount in (least, saving))
    # A share means something only of a cost that is above 0, and does not turn into a profit.
    has_share = solution.lower > 0 and document["fully_observed"] >= 0
    share = f" ({saving / scale:.1%})" if has_share else ""
    say(
        f"\nWith a perfect sensor the optimum would be "
        f"{terms.text(document['fully_observed'], scale)}, "
        f"a {'gain' if terms.in_rewards else 'saving'} of {' to '.join(amounts)}{share}."
    )
