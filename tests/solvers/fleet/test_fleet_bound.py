import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from solvers import solve, solve_fully_observed
from solvers.fleet import _solving, score_fleet, solve_fleet
from tests.random_models import random_model
from tests.whole_fleets import BASE, HUNDRED, INSPECTION, SPARE, as_one_momdp, brittle
from twocomp_env._model import COST_KEYS
from twocomp_env.fleet import Fleet

PATIENT = {"time_limit": 1e6}


def per_machine(model, machines, crews, **options):
    return solve_fleet(Fleet(model, machines, crews), **PATIENT | options).lower / machines


@pytest.mark.parametrize(
    ("machines", "options"), [(2, {}), (3, {}), (2, {"inspection": INSPECTION, "spare": SPARE})]
)
def test_the_bound_and_the_policy_enclose_the_optimum_of_the_whole_fleet(machines, options):
    fleet = Fleet(brittle(**options), machines, 1)
    exact, solution = (
        solve(as_one_momdp(fleet), tolerance=2e-3, **PATIENT),
        solve_fleet(fleet, **PATIENT),
    )
    alone = machines * solve(fleet.model).upper
    assert alone < solution.lower <= exact.lower
    result = score_fleet(solution.policy, fleet, episodes=3000)
    assert exact.lower <= result.cost_interval[1] <= 1.02 * exact.upper


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([(2, 1), (3, 1), (3, 2)]), st.booleans())
def test_the_bound_holds_on_random_models_in_plain_view(seed, size, wear):
    model = random_model(seed, 3, 2, wear=wear, downtime_cost=30, discount=0.7)
    fleet = Fleet(model, *size)
    exact = solve_fully_observed(as_one_momdp(fleet))
    assert solve_fleet(fleet, observation="state").lower <= exact.upper


def test_the_queue_is_exact_for_two_machines_that_only_break_down():
    # No visit is ever worth making early, so the crew's queue is all that there is to know.
    model = brittle(u2_states=1, u1_transition=[[0.9, 0.1], [0, 1]])
    exact = solve_fully_observed(as_one_momdp(Fleet(model, 2, 1))).upper / 2
    small, large = per_machine(model, 2, 1), per_machine(model, 200, 100)
    assert large + 0.5 * (exact - large) < small <= exact


def test_the_prices_reach_the_linear_programme_of_visits_by_period():
    fleet, periods = Fleet(brittle(3, 3, discount=0.7), 1000, 150), 45
    one = fleet.momdp
    moves = np.einsum("man,maik->nkmai", one.mode_transition, one.transition)
    states = one.modes * one.hidden_states
    leaving = np.einsum("nm,ki,a->nkmai", np.eye(one.modes), np.eye(3), np.ones(one.actions))
    flows = sparse.kron(sparse.eye(periods), leaving.reshape(states, -1))
    flows -= sparse.kron(sparse.eye(periods, k=-1), moves.reshape(states, -1))
    visits = np.broadcast_to((np.arange(4) > 0)[:, None], one.cost.shape).ravel()
    relaxed = optimize.linprog(
        np.kron(0.7 ** np.arange(periods), one.cost.ravel()),
        A_ub=sparse.kron(sparse.eye(periods), visits[None] * 1.0),
        b_ub=np.full(periods, 0.15),
        A_eq=flows,
        b_eq=np.eye(flows.shape[0])[0],
    ).fun
    solution = solve_fleet(fleet, observation="state", **PATIENT)
    assert solution.prices.any()
    assert relaxed * 0.999 < solution.lower / 1000 <= relaxed * (1 + 1e-6)


@pytest.mark.parametrize("crews", [7, 50])
def test_with_a_crew_for_each_machine_the_bound_is_the_lone_optimum(crews):
    solution = solve_fleet(Fleet(BASE, 7, crews), **PATIENT)
    assert solution.lower == pytest.approx(7 * 137.099008, rel=1e-8)
    assert not solution.prices.any()


def test_base_has_its_known_bound_at_any_size_and_a_tighter_one_when_small():
    hundred = per_machine(BASE, 100, 10)
    assert 153.16 < hundred < 153.17
    assert per_machine(BASE, 10**6, 10**5) == pytest.approx(hundred, rel=1e-14)
    assert per_machine(BASE, 10, 1) > 157.4


@pytest.mark.parametrize(("machines", "most"), [(10, 3.0), (100, 0.4), (1000, 0.1)])
def test_the_policy_is_near_the_bound(machines, most):
    fleet = Fleet(BASE, machines, machines // 10)
    result = score_fleet(solve_fleet(fleet, **PATIENT).policy, fleet, episodes=20_000 // machines)
    assert 0 < result.gap_percent < result.gap_interval[1] < most


@pytest.mark.parametrize("options", [{"u2_states": 4}, {"inspection": INSPECTION, "spare": SPARE}])
def test_a_large_fleets_policy_meets_the_bound(options):
    fleet = Fleet(brittle(**options), 3000, 600)
    solution = solve_fleet(fleet, **PATIENT)
    result = score_fleet(solution.policy, fleet, episodes=12)
    assert solution.prices.any()
    assert 0 < result.gap_interval[1] < 0.3


def test_the_bound_holds_wherever_the_clock_stops_the_work(monkeypatch):
    fleet, lowers = Fleet(brittle(), 3, 1), []
    exact = solve(as_one_momdp(fleet), tolerance=2e-3, **PATIENT)
    for looks in (0, 3, 30, 100, 300, 1000):
        ticks = iter(range(looks, -(10**9), -1))
        monkeypatch.setattr(_solving.Deadline, "left", lambda _, ticks=ticks: next(ticks) - 0.5)
        solution = solve_fleet(fleet, cache=False)
        lowers.append(solution.lower)
        assert looks > 30 or not solution.finished
    assert 0 <= lowers[0] < max(lowers) <= exact.upper


def test_a_bound_that_was_cut_short_is_not_reused_when_there_is_more_time():
    model = brittle(5)
    assert per_machine(model, 500, 70, time_limit=0) < per_machine(model, 500, 70)


def test_ctrl_c_keeps_the_bound_so_far():
    def interrupt(*_):
        raise KeyboardInterrupt

    fleet = Fleet(brittle(6), 200, 30)
    with pytest.warns(UserWarning, match="interrupted"):
        early = solve_fleet(fleet, progress=interrupt, **PATIENT)
    with pytest.raises(KeyboardInterrupt):
        solve_fleet(fleet, progress=interrupt, keep_on_interrupt=False, **PATIENT)
    whole = solve_fleet(fleet, **PATIENT)
    assert early.interrupted and not early.finished and whole.finished
    assert 0 < early.lower <= whole.lower


@pytest.mark.parametrize("scale", [0.0, 1e-30, 1e30])
def test_the_currency_does_not_matter(scale):
    model = brittle()
    keys = {*COST_KEYS, "downtime_cost"} - {"discount"}
    scaled = model.replace(**{key: scale * getattr(model, key) for key in keys})
    expected = scale * per_machine(model, 100, 15)
    assert per_machine(scaled, 100, 15) == pytest.approx(expected, rel=1e-4, abs=0)


def test_a_solution_can_be_sent_to_another_process():
    solution = solve_fleet(HUNDRED, **PATIENT)
    copy = pickle.loads(pickle.dumps(solution))
    first, second = (
        score_fleet(s.policy, HUNDRED, solution=s, episodes=2) for s in (solution, copy)
    )
    assert first == second


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="expected Fleet"):
        solve_fleet(BASE)
    with pytest.raises(ValueError, match="time_limit"):
        solve_fleet(HUNDRED, time_limit=-1)
    with pytest.raises(ValueError, match="too large for a fleet's bound"):
        solve_fleet(Fleet(random_model(0, 30, 100, 30, downtime_cost=1), 10, 1))
