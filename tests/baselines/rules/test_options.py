"""The baselines on models with options, and on bare Momdps."""

import itertools

import numpy as np
import pytest

import baselines
from baselines._rules import exact, serving
from baselines._rules.age import FixedAge
from baselines._rules.plant import PlantRule
from baselines._rules.tables import Table
from baselines._rules.thresholds import DoubleThreshold
from baselines._rules.trials import trial_cost
from solvers import score, solve
from tests.plain_rules import (
    OPTION_MODELS,
    OPTIONS,
    PlainMachine,
    episodic_arrays,
    some_momdp,
    with_options,
)
from tests.random_models import random_model
from twocomp_env import Momdp, load_model


def dense_cost(momdp, chances):
    """The cost of `chances[mode, signal, action]`, from a dense system over (mode, i, signal)."""
    signal = np.zeros((*momdp.signal.shape[:3], chances.shape[1]))
    signal[..., : momdp.signals] = momdp.signal
    moves = np.einsum(
        "mza,man,maik,maky->miznky", chances, momdp.mode_transition, momdp.transition, signal
    )
    costs = np.einsum("mza,mai->miz", chances, momdp.cost)
    system = np.eye(costs.size) - momdp.discount * moves.reshape(costs.size, -1)
    values = np.linalg.solve(system, costs.ravel()).reshape(costs.shape)
    if momdp.first_signal is None:
        return momdp.start_belief @ values[0, :, momdp.start_signal]
    return momdp.start_belief @ (momdp.first_signal * values[0, :, : momdp.signals]).sum(axis=1)


def simulated(agent, model, episodes=1500):
    """Plain returns, on the rules as they are written down: the mean and its standard error."""
    machines = [PlainMachine(model, seed) for seed in range(episodes)]
    totals, state = np.zeros(episodes), None
    for period in range(int(np.log(2e-3) / np.log(model.discount))):
        seen = np.array([machine.observe(agent.observation) for machine in machines])
        actions, state = agent.predict(seen, state)
        costs = [machine.step(action)[0] for machine, action in zip(machines, actions, strict=True)]
        totals += model.discount**period * np.array(costs)
    return totals.mean(), totals.std() / np.sqrt(episodes)


def history(agent, model, periods):
    """The machine's state before each period, and the action, which must be allowed."""
    machine, state = PlainMachine(model, 0), None
    for _ in range(periods):
        action, state = agent.predict(machine.observe(agent.observation), state)
        assert machine.taken(action) == action
        yield machine, action
        machine.step(action)


def two_states(**options):
    inspection = {"cost": 0.5, "signal": [[0.95, 0.05], [0.05, 0.95]]}
    return load_model("drivetrain").replace(**(OPTIONS | {"inspection": inspection} | options))


@pytest.mark.parametrize("factorised", [True, False])
@pytest.mark.parametrize(
    "problem",
    [with_options("all"), some_momdp(0), some_momdp(1, 1, 4, 2, 3), Momdp(**episodic_arrays(0))],
)
def test_a_tables_cost_and_gradient_match_a_dense_system(problem, factorised, monkeypatch):
    if not factorised:
        monkeypatch.setattr(exact, "_MOST_FACTORISED", 0)
    momdp, rng = problem.to_momdp(), np.random.default_rng(0)
    system = exact.TableSystem(momdp)
    chances, other = rng.dirichlet(np.ones(momdp.actions), (2, momdp.modes, system.slots))
    cost, gradient = system.evaluate(chances)
    assert cost == pytest.approx(dense_cost(momdp, chances), rel=1e-9)
    step = 1e-5 * (other - chances)
    change = dense_cost(momdp, chances + step) - cost
    assert (gradient() * step).sum() == pytest.approx(change, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_memoryless_table_of_a_momdp_is_the_best_of_all(seed):
    momdp = some_momdp(seed, 2, 3, 3, 2)
    tables = np.reshape(list(itertools.product(range(3), repeat=6)), (-1, 2, 3))
    best = min(dense_cost(momdp, np.eye(3)[table]) for table in tables)
    assert baselines.memoryless(momdp)._exact_cost(momdp) == pytest.approx(best, rel=1e-9)


def test_the_random_policy_is_even_over_the_allowed_actions():
    model = with_options("all")
    machine = PlainMachine(model, 0)
    actions = baselines.random_policy(model)(np.tile(machine.observe("belief"), (8000, 1)))
    mask = np.array(machine.mask())
    assert np.bincount(actions, minlength=16) / 8000 == pytest.approx(mask / mask.sum(), abs=0.015)


def test_running_to_failure_asks_for_a_u1_that_could_wait():
    plain, waiting = load_model("base"), load_model("base").replace(downtime_cost=100)
    costs = [baselines.run_to_failure(model)._exact_cost(model) for model in (plain, waiting)]
    assert costs[1] == pytest.approx(costs[0])


@pytest.mark.parametrize(("name", "age"), [("all", 4), ("access", 1), ("spare", 0)])
def test_a_fixed_ages_exact_cost_allows_for_waiting(name, age):
    model = with_options(name).replace(discount=0.7)
    agent = FixedAge(model, age, True)
    mean, stderr = simulated(agent, model, 400)
    assert agent._exact_cost(model) == pytest.approx(mean, abs=4 * stderr + 3e-3 * mean)


def test_the_fixed_age_is_the_best_and_its_spare_arrives_just_in_time():
    model = load_model("base").replace(spare={"lead_time": 2, "holding_cost": 1})
    best = baselines.fixed_age(model)
    others = itertools.product(range(30), (False, True))
    assert best._exact_cost(model) == min(
        FixedAge(model, *each)._exact_cost(model) for each in others
    )
    actions = np.array([action for _, action in history(best, model, 2 * best.age + 2)])
    assert np.flatnonzero(actions & 2).tolist() == [best.age, 2 * best.age + 1]
    assert np.flatnonzero(actions & 4).tolist() == [best.age - 2, 2 * best.age - 1]


def test_the_plant_rule_keeps_to_its_words():
    model, unseen, seen = load_model("offshore"), 0, set()
    for machine, action in history(PlantRule(model, 0.3, 3, 1, 0.15, 7), model, 2000):
        wear, is_open, unseen = machine.belief @ [0, 0.5, 1], machine.weather == 0, unseen + 1
        u2 = wear > 0.3 and is_open and machine.stock == 6
        u1 = is_open and machine.j >= (1 if u2 else 3)
        inspect = unseen >= 7 and is_open and not u2
        assert action == u1 + 2 * u2 + 4 * inspect + 8 * (wear > 0.15 and machine.stock == 0)
        unseen *= not (u2 or inspect)
        seen.add(action)
    assert {0, 1, 2, 3, 4, 8} <= seen


def test_a_trial_costs_a_rule_as_scoring_does():
    model = two_states()
    rule = PlantRule(model, 0.6, 2, 1, 0.3, 3)
    scored = score(rule, model, episodes=3000)
    assert trial_cost(model, rule._levels()) == pytest.approx(scored.cost, rel=3e-3)


def test_no_nearby_plant_rule_is_better():
    model = load_model("offshore")
    best = baselines.plant_rule(model)
    assert best.inspection_period > 0 and 0 < best.order_threshold <= best.u2_threshold
    keys = "u2_threshold u1_threshold u1_threshold_with_u2 order_threshold inspection_period"
    settings = {key: getattr(best, key) for key in keys.split()}
    least = trial_cost(model, best._levels())
    for key, factor in itertools.product(settings, (0, 0.5, 2)):
        other = settings | {key: type(settings[key])(factor * settings[key])}
        assert trial_cost(model, PlantRule(model, **other)._levels()) > 0.998 * least


@pytest.mark.parametrize("options", [{}, OPTIONS], ids=["plain", "options"])
def test_a_u2_that_is_seen_to_be_broken_is_replaced(options):
    model = random_model(0, 3, 3, 3, wear=True, discount=0.8, **options).replace(
        signal=[[0.7, 0.3, 0], [0.3, 0.7, 0], [0, 0, 1]],
        u2_operating_cost=[0, 0, 50],
        failure_signal="2",
    )
    unheeded = model.replace(failure_signal=None)
    for make in (
        baselines.run_to_failure,
        lambda problem: FixedAge(problem, 9, False),
        lambda problem: FixedAge(problem, 9, True),
    ):
        cost = make(model)._exact_cost(model)
        assert cost < 0.9 * make(unheeded)._exact_cost(unheeded)
        mean, stderr = simulated(make(model), model, episodes=500)
        assert cost == pytest.approx(mean, abs=4 * stderr)
    costs = [FixedAge(model, age, False)._exact_cost(model) for age in range(20)]
    assert baselines.fixed_age(model)._exact_cost(model) <= min(costs) * (1 + 1e-12)


def test_a_free_and_instant_spare_changes_no_baseline():
    plain = load_model("drivetrain")
    stocked = plain.replace(spare={"lead_time": 1, "holding_cost": 0})
    # A table can use the stock as a memory, and chance leaves it empty.
    names = [name for name in baselines.BASELINES if name not in ("memoryless", "random")]
    before, after = (baselines.compare(model, names=names).scores for model in (plain, stocked))
    for name in names:
        assert after[name].cost == pytest.approx(before[name].cost, rel=2e-3), name


@pytest.mark.parametrize("name", ["inspection", "access", "quick spare", "all"])
def test_every_baseline_serves_every_option_and_none_beats_the_optimum(name):
    options = OPTION_MODELS[name]
    model = random_model(2, 3, 3, 2, wear=True, discount=0.7, **options)
    solution, results = solve(model, tolerance=1e-3), {}
    for baseline, make in baselines.BASELINES.items():
        agent = make(model)
        assert len(list(history(agent, model, 30))) == 30
        result = results[baseline] = score(agent, model, solution=solution, episodes=500)
        assert result.cost >= solution.lower * (1 - 1e-7) - 4 * result.stderr
    single, double = results["single_threshold"], results["double_threshold"]
    assert single.cost <= double.cost * 1.002 + 4 * np.hypot(single.stderr, double.stderr)


def test_with_two_hidden_states_the_single_threshold_is_near_the_optimum():
    """The optimum replaces U2 at about one belief in every mode, and the rest is free."""
    model = two_states(downtime_cost=200)
    assert score(baselines.single_threshold(model), model).gap_percent < 1
    assert score(DoubleThreshold(model, 0.5, 2), model).gap_percent > 1


def test_the_parts_are_independent_without_a_set_up_cost():
    inspection = {"cost": 0.2, "signal": np.eye(2)}
    options = OPTIONS | {"inspection": inspection, "setup_cost": 0}
    model = load_model("independent").replace(**options)
    for make in (baselines.independent, baselines.coupling_blind):
        assert abs(score(make(model), model).gap_percent) < 1e-3


def test_a_momdp_gets_the_baselines_that_need_no_u1_or_u2():
    scores = baselines.compare(load_model("drivetrain").to_momdp()).scores
    assert list(scores) == ["optimum", "qmdp", "memoryless", "blind", "run_to_failure", "random"]
    expected = baselines.compare("drivetrain", names=list(scores)[1:]).scores
    for name, result in scores.items():
        assert result.cost == pytest.approx(expected[name].cost, rel=1e-3)
    with pytest.raises(ValueError, match="fixed_age is a rule for U1 and U2"):
        baselines.compare(some_momdp(0), names=["fixed_age"])


def test_what_cannot_serve_says_why_and_is_left_out():
    even = Momdp(
        cost=np.ones((1, 2, 1)),
        transition=np.ones((1, 2, 1, 1)),
        signal=np.ones((1, 2, 1, 1)),
        discount=0.5,
        start_belief=[1],
    )
    assert serving(even) == ["qmdp", "memoryless", "blind", "random"]
    with pytest.raises(ValueError, match="by cost, 2 actions"):
        baselines.run_to_failure(even)
    stormy = two_states(access={"transition": np.eye(13), "open": [True] * 13})
    assert set(baselines.BASELINES) - set(serving(stormy)) == {"single_threshold"}
    with pytest.raises(ValueError, match="access has 13 states"):
        baselines.single_threshold(stormy)


def test_a_table_takes_only_what_can_be_done():
    model = with_options("all")
    table = Table(model, np.full((model.to_momdp().modes, 6), 15))
    assert len({action for _, action in history(table, model, 50)}) > 2
