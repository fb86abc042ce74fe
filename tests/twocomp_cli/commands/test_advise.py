import csv
import io
import json

import numpy as np
import pytest

from twocomp_env import load_model

LOG = """unit,period,u1,signal
[red],0,0,
[red],1,0,0
=1+1,0,0,
=1+1,1,2,1
\x1b[2Jodd,0,0,
\x1b[2Jodd,1,0,1
\x1b[2Jodd,2,0,0
"""


@pytest.fixture
def files(tmp_path):
    load_model("drivetrain").replace(signal=np.eye(2)).save(tmp_path / "model.toml")
    (tmp_path / "log.csv").write_text(LOG)
    return tmp_path / "model.toml", tmp_path / "log.csv"


def test_the_json_lists_the_other_units_beside_an_impossible_signal(twocomp, files):
    outcome = twocomp("advise", *files, "--json")
    document = json.loads(outcome.out)
    assert outcome.status == 0
    assert [(unit["unit"], unit["belief"], unit["action"]) for unit in document["units"]] == [
        ("=1+1", [0, 1], 3),
        ("[red]", [1, 0], 0),
    ]
    assert document["units"][0]["extra_costs"][::2] == [None, None]
    assert document["impossible_signals"] == [
        {"unit": "\x1b[2Jodd", "row": 8, "signal": 0, "advised": False}
    ]
    assert "row 8" in outcome.err and "odd" in outcome.err


def test_names_stay_text_in_the_table(twocomp, files):
    outcome = twocomp("advise", *files)
    assert "[red]" in outcome.out and "replace both" in outcome.out and "No advice" in outcome.out
    assert "\x1b" not in outcome.out + outcome.err


def test_names_stay_text_in_the_csv(twocomp, files, tmp_path):
    outcome = twocomp("advise", *files, "--csv", "--out", tmp_path / "advice.csv")
    assert (tmp_path / "advice.csv").read_text(encoding="utf-8-sig") == outcome.out
    rows = list(csv.DictReader(io.StringIO(outcome.out)))
    assert [(row["unit"], row["action"]) for row in rows] == [
        ("\\x1b[2Jodd", ""),
        ("'=1+1", "3"),
        ("[red]", "0"),
    ]


def test_the_log_is_not_overwritten_by_the_advice(twocomp, files):
    for flags in ([], ["--overwrite"]):
        assert twocomp("advise", *files, "--out", files[1], *flags).status == 2
    assert files[1].read_text() == LOG


def test_labels_on_the_command_line_stand_for_the_models_states(twocomp, files):
    files[1].write_text("unit,period,u1,signal\na,0,new,\na,1,broken,red\n")
    labels = ("--u1-labels", "new,used,broken", "--signal-labels", "green,red")
    [unit] = json.loads(twocomp("advise", *files, *labels, "--json").out)["units"]
    assert (unit["u1"], unit["belief"]) == (2, [0, 1])


def test_a_log_whose_only_unit_gets_no_advice_still_prints(twocomp, files):
    files[1].write_text("unit,period,u1,signal\na,0,0,1\n")
    assert "No advice" in twocomp("advise", *files).out
