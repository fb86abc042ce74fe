import numpy as np
import pytest
from hypothesis import given

from solvers.theory import check_assumptions, copositive_leq, likelihood_ratio_leq
from tests.ordered_models import smallest_minor
from tests.random_models import models, random_model
from twocomp_env import load_model


def findings(model):
    return {found.name: found for found in check_assumptions(model)}


@pytest.mark.parametrize("name", ["drivetrain", "drivetrain-estimated", "drivetrain-as-printed"])
def test_the_drivetrain_meets_every_assumption(name):
    assert [found.verdict for found in check_assumptions(name)] == ["holds"] * 6


@pytest.mark.parametrize(
    ("name", "indices", "minor"),
    [("grid-111111", (3, 4, 4, 5), -0.08), ("grid-111121", (2, 3, 3, 4), -4 / 75)],
)
def test_neither_large_matrix_of_the_paper_is_tp2(name, indices, minor):
    failing = [found for found in check_assumptions(name) if found.verdict != "holds"]
    assert [found.name for found in failing] == ["Assumption 3"]
    assert failing[0].violations[0].indices == indices
    assert failing[0].violations[0].size == pytest.approx(-minor)
    assert smallest_minor(load_model(name).u1_transition) == pytest.approx(minor)


@given(models())
def test_each_verdict_agrees_with_enumeration_and_each_witness_is_real(model):
    found = findings(model)
    for name, matrices in [
        ("Assumption 1", model.u2_transition),
        ("Assumption 3", [model.u1_transition]),
        ("Assumption 4", [model.signal]),
    ]:
        assert (found[name].verdict == "holds") == (min(map(smallest_minor, matrices)) >= 0)
    for violation in found["Assumption 2"].violations:
        before, after, *columns = violation.indices
        x, y = np.array(violation.beliefs[0]) @ model.u2_transition[[before, after]]
        assert not likelihood_ratio_leq(x[columns], y[columns])


def test_offending_entries_are_named():
    model = load_model("drivetrain")
    found = findings(
        model.replace(
            u2_transition=model.u2_transition[[0, 2, 1]],
            signal=[[0.3, 0.7], [0.6, 0.4]],
            u1_operating_cost=[10, 30, 20],
        )
    )
    described = {name: [v.description for v in each.violations] for name, each in found.items()}
    assert described["Assumption 2"] == [
        "u2_transition[1] and [2], columns 0 and 1, from p = 0: 0.5 * 0.3 - 0.5 * 0.7 = -0.2"
    ]
    assert described["Assumption 4"] == [
        "signal, rows 0 and 1, columns 0 and 1: 0.3 * 0.4 - 0.7 * 0.6 = -0.3"
    ]
    assert described["Rising costs"] == ["u1_operating_cost[1] is 30, and [2] is only 20"]


def test_only_the_largest_violations_are_kept_and_all_are_counted():
    model = random_model(0, u1_states=30)
    found = findings(model.replace(u1_operating_cost=900 - np.arange(30) ** 2))["Rising costs"]
    assert found.count == 29
    assert [violation.size for violation in found.violations] == list(range(57, 37, -2))


@pytest.mark.parametrize(("copies", "verdict"), [(4, "holds"), (5, "undecided")])
def test_a_hard_copositive_order_is_decided_up_to_twelve_states(copies, verdict):
    small = [[[7, 1, 2], [1, 4, 5], [9, 1, 0]], [[1, 1, 8], [0, 1, 9], [0, 7, 3]]]
    wear = np.zeros((2, 3 * copies, 3 * copies))
    wear[..., :3] = np.tile(small, (1, copies, 1)) / 10
    model = random_model(0, u1_states=2, u2_states=3 * copies, u2_transition=wear)
    assert findings(model)["Assumption 2"].verdict == verdict
    assert copositive_leq(*wear) is (True if verdict == "holds" else None)
