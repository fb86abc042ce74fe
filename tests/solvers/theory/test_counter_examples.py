"""The counter-examples of docs/theory.md. Each is confirmed without the checker too."""

import numpy as np
import pytest

from solvers import solve
from solvers.grid import solve_on_grid
from solvers.theory import (
    check_assumptions,
    check_theorems,
    copositive_leq,
    likelihood_ratio_leq,
    switching_boundaries,
)
from solvers.theory._floor import lowest_action_values
from twocomp_env import load_model, update_belief


def unmet(findings):
    return {found.name for found in findings if found.verdict != "holds"}


def failing(solution):
    return {found.name for found in check_theorems(solution) if found.verdict == "fails"}


def three_state_drivetrain(**changes):
    wear = [[0.8, 0.2, 0], [0, 0.8, 0.2], [0, 0, 1]]
    fields = {
        "u2_transition": [wear] * 3,
        "signal": [[0.8, 0.2], [0.5, 0.5], [0.2, 0.8]],
        "u2_operating_cost": [5, 20, 40],
    }
    return load_model("drivetrain").replace(**fields | changes)


def test_the_boundary_between_waiting_and_replacing_u2_can_rise_with_j():
    assert not unmet(check_assumptions("drivetrain"))
    solution = solve("drivetrain")
    assert failing(solution) == {"Theorem 4.3 (ii), nothing/U2 in j"}
    thresholds = switching_boundaries(solution).thresholds[0, 2]
    assert thresholds == pytest.approx([0.5438, 0.6941], abs=1e-4)
    grid = solve_on_grid("drivetrain")
    assert grid.actions[:2, grid.beliefs.searchsorted(0.6)].tolist() == [2, 0]


def test_replacing_u1_alone_and_replacing_both_can_share_a_j():
    assert not unmet(check_assumptions("drivetrain-as-printed"))
    assert "Theorem 4.4 (iii) as printed" in failing(solve("drivetrain-as-printed"))
    regions = solve_on_grid("drivetrain-as-printed").regions(1)
    assert [region.action for region in regions] == [1, 0, 3]


def test_assumption_2_is_blind_across_a_state_that_is_never_entered():
    fast, slow = ([[1 - chance, 0, chance], [0, 0, 1], [0, 0, 1]] for chance in (0.5, 0.01))
    model = three_state_drivetrain(u2_transition=[fast, slow, slow], u1_operating_cost=[10] * 3)
    model = model.replace(u1_replacement_cost=0)
    assert copositive_leq(fast, slow) is True
    assert unmet(check_assumptions(model)) == {"Skipped states"}

    new = np.array([1.0, 0, 0])
    assert not likelihood_ratio_leq(*(new @ model.u2_transition[:2] @ model.signal))  # Lemma 4.3
    assert not likelihood_ratio_leq(*(update_belief(model, new, j, 0) for j in (0, 1)))  # Lemma 4.6
    assert "Theorem 4.2 (ii)" in failing(solve(model, tolerance=1e-5))

    without_it = model.replace(
        u2_transition=model.u2_transition[:, ::2, ::2],
        signal=model.signal[::2],
        u2_operating_cost=model.u2_operating_cost[::2],
    )
    assert unmet(check_assumptions(without_it)) == {"Assumption 2"}
    values = solve_on_grid(without_it).values
    assert values[0, 0] > values[1, 0] + 1


def test_no_single_belief_is_the_boundary_for_three_hidden_states():
    model = three_state_drivetrain()
    assert not unmet(check_assumptions(model))
    # `meet` is the greatest belief below both others: it has the lesser of each of their ratios.
    weights = np.array([[4, 16, 4], [8, 1, 16], [32, 4, 1]])
    first, second, meet = beliefs = weights / weights.sum(axis=1, keepdims=True)
    ratios = beliefs[:, 1:] / beliefs[:, :-1]
    assert ratios[2] == pytest.approx(ratios[:2].min(axis=0))
    assert likelihood_ratio_leq(meet, first) and likelihood_ratio_leq(meet, second)

    high = solve(model, tolerance=1e-5).action_values(beliefs, 0)
    low = lowest_action_values(model, beliefs)[0]
    assert (high[:2, 2] < low[:2, 0]).all()
    assert high[2, 0] < low[2, 2]


@pytest.mark.parametrize(
    ("changes", "theorem"),
    [
        ({"u2_operating_cost": [40, 5]}, "Theorem 4.2 (i)"),
        ({"u1_operating_cost": [100, 20, 10]}, "Theorem 4.2 (ii)"),
    ],
)
def test_the_four_assumptions_are_not_enough_without_rising_costs(changes, theorem):
    model = load_model("drivetrain").replace(**changes)
    assert unmet(check_assumptions(model)) == {"Rising costs"}
    assert theorem in failing(solve(model))
