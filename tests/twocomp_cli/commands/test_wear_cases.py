"""Small logs of one part that wears out, each with its right result."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from baselines import fixed_age, run_to_failure
from solvers import score
from twocomp_env import load_model

EXAMPLES = Path(__file__).parents[3] / "examples"
WEAROUT = ("wearout.csv", "--bins", 10, "--ends-in-failure")
BRIEFLY = ("--time-limit", 0.2)


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2] / "cases" / "wear")


@pytest.fixture
def run(twocomp):
    """A command's JSON, and its warnings."""

    def run(*arguments):
        outcome = twocomp(*arguments, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out), " ".join(outcome.err.split())

    return run


@pytest.fixture
def model(tmp_path):
    return tmp_path / "model.toml"


@pytest.fixture
def fitted(run, model):
    def fitted(*arguments, costs="costs.toml", resamples=0):
        priced = ("--costs", costs) * bool(costs)
        return run(
            "fit", *arguments, *priced, "--resamples", resamples, "--out", model, "--overwrite"
        )

    return fitted


def test_three_states_cannot_wear_out_and_get_no_assurance(fitted, run, model):
    document, warnings = fitted(*WEAROUT, resamples=20)
    assert document["hidden_states"] == 3 and "the fitted lives are not the log's" in warnings
    assert document["cost_of_uncertainty"] is None and document["cost_of_uncertainty_withheld"]
    assert "not the log's" in run("advise", model, "wearout_new.csv", *BRIEFLY)[1]


def test_a_chosen_chain_wears_out_as_the_log_does(fitted, run, model, tmp_path):
    plot = tmp_path / "lives.png"
    document, warnings = fitted(*WEAROUT, "--plot", plot, costs="short_costs.toml")
    assert document["hidden_states"] > 15 and "warning" not in warnings and plot.exists()
    [new] = run("advise", model, "wearout_new.csv", "--horizon", 20, *BRIEFLY)[0]["units"]
    life = new["remaining_life"]
    assert new["failure_chance"] < 0.002
    assert 34 <= life["low"] < life["median"] < life["high"] <= 46


def test_its_advice_is_as_good_as_the_best_age(run):
    document, _ = run("backtest", *WEAROUT, "--costs", "short_costs.toml", "--folds", 3, *BRIEFLY)
    costs = {each["name"]: each["cost_per_period"] for each in document["policies"]}
    assert costs["age"] == pytest.approx(1 / 36) and costs["advice"] < 1.03 / 36
    assert costs["run_to_failure"] == pytest.approx(10 * 30 / 1237)


def test_the_simple_rules_replace_a_part_that_is_seen_to_be_broken():
    model = load_model("wearout_model.toml")
    # The value of waiting for a breakdown and then paying 10 solves one linear system.
    moves = model.u2_transition[0].copy()
    moves[-1] = [1, 0, 0]
    waiting = np.linalg.solve(np.eye(3) - model.discount * moves, [0, 0, 10])[0]
    assert score(run_to_failure(model), model).cost == pytest.approx(waiting, rel=1e-3)
    assert score(fixed_age(model), model).cost < waiting


def test_nothing_fails_where_nothing_failed(fitted, run, twocomp, model, tmp_path):
    fitted("no_failure.csv", "--bins", 6)
    document, warnings = run("advise", model, "no_failure.csv", *BRIEFLY)
    assert "most worn readings" in warnings and document["outlook"]["failures"] is None
    assert {(u["failure_chance"], u["remaining_life"]) for u in document["units"]} == {(None, None)}
    page = tmp_path / "page.html"
    text = twocomp("advise", model, "no_failure.csv", "--out", page, *BRIEFLY).out
    assert "most worn" in text and "fail" not in text
    assert "fail" not in page.read_text("utf-8").replace("no_failure.csv", "")


@pytest.mark.parametrize("side", ["above", "below"])
def test_a_limit_says_which_units_have_failed(fitted, run, model, tmp_path, side):
    frame, sign = pd.read_csv("no_failure.csv"), 1 if side == "above" else -1
    highest = frame.groupby("unit").signal.max().sort_values()
    limit, log = highest.iloc[-4], tmp_path / "log.csv"
    frame.assign(signal=sign * frame.signal).to_csv(log, index=False)
    fitted(log, f"--fails-{side}", sign * limit, costs="short_costs.toml")
    units = run("advise", model, log, "--horizon", 1, *BRIEFLY)[0]["units"]
    assert {int(u["unit"]) for u in units if u["broken_down"]} == set(
        highest.index[highest > limit]
    )
    assert min(u["failure_chance"] for u in units) < 0.5 < max(u["failure_chance"] for u in units)


def test_overhauls_that_are_not_on_record(fitted, run, model):
    _, warnings = fitted("overhauls.csv", "--bins", 6)
    assert "replacements seem to be missing" in warnings
    assert "seem to be missing" in run("advise", model, "overhauls.csv", *BRIEFLY)[1]
    hint = warnings.partition("--columns ")[2].split()[0].strip("'")
    assert "warning" not in fitted("overhauls.csv", "--bins", 6, "--columns", hint)[1]


def test_units_of_two_sites_that_share_their_names(fitted, run, model):
    log = ("two_sites.csv", "--bins", 6, "--period-length", "1 year", "--entry", "in-service")
    assert "'unit=site+unit'" in fitted(*log)[1]
    document, _ = fitted(*log, "--columns", "unit=site+unit")
    assert (document["units"], document["inspections"]) == (12, 120)
    assert len(run("advise", model, "two_sites.csv", *BRIEFLY)[0]["units"]) == 12


def test_failures_within_the_first_period_count(fitted):
    labels = ("--signal-labels", "ok,failed", "--failure-signal", "failed")
    document, _ = fitted("early_failure.csv", *labels, "--hidden-states", 2, costs=None)
    assert document["u2_transition"][0][0][1] == pytest.approx(20 / 95)


def test_a_column_of_failures(fitted):
    _, warnings = fitted("failure_column.csv", "--bins", 6)
    assert "--failure-column failure" in warnings and "action=" not in warnings
    document, _ = fitted("failure_column.csv", "--bins", 6, "--failure-column", "failure")
    assert document["survival"]["kaplan_meier"][7] == pytest.approx(17 / 20)


def _weeks(year, month):
    return f"{year}{month + 40 * (year == 2024):02}"


@pytest.mark.parametrize(
    "written",
    [
        lambda y, m: f"{y}{m:02}",
        lambda y, m: f"{100 * y + m:,}",
        _weeks,
        lambda y, m: str(float(f"{y}.{m:02}")),
    ],
    ids=["202412", "202,412", "202452", "2024.1"],
)
def test_a_year_and_its_month_or_week(fitted, tmp_path, written):
    frame = pd.read_csv("year_month.csv")
    frame["period"] = [written(*divmod(period, 100)) for period in frame.period]
    frame.to_csv(tmp_path / "log.csv", index=False)
    document, _ = fitted(tmp_path / "log.csv", costs=None)
    assert document["u2_transition"][0][0][1] == pytest.approx(0.076, abs=0.001)


def test_a_year_and_what_may_be_its_quarter_is_asked_about(twocomp, tmp_path):
    (tmp_path / "log.csv").write_text("unit,period,signal\na,2024.3,0\na,2024.4,0\na,2025.1,1\n")
    outcome = twocomp("fit", tmp_path / "log.csv")
    assert outcome.status == 2 and "--period-length" in outcome.err


def test_the_page_opens_with_the_work_in_the_parts_own_name(twocomp, run, fitted, model, tmp_path):
    log, costs = (EXAMPLES / "fans.csv", "--ends-in-failure"), EXAMPLES / "fan_costs.toml"
    verdict, page = tmp_path / "verdict.json", tmp_path / "page.html"
    fitted(*log, "--bins", "auto", costs=costs)
    quickly = ("--hidden-states", 3, "--folds", 2, *BRIEFLY)
    tested, _ = run("backtest", *log, "--bins", 8, "--costs", costs, "--out", verdict, *quickly)
    today = EXAMPLES / "fans_today.csv"
    run("advise", model, today, "--backtest", verdict, "--out", page, *BRIEFLY)
    text = page.read_text("utf-8")
    parts = ["Replace bearing", "fan 66", "spend in all", tested["verdict"], "<svg", "The workings"]
    assert sorted(parts, key=text.index) == parts
    assert not re.findall("U[12]|may lose", text)
    assert twocomp("advise", model, today, "--backtest", costs).status == 2


def test_the_sample_of_a_verdict_opens_and_other_costs_are_noticed(run):
    sample = Path(__file__).parents[2] / "samples" / "backtest-1.json"
    document, warnings = run(
        "advise", "wearout_model.toml", "wearout_new.csv", "--backtest", sample
    )
    assert document["verdict"].endswith("use the advice.") and "other costs" in warnings
