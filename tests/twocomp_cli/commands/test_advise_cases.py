"""Small logs that are easy to misread, each with its right advice."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from twocomp_env import load_model

CASES = Path(__file__).parents[2] / "cases" / "logs"
MODEL = load_model(CASES / "model.toml")
Q, P, B = MODEL.u1_transition, MODEL.u2_transition, MODEL.signal
NEW = np.array([1.0, 0.0])


@pytest.fixture
def advised(twocomp):
    def run(log, *options, model=CASES / "model.toml"):
        outcome = twocomp("advise", model, CASES / log, *options, "--json")
        assert outcome.status == 0, outcome.err
        document = json.loads(outcome.out)
        return {unit["unit"]: unit for unit in document["units"]}, " ".join(document["warnings"])

    return run


@pytest.fixture
def fitted(twocomp, tmp_path):
    def run(log, costs, *options):
        out = tmp_path / "fitted.toml"
        options += ("--costs", CASES / costs, "--out", out, "--resamples", 0)
        assert twocomp("fit", CASES / log, *options).status == 0
        return out

    return run


def scaled(weights):
    return pytest.approx(weights / weights.sum())


def test_a_window_on_units_in_service_warns_and_an_in_service_model_heeds_it(advised, fitted):
    assert "in-service" in advised("window.csv")[1]
    model = fitted("midlife.csv", "costs.toml", "--entry", "in-service")
    units, _ = advised("window.csv", "--period-length", "7 days", model=model)
    assert 0.5 < units["fan-A"]["belief"][1] < units["fan-B"]["belief"][1]


def test_an_action_column_under_another_name_is_read_or_named(advised):
    units, warnings = advised("maintenance_column.csv")
    assert units["fan-A"]["action"] == 0 or "Maintenance" in warnings
    units, _ = advised("maintenance_column.csv", "--columns", "action=Maintenance")
    assert (units["fan-A"]["action"], units["fan-A"]["belief"]) == (0, pytest.approx([0.97, 0.03]))


def test_a_broken_unit_is_broken_and_first(advised, fitted):
    model = fitted("breakdown.csv", "breakdown_costs.toml", "--failure-signal", "3")
    first, second = advised("breakdown_now.csv", model=model)[0].values()
    assert (first["unit"], first["belief"], first["broken_down"]) == ("fan-A", [0, 0, 1], True)
    assert first["action"] & 2 and second["belief"][2] == 0


def test_the_doubt_that_failures_follow_the_signal_goes_with_the_advice(advised, fitted):
    model = fitted("wear_causes_failure.csv", "wear_causes_failure_costs.toml")
    assert "follow the signal" in advised("wear_causes_failure_now.csv", model=model)[1]


def test_a_weeks_wear_is_not_charged_to_each_day(twocomp):
    files = CASES / "model.toml", CASES / "daily.csv"
    assert twocomp("advise", *files, "--period-length", "1 day").status == 2
    assert "--period-length" not in twocomp("advise", *files).err


def test_every_output_has_the_date_and_the_recorded_action(twocomp, advised, tmp_path):
    files, page = (CASES / "model.toml", CASES / "already_done.csv"), tmp_path / "report.html"
    rows = csv.DictReader(io.StringIO(twocomp("advise", *files, "--csv", "--out", page).out))
    for units in (advised("already_done.csv")[0], {row["unit"]: row for row in rows}):
        done, old = units["fan-A"], units["fan-B"]
        assert (done["period"], int(done["recorded_action"])) == ("2025-03-17", 3)
        assert (old["period"], int(old["recorded_action"])) == ("2019-03-11", 0)
        assert "already records" in str(done["cautions"]) and "is old" in str(old["cautions"])
    lines = twocomp("advise", *files).out.splitlines()
    assert " ".join(lines[2].split()) == "fan-A 2025-03-17 2 100% 0 replace both [1] replace both"
    assert "2019-03-11" in lines[3]
    assert all(text in page.read_text("utf-8") for text in ("2019-03-11", ">replace both<"))


def test_a_first_alarm_gets_advice_and_stand_ins_are_marked(twocomp, advised, fitted):
    model = fitted("first_alarm_fit.csv", "first_alarm_costs.toml")
    units, _ = advised("first_alarm_now.csv", model=model)
    assert next(iter(units)) == "fan-A" and units["fan-A"]["action"] & 1
    assert "signal[:][2]" in units["fan-A"]["stand_ins"]
    assert "u1_transition[1]" in units["fan-B"]["stand_ins"]
    assert "stand-in" in twocomp("advise", model, CASES / "first_alarm_now.csv").out


def test_a_missed_week_is_summed_over(advised):
    through = sum(Q[0, j] * Q[j, 1] * NEW @ P[0] @ P[j] for j in range(3))
    assert advised("missed_week.csv")[0]["fan-B"]["belief"] == scaled(through * B[:, 2])


def test_a_blank_u1_is_summed_over(advised):
    through = sum(Q[0, j] * Q[j, 1] * (NEW @ P[0] * B[:, 1]) @ P[j] for j in range(3))
    assert advised("blank_u1.csv")[0]["fan-A"]["belief"] == scaled(through * B[:, 2])


def test_a_repair_between_inspections_counts(advised):
    unit = advised("breakdown_between.csv")[0]["fan-A"]
    assert (unit["period"], unit["u1"], unit["action"]) == ("2025-03-24", 0, 0)
    assert unit["belief"] == scaled(((NEW @ P[0] * B[:, 0]) @ P[2] * B[:, 0]) @ P[0] * B[:, 0])


@pytest.mark.parametrize("case", [("hours.csv", "--period-length", 500), ("decimal_periods.csv",)])
def test_readings_of_a_meter_are_put_into_their_periods(advised, case):
    expected = ((NEW @ P[0] * B[:, 1]) @ P[0] * B[:, 1]) @ P[0] * B[:, 2]
    assert advised(*case)[0]["fan-A"]["belief"] == scaled(expected)


def test_spaces_and_a_browsers_dates_are_read(advised):
    assert advised("spaces.txt")[0]["fan-A"]["belief"] == pytest.approx([0.97, 0.03])
    assert advised("js_date.csv")[0]["fan-A"]["period"].startswith("2025-03-03")
