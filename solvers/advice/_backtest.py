"""The advice and its rivals, each made from some units and replayed on the others."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.advice._advice import solution_for, unless_too_early, warn_of_rare_inspections
from solvers.advice._cycles import MOST_UNKNOWN, Cycles, Prices
from solvers.advice._rivals import Rule, best_age, best_threshold, first_stops
from solvers.advice._verdict import PolicyCost, rule_in_words, verdict_of
from twocomp_env import ModelLike
from twocomp_env._base import Bools, Floats, whole_number
from twocomp_env._model import OPTION_KEYS, REPLACE_U2
from twocomp_env.estimation import Log, LogError, LogWarning, fit, read_costs
from twocomp_env.estimation._fitting import filtered
from twocomp_env.estimation._logs import (
    FAILURE_HINT,
    Lives,
    check_is_log,
    counted,
    dealt,
    falls_to_new,
    for_states,
    in_terms_of,
    missing_replacements,
    readings,
    some_units,
    with_bins,
)

# More groups fit each model to more of the log, and take longer. Each has this many seconds' solve.
FOLDS, TIME_LIMIT = 5, 1.5
# Below these, a group's model would rest on a failure or two.
_FEWEST_FAILURES, _FEWEST_LIVES, _FEWEST_FAILING_UNITS = 5, 10, 3
_MOST_ROWS = 1_000_000
# With fewer units than this, lives are weighted one by one for the intervals.
_ENOUGH_UNITS = 20
_DRAWS, _TAIL = 1000, 0.025
# No resample can show a failure that the replay never had, so each gets this many more (Jeffreys).
_UNSEEN_FAILURES = 0.5
# Another log would also give another rule, which resampling the replayed lives does not show.
_FOR_TUNING = 1.2
# The policy is good long before its proof is.
_TOLERANCE = 2e-3


@dataclasses.dataclass(frozen=True)
class Backtest:
    """What each policy cost on units that it was not made from.

    Attributes:
        policies: "advice", "age", "threshold" and "run_to_failure", in that order.
        use: The name of the one to use.
        verdict: Why, in a sentence.
        lives: How many lives were replayed.
        censored: How many of those the log cut short.
        folds: How many groups of units were held out in turn.
        planned_cost: Of a planned replacement.
        failure_cost: Of a failure, with its replacement.
    """

    policies: tuple[PolicyCost, ...]
    use: str
    verdict: str
    lives: int
    censored: int
    folds: int
    planned_cost: float
    failure_cost: float


def backtest(
    log: Log,
    costs: ModelLike,
    *,
    hidden_states: int | str | None = None,
    folds: int = FOLDS,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[float, float, str], None] | None = None,
) -> Backtest:
    """Hold out each group of units in turn, and replay on it what the other units suggest.

    Args:
        log: Of one part that breaks down, from `read_log`.
        costs: As for `Fit.to_model`.
        hidden_states: As for `fit`. By default as many as the costs have, or else "auto".
        folds: How many groups. Each takes a fit and a solve.
        seed: Of the groups, the fits and the intervals.
        time_limit: Seconds for each solve.
        progress: Called with the groups done, the groups in all, and a line of detail.

    Raises:
        LogError: The log cannot support a back-test, for the reason given.
    """
    check_is_log(log)
    costs = read_costs(costs)
    folds = min(whole_number("folds", folds, least=2, most=100), len(log.units))
    seed = whole_number("seed", seed, least=0)
    lives = Lives(log)
    _check(log, lives)
    warn_of_rare_inspections(log)
    prices = prices_of(costs)
    states = hidden_states or len(costs.get("u2_operating_cost", ())) or "auto"
    fold = dealt(np.bincount(lives.unit, lives.failed), folds, seed)
    report = progress or (lambda done, total, detail: None)

    replaces = {name: np.zeros(len(log), bool) for name in ("advice", "age", "threshold")}
    for number in range(folds):
        training, held_out = some_units(log, fold != number), some_units(log, fold == number)
        rows = np.repeat(fold == number, np.diff(log.offsets))
        replaces["advice"][rows] = advised_rows(
            training,
            held_out,
            costs,
            time_limit,
            hidden_states=states,
            seed=seed,
            progress=lambda done, total, detail, at=number: report(
                at + done / total, folds, detail
            ),
        )
        for name, rule in _tuned(Lives(training), prices).items():
            replaces[name][rows] = rule.replaces(Lives(held_out))
    replaces["run_to_failure"] = np.zeros(len(log), bool)

    by_condition, rng = lives.cut_short_by_condition(), np.random.default_rng(seed)
    weights, rules = _weights(lives, rng), _tuned(lives, prices)
    policies, draws = [], {}
    for name, rows in replaces.items():
        cycles = Cycles.of(lives, first_stops(lives, rows), by_condition)
        policy, draws[name] = _policy_cost(name, cycles, prices, weights, rng)
        if name in rules:
            policy = dataclasses.replace(policy, rule=rule_in_words(rules[name], log))
        policies.append(policy)
    if policies[0].unknown:
        raise LogError(f"the log cannot support a back-test of the advice: {policies[0].unknown}")
    replayed, censored = lives.from_new, lives.from_new & ~lives.failed
    counts = int(replayed.sum()), int(censored.sum()), folds
    return Backtest(tuple(policies), *verdict_of(policies, draws), *counts, *prices[:2])


def prices_of(costs: dict[str, Any]) -> Prices:
    """What a replay can charge. It does not see the hidden states."""
    if options := [key for key in OPTION_KEYS if key in costs]:
        raise ValueError(f"a back-test cannot replay costs with {', '.join(options)}")
    costs = for_states(costs, 2)
    *working, broken = costs["u2_operating_cost"]
    planned = costs.get("setup_cost", 0.0) + costs["u2_replacement_cost"]
    if len(set(working)) != 1 or broken <= working[0] or not planned:
        raise ValueError(
            "a back-test needs a price for a replacement and a higher one for a failure, and no "
            "costs of hidden states, which a log does not show: give planned_cost and failure_cost"
        )
    return Prices(planned, planned + broken - working[0], working[0])


def advised_rows(
    training: Log, held_out: Log, costs: ModelLike, time_limit: float, **options: Any
) -> Bools:
    """The rows of one log at which a model that was fitted to another advises a replacement."""
    if isinstance(training._bins, int):
        training = with_bins(training, training._bins)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LogWarning)  # The replay is the test of this fit.
        model = fit(training, **options).to_model(costs)
    solution = solution_for(model, None, time_limit, _TOLERANCE)
    joint = filtered(model, in_terms_of(held_out, model), np.arange(len(held_out))).joint
    actions = unless_too_early(model, solution, joint[:, 0], solution.action(joint[:, 0], 0))
    return actions & REPLACE_U2 != 0


def _check(log: Log, lives: Lives) -> None:
    failures, replayed = (lives.failed & lives.from_new).sum(), lives.from_new.sum()
    if not log.conventions.one_part:
        reason = (
            "it has a U1, and what an earlier replacement would do to the other part is unknown"
        )
    elif log.breakdown is None:
        reason = f"it has no failure. {FAILURE_HINT}"
    elif len(log) > _MOST_ROWS:
        reason = (
            f"it has {len(log):,} rows, and the limit is {_MOST_ROWS:,}; give some of its units"
        )
    elif len(fallen := falls_to_new(log)) > MOST_UNKNOWN * len(lives.first):
        reason = missing_replacements(log, fallen)
    elif failures < _FEWEST_FAILURES or replayed < _FEWEST_LIVES:
        reason = (
            f"it has {counted(failures, 'failure')} in {replayed:,} lives, and at least "
            f"{_FEWEST_FAILURES} in {_FEWEST_LIVES} are needed"
            + ". The first life of a unit in service does not count: ages at entry cannot be used"
            * log.in_service
        )
    elif len(np.unique(lives.unit[lives.failed])) < _FEWEST_FAILING_UNITS:
        reason = f"under {_FEWEST_FAILING_UNITS} units ever fail: too few to fit to and to hold out"
    elif np.isnan(readings(log)).all():
        reason = "it has no readings"
    else:
        return
    raise LogError(f"the log cannot support a back-test: {reason}")


def _tuned(lives: Lives, prices: Prices) -> dict[str, Rule]:
    return {"age": best_age(lives, prices), "threshold": best_threshold(lives, prices)}


def _weights(lives: Lives, rng: np.random.Generator) -> Floats:
    """Rubin's Bayesian bootstrap. A unit's lives share their weight, since they may be alike."""
    _, group = np.unique(lives.unit[lives.from_new], return_inverse=True)
    group = group if group.max() + 1 >= _ENOUGH_UNITS else np.arange(len(group))
    return rng.standard_exponential((_DRAWS, group.max() + 1), np.float32)[:, group]


def _policy_cost(
    name: str, cycles: Cycles, prices: Prices, weights: Floats, rng: np.random.Generator
) -> tuple[PolicyCost, Floats]:
    """The estimate, and draws of the cost with the suspect lives at their best and their worst."""
    rates, failures = cycles.rates(prices), int(cycles.failed.sum())
    if (unknown := cycles.unknown(rates)[0]) > MOST_UNKNOWN:
        cause = "were cut short before it would act, and no others ran as long"
        if cycles.suspect.any():
            unknown, cause = (
                cycles.suspect.mean(),
                "were cut short on their readings before it acts",
            )
        reason = f"{min(unknown, 1):.0%} of the lives {cause}, so the log does not show their end"
        return PolicyCost(name, None, None, failures, unknown=reason), np.empty((2, 0))
    unseen = rng.gamma(_UNSEEN_FAILURES, size=len(weights)) / (cycles.planned | cycles.failed).sum()
    best = cycles.rates(prices, weights)
    worst = cycles.at_worst().rates(prices, weights) if cycles.suspect.any() else best
    draws = prices.running + np.array(
        [
            (end.cost + unseen * prices.failure) / (end.length * (1 + unseen))
            for end in (best, worst)
        ]
    )
    if name != "run_to_failure":
        middle = np.median(draws, axis=1, keepdims=True)
        draws = middle + _FOR_TUNING * (draws - middle)
    cost = prices.running + float(rates.cost[0] / rates.length[0])
    low, high = float(np.quantile(draws[0], _TAIL)), float(np.quantile(draws[1], 1 - _TAIL))
    return PolicyCost(name, cost, (min(low, cost), max(high, cost)), failures), draws
