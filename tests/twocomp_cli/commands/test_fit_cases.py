"""Small logs of each kind that is easily misread, each with its right result."""

import json
from pathlib import Path

import numpy as np
import pytest

from twocomp_env import load_model
from twocomp_env.estimation import LogWarning, read_log


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2] / "cases" / "logs")


@pytest.fixture
def fitted(twocomp):
    def run(log, *options, costs="costs.toml"):
        outcome = twocomp("fit", log, "--costs", costs, "--resamples", 0, "--json", *options)
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out), " ".join(outcome.err.split())

    return run


def test_units_in_midlife(fitted):
    _, warnings = fitted("midlife.csv")
    assert "do not look new" in warnings and "--entry in-service" in warnings
    document, warnings = fitted("midlife.csv", "--entry", "in-service")
    assert document["u2_transition"][0][0][1] == pytest.approx(0.03, abs=0.02)
    assert document["entry_belief"][0][1] > 0.4 and "warning" not in warnings


def test_a_breakdown_that_is_seen(fitted, tmp_path):
    out = tmp_path / "model.toml"
    fitted("breakdown.csv", "--failure-signal", 3, "--out", out, costs="breakdown_costs.toml")
    model, truth = load_model(out), load_model("breakdown_truth.toml")
    assert (model.breakdown, model.signal[:, 3].tolist()) == (3, [0, 0, 1])
    np.testing.assert_allclose(model.signal, truth.signal, atol=0.15)


def test_failures_that_follow_the_signal(fitted):
    document, warnings = fitted("wear_causes_failure.csv", costs="wear_causes_failure_costs.toml")
    assert "U1's failures follow the signal" in warnings and "--failure-signal" in warnings
    assert len(document["doubts"]) == 1


def test_ten_units_do_not_claim_that_the_uncertainty_is_cheap(fitted):
    document, _ = fitted("ten_units.csv", "--resamples", 50)
    cost = document["cost_of_uncertainty"]
    assert document["cost_of_uncertainty_withheld"] if cost is None else cost["high_percent"] > 20


def test_a_scale_that_counts_down(fitted):
    _, warnings = fitted("scale_down.csv", costs="scale_down_costs.toml")
    assert "U1 mostly falls" in warnings
    labels = warnings.partition("--u1-labels ")[2].split()[0]
    document, warnings = fitted(
        "scale_down.csv", "--u1-labels", labels, costs="scale_down_costs.toml"
    )
    assert document["u1_transition"][0][:2] == [0.5, 0.5] and "warning" not in warnings


def test_an_alarm_that_was_never_seen(fitted, tmp_path):
    out = tmp_path / "model.toml"
    fitted("first_alarm_fit.csv", "--out", out, costs="first_alarm_costs.toml")
    model = load_model(out)
    assert 0.001 < model.signal[0, 2] == pytest.approx(model.signal[1, 2])
    assert {"signal[:][2]", "u1_transition[1]", "u2_transition[1][0]"} <= set(model.stand_ins)


@pytest.mark.parametrize(
    ("name", "length", "gaps", "u1", "said"),
    [
        ("missed_week.csv", None, [1, 1, 1, 1, 2], [0, 0, 0, 0, 1], ""),
        ("blank_u1.csv", None, [1, 1, 1], [0, -1, 1], ""),
        ("breakdown_between.csv", None, [1, 1, 1, 1], [0, 2, 0, 0], "1 row merged"),
        ("hours.csv", "500", [1, 1, 1, 1], [0, 0, 0, 1], "3 rows moved"),
        ("decimal_periods.csv", None, [1, 1, 1, 1], [0, 0, 0, 1], "3 rows moved"),
        ("spaces.txt", None, [1, 1], [0, 0], ""),
        ("js_date.csv", None, [1], [0], ""),
        ("daily.csv", None, [1], [0], "2 rows merged"),
        ("window.csv", None, [1, 1, 1], [0, 0, 0], "looks worn"),
        ("maintenance_column.csv", None, [1] * 6, [0] * 6, "column 'Maintenance'"),
    ],
)
def test_logs_as_plants_keep_them_are_read(name, length, gaps, u1, said, recwarn):
    log = read_log(name, model="model.toml", period_length=length)
    assert (log.gap.tolist(), log.u1.tolist()) == (gaps, u1)
    warnings = [str(each.message) for each in recwarn if each.category is LogWarning]
    assert [said in warning for warning in warnings] == [True] * bool(said)


def test_small_rates_keep_their_digits(twocomp, tmp_path):
    rows = [f"a,{time},{int(time > 3999)},{time % 2}" for time in range(4002)]
    (tmp_path / "log.csv").write_text("\n".join(["unit,period,u1,signal", *rows]))
    outcome = twocomp("fit", tmp_path / "log.csv", "--starts", 1, "--resamples", 0)
    assert " 0.00025" in outcome.out and " 0.99975" in outcome.out


def test_run_to_failure_measurements_go_to_a_model_of_one_part(twocomp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    rows = [
        f"{unit} {cycle} {9 - 3 * (cycle > life - 6) + rng.normal():.2f}"
        for unit, life in enumerate(6 + rng.geometric(0.05, size=40))
        for cycle in range(life)
    ]
    Path("a.txt").write_text("\n".join(["engine cycle s1 s2", *rows[:300]]))
    Path("b.txt").write_text("\n".join(["engine cycle s1 s2", *rows[300:]]))
    Path("orders.csv").write_text("engine,cycle\n0,2\n")
    outcome = twocomp(
        *("fit", "a.txt", "b.txt", "--columns", "unit=engine,period=cycle,signal=s1"),
        *("--bins", 5, "--ends-in-failure", "--actions", "orders.csv", "--resamples", 20),
    )
    text = " ".join(outcome.out.split())
    assert "Hidden states: 3" in text and "falls with wear" in text and "U1" not in text
    assert "--costs needs u2_operating_cost, setup_cost, u2_replacement_cost, discount" in text
