import contextlib
import dataclasses

import numpy as np
import pandas as pd
import pytest
from backtest_coverage import COSTS, FAILED, SENSOR, WEAR, made_log, true_cost

from solvers import solve
from solvers.advice import Advisor, PolicyCost, advise, backtest, outlook
from solvers.advice._advice import _wait_then_replace
from solvers.advice._cycles import Cycles, Prices
from solvers.advice._rivals import Rule, best_age, best_threshold, first_stops
from solvers.advice._verdict import rule_in_words, verdict_of
from twocomp_env import load_model
from twocomp_env.estimation import LogError, LogWarning, read_log, simulate_log
from twocomp_env.estimation._logs import Lives

pytestmark = pytest.mark.filterwarnings("ignore::twocomp_env.estimation.LogWarning")

PRICES = Prices(1, 10, 0)
MODEL = load_model(
    {
        "one_part": True,
        "u1_transition": np.eye(2),
        "u2_transition": [WEAR, WEAR],
        "signal": SENSOR,
        "failure_signal": FAILED,
        "u2_operating_cost": [0, 0, 0, 0, 9],
        "u2_replacement_cost": 1,
        "discount": 0.99,
    }
)
# The chance of still working at each age.
WORKING = np.array([1 - np.linalg.matrix_power(WEAR, age)[0, -1] for age in range(300)])


def replayed(log, rule):
    lives = Lives(log)
    cycles = Cycles.of(lives, first_stops(lives, rule.replaces(lives)), lives.failed & False)
    rates = cycles.rates(PRICES)
    return rates.cost[0] / rates.length[0]


def measured(*lives, **options):
    rows = [(unit, *row) for unit, life in enumerate(lives) for row in enumerate(life)]
    return read_log(pd.DataFrame(rows, columns=["unit", "period", "signal"]), bins=4, **options)


def test_censored_lives_give_the_cost_of_renewal_theory():
    log = made_log(np.random.default_rng(1), 4000, (5, 45), (5, 60))
    assert 0.3 < np.mean(~Lives(log).failed) < 0.6
    for age in (8, 15, np.inf):
        last = int(min(age, len(WORKING) - 1))
        exact = (10 - 9 * WORKING[last]) / (1 + WORKING[:last].sum())
        assert replayed(log, Rule(age)) == pytest.approx(exact, rel=0.03), age


def test_whole_lives_give_the_plain_ratio_and_the_tuned_rules_are_the_best():
    log = made_log(np.random.default_rng(1), 40)
    lives = Lives(log)
    ages = [Rule(age) for age in range(1, 40)]
    levels = [Rule(level, weight) for level in np.linspace(0, 3, 31) for weight in (1, 0.5, 0.2)]
    for tuned, rules in ((best_age, ages), (best_threshold, levels)):
        costs = [true_cost(log, rule.replaces(lives)) for rule in rules]
        assert [replayed(log, rule) for rule in rules] == pytest.approx(costs)
        assert replayed(log, tuned(lives, PRICES)) <= min(costs) + 1e-12


def test_smoothing_starts_afresh_with_each_life():
    log = measured([1, 5, 2, 8], [9, 3, 4])
    expected = [
        pd.Series(each).ewm(alpha=0.3, adjust=False).mean() for each in ([1, 5, 2, 8], [9, 3, 4])
    ]
    assert Rule(0, 0.3).watched(Lives(log)) == pytest.approx(np.concatenate(expected))


def test_the_intervals_hold_the_truth_on_a_censored_log():
    log = made_log(np.random.default_rng(2), 60, (10, 70), (8, 40))
    result = backtest(log, COSTS, hidden_states=5, folds=3, time_limit=0.2)
    advice, age, _, failing = result.policies
    assert failing.interval[0] < 10 / (1 + WORKING.sum()) < failing.interval[1]
    whole = made_log(np.random.default_rng(3), 3000)
    best = true_cost(whole, best_age(Lives(whole), PRICES).replaces(Lives(whole)))
    assert age.interval[0] < best < age.interval[1] and advice.cost_per_period < best
    assert (result.lives - result.censored) == failing.failures == Lives(log).failed.sum()


def test_no_rule_is_tuned_on_the_life_that_it_is_tried_on():
    # Had it seen the one short life, the age would replace before that failure.
    lives = [np.arange(length) for length in [20] * 19 + [18]]
    log = measured(*lives, ends_in_failure=True)
    age = backtest(log, COSTS, hidden_states=3, folds=2, time_limit=0.1).policies[1]
    assert (age.failures, age.rule) == (1, "replace at the age of 16 periods")


def test_lives_that_were_ended_on_their_readings_are_not_taken_for_random_ones():
    rng = np.random.default_rng(4)
    by_plan, by_reading = (
        made_log(rng, 80, (10, 70), (8, 40)),
        made_log(rng, 80, (10, 70), None, 0.6),
    )
    assert not Lives(by_plan).cut_short_by_condition().any()
    assert Lives(by_reading).cut_short_by_condition().mean() > 0.3
    failing = None
    with contextlib.suppress(LogError):
        failing = backtest(by_reading, COSTS, hidden_states=5, folds=2, time_limit=0.1).policies[3]
    assert failing is None or (failing.cost_per_period is None and "readings" in failing.unknown)


def test_at_worst_a_life_that_was_ended_on_its_readings_costs_a_failure():
    # Of four lives of one length, three are replaced by the policy.
    planned = np.array([[True, True, True, False]])
    cycles = Cycles(np.full((1, 4), 5), planned, np.zeros((1, 4), bool), suspect=~planned)
    assert cycles.rates(PRICES).cost == pytest.approx([1])
    assert cycles.at_worst().rates(PRICES).cost == pytest.approx([(3 + 10) / 4])


@pytest.mark.parametrize(
    ("log", "reason"),
    [
        (lambda: simulate_log("base", units=20, periods=20), "it has a U1"),
        (lambda: measured(*[range(9)] * 20), "it has no failure"),
        (lambda: measured(*[range(9)] * 4, ends_in_failure=True), "4 failures in 4 lives"),
        (
            lambda: measured(*[range(9)] * 20, ends_in_failure=True, entry="in-service"),
            "ages at entry",
        ),
        (
            lambda: measured(*[[*range(20)] * 3] * 20, ends_in_failure=True),
            "replacements seem to be missing",
        ),
    ],
)
def test_a_log_that_cannot_support_it_is_refused(log, reason):
    with pytest.raises(LogError, match=reason):
        backtest(log(), COSTS)


@pytest.mark.parametrize(
    ("advice", "spread", "use", "said"),
    [
        (
            0.8,
            0.01,
            "advice",
            "20% less than the best simple rule, a threshold on the reading: use",
        ),
        (0.8, 0.2, "advice", "room for chance"),
        (0.97, 0.03, "threshold", "is as good: use that"),
        (1.1, 0.01, "threshold", "10% more"),
    ],
)
def test_the_verdict(advice, spread, use, said):
    costs = {"advice": advice, "age": 2.0, "threshold": 1.0}
    draws = {name: np.full((2, 1000), cost) for name, cost in costs.items()}
    draws["advice"] += np.random.default_rng(0).normal(0, spread, 1000)
    policies = [PolicyCost(name, cost, (0, 9), 0) for name, cost in costs.items()]
    chosen, verdict = verdict_of(policies, draws)
    assert chosen == use and said in verdict


@pytest.mark.parametrize(("sign", "said"), [(1, "of 2.34 or more"), (-1, "of 2.35 or less")])
def test_a_threshold_is_rounded_so_as_to_act_no_later(sign, said):
    assert said in rule_in_words(Rule(2.34567, 1.0, sign), measured(range(9)))


def test_waiting_and_then_replacing_is_costed_as_a_solution_would():
    solution = solve(MODEL, tolerance=1e-3, time_limit=1)
    beliefs = np.random.default_rng(0).dirichlet(np.ones(5), 20)
    now, later = (solution.action_values(each, 0)[:, 2] for each in (beliefs, beliefs @ WEAR))
    expected = 9 * beliefs[:, -1] + 0.99 * later
    assert _wait_then_replace(MODEL, beliefs, now) == pytest.approx(expected)


def test_the_remaining_life_of_a_new_part_is_its_survival_curve():
    life = Advisor(MODEL, time_limit=0.1).inspect(signal=0).remaining_life
    assert dataclasses.astuple(life) == tuple((share < WORKING).sum() for share in (0.5, 0.9, 0.1))


def test_the_outlook_is_what_a_plain_simulation_of_the_policy_spends():
    solution = solve(MODEL, tolerance=1e-3, time_limit=1)
    frame = pd.DataFrame({"unit": range(10), "period": 0, "signal": 0})
    fleet = advise(MODEL, read_log(frame, model=MODEL), solution=solution, horizon=20)
    ahead = outlook(fleet, MODEL, solution)
    log = simulate_log(MODEL, units=10_000, periods=20, policy=solution.policy)
    failures, replacements = (log.signal == FAILED).sum() / 1000, (log.action > 0).sum() / 1000
    assert ahead.failures == pytest.approx(failures, rel=0.15)
    assert ahead.spend == pytest.approx(9 * failures + replacements, rel=0.05)
    assert ahead.failures_if_left == pytest.approx(10 * (1 - WORKING[20]))


def test_advice_warns_where_the_next_look_is_further_off_than_it_expects():
    frame = pd.DataFrame({"unit": 0, "period": [0, 1, 5, 9], "signal": 0})
    with pytest.warns(LogWarning, match="3.0 periods apart on average"):
        advise(MODEL, read_log(frame, model=MODEL), time_limit=0.1)
