import dataclasses
import pickle

import numpy as np
import pytest

from solvers import FilteringAgent, score, solve
from solvers.advice import Advisor, ImpossibleSignalError, advise, cost_of_uncertainty
from tests.made_logs import enumerate_paths, log_of, random_histories
from tests.random_models import random_model
from twocomp_env import load_model
from twocomp_env.estimation import LogWarning, Matrices, Uncertainty, bootstrap, fit, simulate_log

DRIVETRAIN = load_model("drivetrain")
PERFECT = DRIVETRAIN.replace(signal=np.eye(2))


@pytest.mark.filterwarnings("ignore:the unit does not start new")
@pytest.mark.parametrize("states", [1, 2, 3])
def test_the_fleets_beliefs_and_the_online_ones_equal_the_sum_over_all_paths(states, monkeypatch):
    monkeypatch.setattr("solvers.advice._fleet._ROWS_AT_ONCE", 16)
    model = random_model(states, u2_states=states, signals=3)
    solution = solve(model, time_limit=0.2)
    histories = random_histories(model, 0, 30, longest=5)
    fleet = advise(model, log_of(model, *histories), solution=solution)
    by_name = {unit.unit: unit for unit in fleet.units}
    for number, history in enumerate(histories):
        advisor = Advisor(model, solution=solution)
        for u1, signal, action in history:
            online = advisor.inspect(u1, None if signal < 0 else signal)
            advisor.act(action)
        unit = by_name[f"unit {number}"]
        for advice in (unit, online):
            assert advice.belief == pytest.approx(enumerate_paths(model, history).posteriors[-1])
        assert online.extra_costs == pytest.approx(unit.extra_costs)
        resumed = Advisor(model, solution=solution, resume=unit)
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
    for bad in ((3, 0), (None, 0), (0, 2), (0, "loud")):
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


@pytest.mark.parametrize("discount", [0.95, 0.9999])
def test_the_cost_of_uncertainty_is_the_known_gap_of_a_policy_that_never_looks(discount):
    # Believing that U2 never fails, the policy never replaces it. In truth it fails at once.
    believed = DRIVETRAIN.replace(
        u1_transition=np.eye(3), u2_transition=[np.eye(2)] * 3, u2_replacement_cost=0, setup_cost=1
    )
    believed = believed.replace(discount=discount)
    same = Matrices(believed.u1_transition, believed.u2_transition, believed.signal)
    worse = dataclasses.replace(same, u2_transition=np.array([[[0.0, 1], [0, 1]]] * 3))
    loss = cost_of_uncertainty(believed, Uncertainty(same, worse, (same, worse), "units"))
    never, always = 15 + discount * 50 / (1 - discount), 16 / (1 - discount)
    assert loss.gaps_percent == pytest.approx([0, 100 * (never / always - 1)], abs=0.1)


def test_the_cost_of_uncertainty_agrees_with_score():
    believed = DRIVETRAIN.replace(u2_transition=[[[0.97, 0.03], [0, 1]]] * 3)
    truth = Matrices(DRIVETRAIN.u1_transition, DRIVETRAIN.u2_transition, DRIVETRAIN.signal)
    loss = cost_of_uncertainty(believed, Uncertainty(truth, truth, (truth,) * 4, "units"))
    scored = score(FilteringAgent(solve(believed).policy, believed), DRIVETRAIN, episodes=4096)
    assert scored.gap_percent > 10 * loss.error_percent
    assert loss.mean_percent == pytest.approx(scored.gap_percent, abs=loss.error_percent)


def test_more_data_make_the_uncertainty_cheaper():
    losses = []
    for units in (25, 2500):
        result = fit(simulate_log(DRIVETRAIN, units=units, periods=10), starts=2)
        uncertainty = bootstrap(result, resamples=20)
        losses.append(cost_of_uncertainty(result.to_model(DRIVETRAIN), uncertainty, models=5))
    assert losses[1].mean_percent < 0.2 < losses[0].mean_percent <= losses[0].high_percent
