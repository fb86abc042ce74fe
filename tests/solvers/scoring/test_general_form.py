"""Models with options and plain Momdps, against linear systems and plain returns."""

import dataclasses
import functools

import numpy as np
import pytest
from controllers import Controller, random_controller
from score_coverage import table_cost

from solvers import FilteringAgent, cost_breakdown, score, solve
from tests.plain_rules import (
    OPTION_MODELS,
    PlainMachine,
    episodic_arrays,
    momdp_arrays,
    ring_arrays,
    some_momdp,
    with_options,
)
from twocomp_env import Momdp
from twocomp_env._model import first_block_size, modes_shown
from twocomp_env._walking import walker_for

pytestmark = pytest.mark.filterwarnings("ignore:the optimum is only proved")

PROBLEMS = {
    **{name: functools.partial(with_options, name) for name in OPTION_MODELS},
    "all, two states": lambda: with_options("all").replace(
        u2_transition=[[[0.8, 0.2], [0, 1]]] * 3,
        signal=[[0.7, 0.3], [0.4, 0.6]],
        u2_operating_cost=[1, 15],
        inspection={"cost": 0.3, "signal": np.eye(2)},
    ),
    # Seed, modes, actions, hidden states and signals.
    **{
        f"momdp {sizes}": functools.partial(some_momdp, *sizes)
        for sizes in [
            (0, 3, 3, 3, 2),
            (1, 1, 20, 2, 3),
            (2, 4, 1, 1, 1),
            (3, 150, 3, 2, 2),
            (4, 2, 5, 5, 4),
        ]
    },
}


@functools.cache
def solved(name):
    return solve(PROBLEMS[name](), tolerance=0.02, time_limit=60, cache=False)


def reading(problem, kind, table):
    size = first_block_size(problem, kind)
    return lambda rows: table[modes_shown(problem, rows), rows[:, :size].argmax(axis=1)]


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_table_of_signals_gets_its_exact_cost(name):
    solution = solved(name)
    problem, momdp = solution.model, solution.model.to_momdp()
    shape = momdp.modes, first_block_size(problem, "raw")
    table = np.random.default_rng(0).integers(momdp.actions, size=shape)
    agent, exact = reading(problem, "raw", table), table_cost(problem, np.eye(momdp.actions)[table])
    result = score(agent, problem, observation="raw", episodes=3000, solution=solution)
    assert result.cost == pytest.approx(exact, abs=4 * result.stderr + 1e-6 * exact)
    assert result.stderr < 0.004 * exact


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_table_of_states_gets_its_exact_cost(name):
    problem = PROBLEMS[name]()
    momdp = problem.to_momdp()
    modes, states = np.indices((momdp.modes, momdp.hidden_states))
    table = np.random.default_rng(0).integers(momdp.actions, size=modes.shape)
    moves = np.einsum(
        "min,mik->mink", momdp.mode_transition[modes, table], momdp.transition[modes, table, states]
    )
    system = np.eye(table.size) - momdp.discount * moves.reshape(table.size, -1)
    values = np.linalg.solve(system, momdp.cost[modes, table, states].ravel())
    exact = momdp.start_belief @ values[: momdp.hidden_states]
    result = score(reading(problem, "state", table), problem, observation="state", episodes=3000)
    assert result.cost == pytest.approx(exact, abs=4 * result.stderr + 1e-6 * exact)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_filtering_agent_has_the_systems_own_belief(name):
    problem, rng, shown = PROBLEMS[name](), np.random.default_rng(0), []

    def policy(rows):
        shown.append(rows)
        return rng.integers(problem.to_momdp().actions, size=len(rows))

    for step in walker_for(FilteringAgent(policy, problem), problem).walk(50, 30):
        np.testing.assert_allclose(shown[-1][:, : step.belief.shape[1]], step.belief, atol=1e-6)


def test_no_signal_does_not_mean_new_but_a_start_does():
    """Every period is silent, and shows the same signal as the start."""
    wear = [[0.5, 0.5], [0, 1]]
    problem = Momdp(
        cost=[[[0, 1]]],
        transition=[[wear]],
        signal=[[[[1], [1]]]],
        start_signal=0,
        start_belief=[0.8, 0.2],
        discount=0.9,
    )
    shown, state = [], None
    agent = FilteringAgent(lambda rows: shown.append(rows[0, 0]) or [0], problem)
    for start in (True, False, False, True):
        _, state = agent.predict([1, 1], state, [start])
    assert shown == pytest.approx([0.8, 0.4, 0.2, 0.8])


@pytest.mark.parametrize("name", ["all", "momdp (0, 3, 3, 3, 2)"])
def test_wrapped_episodes_have_the_batchs_histories(name):
    solution = solved(name)
    plain, wrapped = (
        score(solution.policy, solution.model, episodes=100, solution=solution, wrap=wrap)
        for wrap in (None, lambda env: env)
    )
    assert wrapped.cost == plain.cost
    assert solution.lower - 4 * plain.stderr <= plain.cost <= solution.upper + 4 * plain.stderr


def test_an_agent_for_other_actions_is_refused():
    with pytest.raises(ValueError, match="was made for"):
        score(solved("none").policy, with_options("inspection"))


def test_the_split_of_the_new_costs_is_that_of_plain_runs():
    # Inspections pay only if the free signal says little, and U2 is dear both worn and new.
    dear = {"signal": np.eye(2) / 5 + 0.4, "u2_operating_cost": [1, 40], "u2_replacement_cost": 30}
    solution = solve(solved("all, two states").model.replace(**dear), tolerance=1e-4)
    model, spent = solution.model, np.zeros((400, 4))
    machines = [PlainMachine(model, 0, position) for position in range(len(spent))]
    for period in range(int(np.log(1e-3) / np.log(model.discount))):
        actions = solution.policy([machine.observe("belief") for machine in machines])
        for machine, action, sums in zip(machines, actions.tolist(), spent, strict=True):
            waits, holds = machine.j == 2 and not action & 1, machine.stock == 3 and not action & 2
            paid = [7.0 * waits, 0.3 * bool(action & 4), 0.5 * holds, bool(action & 2)]
            sums += model.discount**period * np.array(paid)
            machine.step(action)
    spent[:, 3] *= model.u2_replacement_cost
    split = cost_breakdown(solution)
    found = np.array([split.downtime, split.inspection, split.holding, split.u2_replacement])
    assert (abs(found - spent.mean(axis=0)) < 4.5 * spent.std(axis=0) / 20).all()


@pytest.mark.parametrize("name", ["all", "momdp (0, 3, 3, 3, 2)", "momdp (2, 4, 1, 1, 1)"])
def test_the_split_adds_up_to_the_policys_cost(name):
    solution = solved(name)
    parts = dataclasses.asdict(cost_breakdown(solution))
    total = score(solution.policy, solution.model, solution=solution, episodes=2000)
    error = 4 * (parts.pop("stderr") + total.stderr) + 1e-6 * total.cost
    assert sum(parts.values()) == pytest.approx(total.cost, abs=error)
    assert (parts["actions"] > 0) == (name == "momdp (0, 3, 3, 3, 2)")


@pytest.mark.parametrize(("hidden", "terminal"), [(4, 1), (5, 2), (2, 1), (2, 0)])
def test_rewards_ends_and_a_first_signal(hidden, terminal):
    problem = Momdp(**episodic_arrays(1, hidden=hidden, terminal=terminal))
    agent = random_controller(np.random.default_rng(0), problem)
    solution = solve(problem, tolerance=0.02, cache=False)
    result = score(agent, problem, episodes=20_000, solution=solution)
    assert result.cost == pytest.approx(agent.cost(problem), abs=4 * result.stderr + 1e-6)
    assert result.stderr < 0.03 and result.regret == result.cost - solution.upper
    plain, wrapped = (
        score(agent, problem, episodes=30, solution=solution, wrap=wrap)
        for wrap in (None, lambda env: env)
    )
    assert wrapped.cost == plain.cost

    filtering, believing = (
        score(each, problem, episodes=100, solution=solution)
        for each in (FilteringAgent(solution.policy, problem), solution.policy)
    )
    assert filtering.cost == pytest.approx(believing.cost, abs=1e-6)
    assert (
        believing.cost_interval[0] < solution.upper and solution.lower < believing.cost_interval[1]
    )


def test_a_shift_of_the_costs_moves_nothing_but_the_percentage():
    arrays = momdp_arrays(2, modes=2, hidden=2) | {"discount": 0.5}
    agent = random_controller(np.random.default_rng(1), Momdp(**arrays))
    optimum = solve(Momdp(**arrays)).upper
    first, negative, around_zero = (
        score(agent, Momdp(**arrays | {"cost": arrays["cost"] + shift}))
        for shift in (0, -1000, -optimum * 0.5)
    )
    assert first.regret > 10 * first.stderr > 0
    for other in negative, around_zero:
        assert other.episodes == pytest.approx(first.episodes, rel=0.01)
        assert other.regret == pytest.approx(first.regret, abs=first.stderr)
        assert other.margins == pytest.approx(first.margins, rel=0.05)
    assert negative.gap_percent == 100 * negative.regret / -negative.upper > 0
    assert negative.gap_interval[0] < negative.gap_percent < negative.gap_interval[1]


def test_there_is_no_percentage_where_the_optimum_may_be_zero():
    problem = Momdp(
        reward=[[[1, -1], [-1, -1]]],
        transition=[[np.eye(2)] * 2],
        signal=[[[[1], [1]]] * 2],
        start_belief=[0.5, 0.5],
        discount=0.5,
    )
    agent = Controller(np.array([[1]]), np.array([[0]]))
    result = score(agent, problem, episodes=1000, bounds=(-0.001, 0.001))
    assert result.regret == pytest.approx(1.999) and np.isnan(result.gap_percent)
    assert result.to_dict()["gap_interval"] == [None, None]
    assert "regret 1.999 (95% interval 1.999 to 2.0" in str(result)
    with pytest.raises(ValueError, match="another problem"):
        score(agent, problem, bounds=(-3, -2))


def test_a_sparse_problem_of_over_a_thousand_states():
    problem = Momdp(**ring_arrays(1100))
    solution = solve(problem, tolerance=0.05, time_limit=5, cache=False)
    result = score(lambda rows: np.zeros(len(rows), int), problem, episodes=300, solution=solution)
    # Only the last four states and the first are ever met, and each is left with chance 0.8.
    onward = 0.9 * 0.8 / (1 - 0.9 * 0.2)
    exact = -np.mean(onward ** np.arange(1, 5)) / (1 - 0.9 * 0.2)
    assert result.cost == pytest.approx(exact, abs=4 * result.stderr + 1e-6)
