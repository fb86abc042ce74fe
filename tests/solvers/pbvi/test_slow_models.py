"""Wear that takes thousands of periods, and the linear solves that serve it."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from solvers import solve
from solvers._pbvi import Deadline
from solvers._pbvi.dense import equations
from solvers._pbvi.linear import Chain
from twocomp_env import load_model

MODELS = Path(__file__).parents[3] / "benchmarks" / "models"


def test_without_a_sensor_the_optimum_is_that_of_the_best_age(monkeypatch):
    model = load_model(MODELS / "slow-blind.json")
    belief, spent, costs = np.eye(4)[0], 0.0, []
    for age in range(3000):
        weight = model.discount**age
        spent += weight * (1 + belief @ model.u2_operating_cost)
        costs.append((spent + weight * 500) / (1 - weight * model.discount))
        belief = belief @ model.u2_transition[0]
    # A race depends on the clock.
    monkeypatch.setattr("solvers._pbvi.sparse.can_search", lambda *_: False)
    rounds = []

    def count(*bounds):
        rounds.append(bounds)
        assert len(rounds) < 40  # One mixture that overshoots can hold the gap at 1e-5.

    solution = solve(model, tolerance=1e-7, time_limit=300, cache=False, progress=count)
    assert solution.converged
    assert solution.lower <= min(costs) <= solution.upper * (1 + 1e-12)
    assert round(min(costs)) == 28_066


def test_a_life_of_2000_periods_is_solved_with_all_of_its_visits_accounted_for(monkeypatch):
    totals, solve_visits = [], equations.solve_visits

    def watched(graph, *arguments):
        solved = solve_visits(graph, *arguments)
        totals.append(graph.branches.visits.sum())
        return solved

    monkeypatch.setattr(equations, "solve_visits", watched)
    solution = solve(MODELS / "slow-4-2000.json", tolerance=0.015, time_limit=600, cache=False)
    assert solution.converged
    assert solution.lower < 34_230 < solution.upper  # The simulated cost of a good policy.
    np.testing.assert_allclose(totals, 1, atol=0.01)


def test_both_methods_agree_on_a_fine_clock():
    # Two indistinguishable failed states make the same problem, with three hidden states.
    # Its beliefs all lie on one line, which is the worst case for the linear programmes.
    model, twice = load_model("base-x16"), [0, 1, 1]
    split = model.replace(
        u2_transition=model.u2_transition[:, twice][:, :, twice] * [1, 0.3, 0.7],
        signal=model.signal[twice],
        u2_operating_cost=model.u2_operating_cost[twice],
    )
    exact = solve(model, tolerance=1e-6, time_limit=600, cache=False)
    searched = solve(split, tolerance=1e-5, time_limit=120, cache=False)
    assert exact.converged and searched.converged
    assert searched.lower <= exact.upper and exact.lower <= searched.upper


def test_a_clock_a_thousand_times_as_fine_has_nearly_the_same_optimum():
    # The optimum tends to its limit as 1 / k, so the two coarser clocks foretell it.
    coarse, finer = (solve(f"base-x{k}", tolerance=1e-5, time_limit=120).upper for k in (16, 64))
    expected = finer + (finer - coarse) * (1 / 64 - 1 / 1024) / (1 / 16 - 1 / 64)
    solution = solve("base-x1024", tolerance=1e-3, time_limit=120, cache=False)
    assert solution.converged
    assert solution.lower - 0.005 < expected < solution.upper + 0.005


@pytest.mark.parametrize("size", [40, 5000])
@pytest.mark.parametrize("transposed", [False, True])
def test_a_slow_chain_is_solved_as_by_elimination(size, transposed):
    rng, states = np.random.default_rng(0), np.arange(size)
    targets = np.column_stack([states, (states + 1) % size, np.maximum(states - 3, 0)])
    # Visits are solved for on chains that restart, as a policy's replacements make them.
    targets[:, 2] *= not transposed
    chances = 0.9999 * rng.dirichlet([20, 5, 0.01 if transposed else 1], size)
    matrix = sparse.csr_array((chances.ravel(), (states.repeat(3), targets.ravel())))
    costs, chain = rng.random(size), Chain(matrix)
    if transposed:
        chain.transpose()
    system = sparse.eye_array(size) - (matrix.T if transposed else matrix)
    answer = chain.solve(costs, np.zeros(size), 1e-8, Deadline(1e9))
    np.testing.assert_allclose(answer, spsolve(system.tocsc(), costs), rtol=1e-6)
