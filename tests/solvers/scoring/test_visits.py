import numpy as np
import pytest

from solvers import FilteringAgent, score, solve, solve_fully_observed
from solvers._scoring import find_departures, survey_policy, walker_for
from tests.random_models import random_model
from twocomp_env import load_model


def never(observations):
    return np.zeros(len(observations), dtype=int)


def cost_of_never_replacing_u2(model):
    """A linear system over both parts' true states."""
    u1_moves = np.vstack([model.u1_transition[:-1], np.eye(model.u1_states)[0]])
    moves = np.einsum("jk,jil->jikl", u1_moves, model.u2_transition)
    costs = model.u1_operating_cost[:, None] + model.u2_operating_cost
    costs[-1] += model.action_costs[1]
    system = np.eye(costs.size) - model.discount * moves.reshape(costs.size, -1)
    return np.linalg.solve(system, costs.ravel())[0]


@pytest.mark.parametrize("observation", ["belief", "raw", "state"])
def test_the_losses_add_up_to_the_gap(observation):
    solution = solve("base")
    optimum = solve_fully_observed("base") if observation == "state" else solution
    found = find_departures(walker_for(never, "base", observation=observation), optimum)
    assert found.optimum == optimum.upper
    gap = cost_of_never_replacing_u2(solution.model) - optimum.upper
    assert found.regret.sum() == pytest.approx(gap, abs=4 * found.stderr)
    assert found.stderr < 0.02 * gap
    assert found.time.sum() == pytest.approx(1)
    assert not found.time[..., 2:].any()


def test_with_more_hidden_states_too():
    model = random_model(3, u2_states=3, wear=True, discount=0.9)
    solution = solve(model, tolerance=1e-4)
    found = find_departures(walker_for(never, model), solution)
    gap = cost_of_never_replacing_u2(model) - solution.upper
    assert found.regret.sum() == pytest.approx(gap, abs=4 * found.stderr)
    assert found.stderr < 0.05 * gap


def test_an_agent_with_memory_loses_where_its_model_misleads_it():
    solution = solve("base")
    agent = FilteringAgent(solve("independent").policy, "independent")
    found, scored = find_departures(walker_for(agent, "base"), solution), score(agent, "base")
    error = np.hypot(found.stderr, scored.stderr)
    assert found.regret.sum() == pytest.approx(scored.cost - solution.upper, abs=4 * error)
    # The two models differ only in how U2 wears from j = 3 on.
    assert found.regret[3:].sum() > 0.8 * found.regret.sum() > 0


def test_the_optimal_policy_loses_nothing():
    solution = solve("drivetrain")
    assert find_departures(walker_for(solution.policy, "drivetrain"), solution).regret.sum() < 1e-6


def test_the_survey_of_two_hidden_states_finds_the_exact_regions():
    solution = solve(load_model("drivetrain-as-printed"))
    survey = survey_policy(solution)
    for j, cell, action in np.argwhere(survey.actions):
        start, end = survey.edges[cell : cell + 2]
        assert action in [
            r.action for r in solution.regions(j) if r.start <= end and start <= r.end
        ]
        assert solution.value([1 - start, start], j) <= survey.values[j, cell] + 1e-6
        assert survey.values[j, cell] <= solution.value([1 - end, end], j) + 1e-6


def test_the_survey_reaches_every_u1_state():
    model = random_model(0, u1_states=4, u2_states=3, u1_transition=np.eye(4))
    assert survey_policy(solve(model, tolerance=1e-3)).actions.any(axis=(1, 2)).all()
