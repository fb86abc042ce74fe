import csv
import json
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_json_the_csv_and_the_figure_are_written(twocomp):
    options = "--vary setup-cost --values 0:10:2 --baselines run_to_failure --csv table.csv --json"
    document = json.loads(twocomp("sweep", "drivetrain", *options.split()).out)
    assert [point["value"] for point in document["points"]] == [0, 10]
    last = document["points"][-1]
    assert last["upper"] == pytest.approx(950.889739)
    with Path("table.csv").open() as file:
        row = list(csv.DictReader(file))[-1]
    assert float(row["u2_threshold_1"]) == last["u2_thresholds"][1] == pytest.approx(0.6941, 1e-4)
    assert float(row["run_to_failure_gap_percent"]) == last["policies"][0]["gap_percent"] > 0
    assert Path(document["figure"]).read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error")
def test_the_tables_fit_the_screen_and_show_a_threshold_never_reached(twocomp):
    options = "--vary u2_replacement_cost --values 1e4,8 --baselines none"
    outcome = twocomp("sweep", "base", *options.split())
    assert "never" in outcome.out
    assert "0.248" in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary ../x", "--vary is '../x'"),
        ("--values 1;2", "expected numbers"),
        ("--values 0:1:1000000000", "a count of 2 to 200"),
        ("--values nan", "setup_cost is nan"),
        ("--out a.png --csv a.png", "expected two files"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(twocomp, options, message):
    outcome = twocomp("sweep", "turbine", *options.split())
    assert (outcome.status, message in outcome.err) == (2, True)
    assert not list(Path().iterdir())
