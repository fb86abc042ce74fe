import dataclasses
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import solve
from solvers.advice import Advisor, ImpossibleSignalError, advise
from solvers.advice._failure import periods_in
from tests.made_logs import enumerate_paths, log_of, random_histories
from tests.random_models import random_model
from twocomp_env import load_model
from twocomp_env.estimation import LogWarning, fit, read_log, simulate_log

DRIVETRAIN = load_model("drivetrain")
PERFECT = DRIVETRAIN.replace(signal=np.eye(2))


def read(model, *rows, **options):
    """Each row is a unit, a period, U1, a signal and an action."""
    frame = pd.DataFrame(rows, columns=["unit", "period", "u1", "signal", "action"], dtype=object)
    return read_log(frame, model=model, **options)


@pytest.mark.filterwarnings("ignore:the unit does not start new")
@pytest.mark.parametrize("states", [1, 2, 3])
def test_the_fleets_beliefs_and_the_online_ones_equal_the_sum_over_all_paths(states):
    model = random_model(states, u2_states=states, signals=3)
    solution = solve(model, time_limit=0.2)
    histories = random_histories(model, 0, 30, longest=5)
    fleet = advise(model, log_of(model, *histories), solution=solution, time_limit=0)
    by_name = {unit.unit: unit for unit in fleet.units}
    for number, history in enumerate(histories):
        advisor = Advisor(model, solution=solution, time_limit=0)
        for u1, signal, action in history:
            online = advisor.inspect(u1, None if signal < 0 else signal)
            advisor.act(action)
        unit = by_name[f"unit {number}"]
        for advice in (unit, online):
            assert advice.belief == pytest.approx(enumerate_paths(model, history).posteriors[-1])
        assert online.extra_costs == pytest.approx(unit.extra_costs)
        resumed = Advisor(model, solution=solution, resume=unit, time_limit=0)
        assert resumed.inspect(0, 1).belief == pytest.approx(advisor.inspect(0, 1).belief)
    urgencies = [unit.urgency for unit in fleet.units]
    assert urgencies == sorted(urgencies, reverse=True)


def test_actions_follow_the_known_thresholds():
    fleet = advise(DRIVETRAIN, simulate_log(DRIVETRAIN, units=300, periods=3))
    for unit in fleet.units:
        assert unit.action == (
            3 if unit.u1 == 2 else 2 * (unit.belief[1] > (0.5438, 0.6941)[unit.u1])
        )
    assert [fleet.units[0].action, fleet.units[-1].action] == [3, 0]
    assert fleet.units[0].extra_costs[0] == np.inf


def test_where_nothing_wears_an_extra_cost_is_the_price():
    model = DRIVETRAIN.replace(u1_transition=np.eye(3), u2_transition=[np.eye(2)] * 3)
    advice = Advisor(model).inspect(0)
    assert advice.extra_costs == pytest.approx([0, 110, 40, 140])
    assert (advice.action_name, advice.urgency) == ("do nothing", pytest.approx(-40))


def test_an_impossible_signal_is_reported_and_withholds_only_what_rests_on_it():
    bad = [(0, -1, 0), (0, 1, 0), (0, 0, 0)]
    log = log_of(PERFECT, bad, bad[:2], [*bad, (0, 1, 2), (0, 0, 0)], [(0, 1, 0)])
    fleet = advise(PERFECT, log)
    assert [(unit.unit, unit.belief) for unit in fleet.units] == [
        ("unit 1", (0, 1)),
        ("unit 2", (1, 0)),
    ]
    assert [dataclasses.astuple(found) for found in fleet.impossible_signals] == [
        ("unit 0", 4, 0, False),
        ("unit 2", 9, 0, True),
        ("unit 3", 12, 1, False),
    ]


def test_a_refused_call_leaves_the_advisor_as_it_was():
    advisor = Advisor(PERFECT)
    with pytest.raises(ValueError, match="call inspect first"):
        advisor.act(0)
    advisor.inspect(0)
    before = advisor.inspect(0, 1)
    with pytest.raises(ImpossibleSignalError):
        advisor.inspect(1, 0)
    for bad in ((3, 0), (0, 2), (0, "loud")):
        with pytest.raises(ValueError, match="expected 0 to"):
            advisor.inspect(*bad)
    with pytest.raises(ValueError, match="action is 4"):
        advisor.act(4)
    assert advisor.advice == before


def test_an_advisor_takes_labels_and_words_and_can_be_resumed():
    model = DRIVETRAIN.replace(u1_labels=["good", "worn", "failed"], signal_labels=["1", "2"])
    advisor = Advisor(model)
    advisor.inspect("Good")
    advice = advisor.inspect(1, 2)
    assert (advice.u1, advice.belief) == (1, pytest.approx((0.5, 0.5)))
    copies = [advisor, pickle.loads(pickle.dumps(advisor)), Advisor(model, resume=advice)]
    for each in copies:
        each.act("replace U1")
        assert each.inspect("good", "n/a").belief == pytest.approx((0.35, 0.65))
    advisor.act("U2")
    advisor.act("U1")
    assert advisor.inspect("good").belief == (1, 0)
    with pytest.warns(LogWarning, match="does not start new"):
        Advisor(model).inspect("worn")


def test_a_solution_of_another_model_is_refused():
    with pytest.raises(ValueError, match="another model"):
        Advisor(DRIVETRAIN, solution=solve("base"))


def test_a_failed_u1_is_reported_even_after_an_impossible_signal():
    fleet = advise(PERFECT, log_of(PERFECT, [(0, 0, 0), (0, 1, 0), (2, 0, 0)]))
    [unit] = fleet.units
    assert (unit.u1_failed, unit.action, unit.belief, unit.proved) == (True, 3, (0, 1), False)
    assert "impossible" in unit.cautions[0]
    assert fleet.impossible_signals[0].advised and not fleet.unadvised


@pytest.mark.filterwarnings("ignore::twocomp_env.estimation.LogWarning")
@pytest.mark.parametrize("entry", ["new", "in-service"])
@given(seed=st.integers(0, 10**6))
@settings(max_examples=8)
def test_an_advisor_agrees_with_the_log_through_gaps_and_blanks(entry, seed):
    model, rng = random_model(7, signals=3, wear=True, entry=entry), np.random.default_rng(seed)
    advisor, rows, period, u1 = Advisor(model), [], 0, 0
    for _ in range(6):
        gap, signal = int(rng.integers(1, 4)), [None, 0, 1, 2][rng.integers(4)]
        seen, action = [u1, None][rng.integers(2)], int(rng.choice([0, 0, 0, 2]))
        period, u1 = period + gap, min(u1 + rng.integers(2), 1)
        online = advisor.inspect(seen, signal, gap=gap)
        advisor.act(action)
        rows.append(("a", period, seen, signal, action))
    [unit] = advise(model, read(model, *rows, period_length="1")).units
    assert unit.u1 == online.u1
    for key in ("belief", "extra_costs", "failure_chance"):
        assert getattr(unit, key) == pytest.approx(getattr(online, key))
    resumed = Advisor(model, resume=unit).inspect(None, 1)
    assert resumed.belief == pytest.approx(advisor.inspect(None, 1).belief)


def test_a_blank_u1_averages_over_its_states_and_proves_nothing():
    model = DRIVETRAIN.replace(u1_transition=[[0.5, 0.3, 0.2], [0, 0.7, 0.3], [0, 0, 1]])
    advisor = Advisor(model)
    advisor.inspect(0)
    advice = advisor.inspect(None, 1)
    new, worn, failed = solve(model).action_values(advice.belief, [0, 1, 2])
    values = 0.5 * new + 0.3 * worn + 0.2 * failed[[1, 1, 3, 3]]
    assert advice.extra_costs == pytest.approx(values - values.min())
    assert (advice.u1, advice.u1_failed, advice.proved) == (None, False, False)
    assert "not recorded" in advice.cautions[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_chances_of_failing_equal_the_sum_over_all_paths(seed):
    model = random_model(seed, u2_states=3, downtime_cost=5)
    advisor = Advisor(model, solution=solve(model, time_limit=0), horizon=3, time_limit=0)
    advisor.inspect(0)
    advice = advisor.inspect(1, 0)
    sums = np.zeros(3)
    for js, states in itertools.product(*(itertools.product(range(3), repeat=n) for n in (3, 4))):
        js, chance = (1, *js), advice.belief[states[0]]
        for t in range(3):
            chance *= model.u1_transition[js[t], js[t + 1]]
            chance *= model.u2_transition[js[t], states[t], states[t + 1]]
        sums += chance * np.array([2 in js, 2 in states, 2 in js + states])
    found = advice.u1_failure_chance, advice.u2_failure_chance, advice.failure_chance
    assert found == pytest.approx(sums)


def test_a_horizon_is_periods_or_a_time():
    weekly = DRIVETRAIN.replace(period_length="7 days")
    assert [Advisor(weekly, horizon=h).horizon for h in (3, "3", "30 days", "1 year")] == [
        3,
        3,
        4,
        52,
    ]
    for model, bad in ((weekly, 0), (weekly, "soon"), (weekly, 10**9), (DRIVETRAIN, "30 days")):
        with pytest.raises(ValueError, match="horizon"):
            Advisor(model, horizon=bad)


def test_a_horizon_of_two_weeks_is_ten_workdays():
    assert periods_in("2 weeks", "1 workday") == 10


def test_measurements_of_a_single_part_that_breaks_down():
    rng = np.random.default_rng(0)
    rows = [
        (unit, age, round(40 + 5 * (age > life - 6) + rng.normal(), 2))
        for unit, life in enumerate(rng.integers(15, 40, size=30))
        for age in range(life)
    ]
    log = read_log(pd.DataFrame(rows, columns=["unit", "period", "signal"]), bins=4)
    costs = {"u2_operating_cost": [0, 0, 100], "u2_replacement_cost": 10}
    model = fit(log, hidden_states=3, ends_in_failure=True).to_model(
        costs | {"setup_cost": 0, "discount": 0.95}
    )
    histories = {"sound": [40.1, 39.0, 40.3], "worn": [40.1, 45.2, 46.0], "broken": [40, "failed"]}
    now = [(name, *row) for name, each in histories.items() for row in enumerate(each)]
    now = read_log(pd.DataFrame(now, columns=["unit", "period", "signal"]), model=model)
    solution = solve(model, tolerance=1e-3)
    units = advise(model, now, solution=solution).units
    assert [(unit.unit, unit.action) for unit in units] == [
        ("broken", 2),
        ("worn", 2),
        ("sound", 0),
    ]
    assert (units[0].broken_down, units[0].belief) == (True, (0, 0, 1))
    for unit in units:
        advisor = Advisor(model, solution=solution)
        online = [advisor.inspect(signal=value) for value in histories[unit.unit]][-1]
        assert online.belief == pytest.approx(unit.belief)
        assert online.extra_costs[1::2] == unit.extra_costs[1::2] == (np.inf, np.inf)


@pytest.mark.parametrize(("downtime_cost", "action"), [(0, 0), (1000, 1)])
def test_a_failed_u1_waits_if_that_is_cheaper_and_still_comes_first(downtime_cost, action):
    model = DRIVETRAIN.replace(
        u1_operating_cost=[0, 0, 0], u2_transition=[np.eye(2)] * 3, downtime_cost=downtime_cost
    )
    failed, _ = advise(model, log_of(model, [(0, 0, 0)], [(0, 0, 0), (2, 0, 0)])).units
    assert (failed.unit, failed.u1_failed, failed.action) == ("unit 1", True, action)
    assert failed.proved and np.isfinite(failed.extra_costs).all()
    if downtime_cost == 0:
        assert failed.extra_costs == pytest.approx([0, 110, 40, 140])


def test_a_paid_inspection_is_advised_and_its_signal_is_heeded():
    model = DRIVETRAIN.replace(
        signal=np.full((2, 2), 0.5), inspection={"cost": 0.01, "signal": np.eye(2)}
    )
    advisor = Advisor(model)
    advice = advisor.inspect(0)
    assert (advice.action, advice.action_name) == (4, "inspect")
    advisor.act(advice.action)
    [unit] = advise(model, read(model, ("a", 0, 0, None, 0), ("a", 1, 0, 3, 0))).units
    assert advisor.inspect(0, 3).belief == unit.belief == (0, 1)
    assert unit.action_name == "replace U2"


def test_what_a_log_does_not_record_is_refused_by_key():
    log = log_of(DRIVETRAIN, [(0, 0, 0)])
    with pytest.raises(ValueError, match="access, spare"):
        advise("offshore", log)
    with pytest.raises(ValueError, match="with spare"):
        Advisor(DRIVETRAIN.replace(spare={"lead_time": 1, "holding_cost": 0}))
    with pytest.raises(ValueError, match="downtime_cost"):
        advise(DRIVETRAIN, log, crews=1)
