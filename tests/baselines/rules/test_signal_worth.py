"""The blind optimum and the signal share."""

import itertools

import numpy as np
import pytest

import baselines
from baselines._rules import signal_share, solve_blind
from solvers import score
from tests.baselines.rules.test_baselines import Hidden
from tests.plain_rules import some_momdp
from twocomp_env import load_model


def test_the_blind_optimum_is_what_a_separate_solver_found():
    agent = baselines.blind("base")
    assert score(agent, "base").cost == pytest.approx(150.404, abs=1e-3)
    simulated = score(Hidden(agent), "base", episodes=2000)
    assert simulated.cost == pytest.approx(150.404, abs=4 * simulated.stderr)


def test_with_one_mode_it_is_the_best_of_all_sequences_of_actions():
    problem = some_momdp(0, 1, 3, 2, 3).replace(discount=0.3)
    cost, wear = problem.cost[0], problem.transition[0]

    def cost_of(actions):
        belief, total = problem.start_belief, 0.0
        for period, action in enumerate(actions):
            total, belief = total + 0.3**period * belief @ cost[action], belief @ wear[action]
        return total

    best = min(map(cost_of, itertools.product(range(problem.actions), repeat=7)))
    assert best <= solve_blind(problem).upper <= best + 0.3**7 * cost.max() / 0.7


def test_neither_an_inspection_nor_a_breakdown_tells_it_anything():
    inspection = {"cost": 0, "signal": np.eye(2)}
    seeing = load_model("base").replace(signal=np.eye(2), failure_signal="1", inspection=inspection)
    assert solve_blind(seeing).upper == pytest.approx(150.404, abs=1e-3)


def test_on_another_model_its_cost_is_simulated():
    dearer = load_model("base").replace(setup_cost=10)
    result = score(baselines.blind("base"), dearer, episodes=500)
    assert result.episodes and result.cost > solve_blind(dearer).lower


def test_the_share_does_not_move_with_the_costs():
    base = load_model("base").to_momdp()
    shares = []
    for problem in (base, base.replace(cost=7 * base.cost + 100)):
        rows = baselines.compare(problem, names=["blind", "memoryless"]).to_dict()["policies"]
        shares.append([row["signal_share"] for row in rows])
    memoryless = (150.404 - 1.0427 * 137.099) / (150.404 - 137.099)
    assert shares[0] == pytest.approx([1, 0, memoryless], abs=1e-3)
    assert shares[1] == pytest.approx(shares[0], abs=1e-4)


def test_the_share_runs_between_the_costs_that_policies_reach():
    bounds = {"optimum": (9.9, 10.0), "blind": (19.8, 20.0)}
    assert [signal_share(cost, **bounds) for cost in (10.0, 15.0, 20.0)] == [1, 0.5, 0]


def test_there_is_no_share_where_the_signals_are_worth_too_little_to_tell():
    noise = load_model("base").replace(signal=[[0.3, 0.7], [0.3, 0.7]])
    rows = baselines.compare(noise, names=["blind", "random"]).to_dict()["policies"]
    assert [row["signal_share"] for row in rows] == [None] * 3
    tight = {"optimum": (-10.0, -10.0), "blind": (-8.0, -8.0)}
    assert signal_share(-9.5, **tight) == 0.75
    assert signal_share(-9.5, **tight, stderr=0.5) is None
    assert signal_share(92.0, **tight, stderr=0.5) == -50
    assert signal_share(-9.5, **tight | {"blind": (-9.0, -8.0)}) is None
    assert signal_share(-9.5, **tight | {"optimum": (-11.0, -10.0)}) is None
