import json
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers import load_solution
from twocomp_cli import _numbers as numbers
from twocomp_cli._numbers import Terms

RUN = Path(__file__).parents[2] / "samples" / "run-1"


def test_models_lists_every_name(twocomp):
    assert len(json.loads(twocomp("models", "--json").out)["models"]) == 78
    assert "turbine" in twocomp("models").out


def test_solve_answers_what_an_engineer_asks(twocomp, tmp_path):
    result = json.loads(twocomp("solve", "base", "--json", "--out", tmp_path / "s.npz").out)
    assert result["converged"] is True
    assert result["lower"] <= result["upper"] == pytest.approx(137.099008, abs=1e-6)
    assert result["perfect_sensor_saving"] == pytest.approx(137.099008 - 120.669677, abs=1e-5)
    split = result["cost_split"]
    assert sum(split.values()) - split["stderr"] == pytest.approx(result["upper"], rel=1e-6)
    assert load_solution(tmp_path / "s.npz").upper == result["upper"]
    assert twocomp("solve", "drivetrain", "--out", tmp_path / "s.npz").status == 2
    assert "replace U1; from p = 0.2482, replace both" in twocomp("solve", "base").out


def test_solve_describes_a_policy_for_many_hidden_states(twocomp):
    result = json.loads(twocomp("solve", "shaft", "--tolerance", 0.003, "--json").out)
    new_u1 = result["typical_regions"][0]
    assert (new_u1[0]["action"], new_u1[-1]["action"]) == (0, 2)
    assert "do nothing; from w =" in twocomp("solve", "shaft", "--tolerance", 0.003).out


def test_the_papers_method_claims_no_bounds(twocomp):
    result = json.loads(twocomp("solve", "base", "--method", "grid", "--json").out)
    assert result["lower"] is None
    assert result["value"] == pytest.approx(137.099, abs=0.03)
    assert twocomp("solve", "shaft", "--method", "grid").status == 2


def test_ctrl_c_prints_the_bounds_so_far(twocomp, monkeypatch):
    def interrupt(lower, upper):
        if upper - lower < 0.05 * upper:
            raise KeyboardInterrupt
        return "", ""

    monkeypatch.setattr(numbers, "bounds_text", interrupt)
    outcome = twocomp("solve", "gearbox", "--no-cache", "--json")
    result = json.loads(outcome.out)
    assert (outcome.status, result["interrupted"], result["converged"]) == (130, True, False)
    assert 215 < result["lower"] < 228.879 < result["upper"] < 241


@given(st.floats(1e-9, 1e12), st.floats(0, 1.2), st.sampled_from([1, -1]), st.booleans())
def test_bounds_hold_as_printed(size, gap, sign, in_rewards):
    lower, upper = sorted([sign * size, sign * size * (1 - gap**8)])
    costs = (-upper, -lower) if in_rewards else (lower, upper)
    low, high = map(Decimal, Terms(in_rewards).bounds(*costs))
    assert low <= Decimal(lower)
    assert high >= Decimal(upper)
    assert float(high - low) <= 1.3 * (upper - lower) + 2e-5 * size


def test_compare_scores_saved_agents_last(twocomp):
    result = json.loads(twocomp("compare", "base", "--agent", RUN, "--agent", RUN, "--json").out)
    first, *_, trained, again = result["policies"]
    assert (first["name"], first["cost"]) == ("optimum", result["upper"])
    assert trained["name"] != again["name"]
    assert 0 < trained["gap_percent"] == again["gap_percent"] < 1
    refused = twocomp("compare", "drivetrain", "--agent", RUN)
    assert (refused.status, refused.out) == (2, "")
    assert "was made for" in refused.err
