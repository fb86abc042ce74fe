import csv
import io
import json
from html.parser import HTMLParser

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


def test_a_unit_without_advice_keeps_its_date_and_recorded_action(twocomp, files):
    files[1].write_text("unit,date,u1,signal,action\na,2025-03-03,0,1,U1\n")
    [unit] = json.loads(twocomp("advise", *files, "--json").out)["unadvised"]
    [row] = csv.DictReader(io.StringIO(twocomp("advise", *files, "--csv").out))
    assert (unit["period"], unit["recorded_action"]) == ("2025-03-03", 1)
    assert (row["period"], row["recorded_action_name"]) == ("2025-03-03", "replace U1")
    assert "impossible" in row["warnings"]
    assert "2025-03-03" in twocomp("advise", *files).out


def test_a_small_chance_of_failing_keeps_its_digits_in_every_output(twocomp, files, tmp_path):
    load_model("drivetrain").replace(
        u1_transition=np.eye(3), u2_transition=[[[1 - 1e-6, 1e-6], [0, 1]]] * 3
    ).save(files[0], overwrite=True)
    files[1].write_text("unit,period,u1,signal\na,0,0,\n")
    command = ("advise", *files, "--horizon", 25)
    [unit] = json.loads(twocomp(*command, "--json").out)["units"]
    [row] = csv.DictReader(io.StringIO(twocomp(*command, "--csv").out))
    assert unit["failure_chance"] == float(row["failure_chance"])
    assert unit["failure_chance"] == pytest.approx(1 - (1 - 1e-6) ** 25)
    assert "0.0025%" in twocomp(*command, "--out", tmp_path / "report.html").out
    assert "0.0025%" in (tmp_path / "report.html").read_text("utf-8")


def test_no_failed_unit_is_cut_from_a_long_table(twocomp, files, monkeypatch):
    monkeypatch.setattr("twocomp_cli._reports.advice_columns._MOST_UNITS", 2)
    rows = [f"pump{n},0,0,\npump{n},1,{2 * (n < 4)},0\n" for n in range(6)]
    files[1].write_text("unit,period,u1,signal\n" + "".join(rows))
    out = twocomp("advise", *files).out
    assert [f"pump{n}" in out for n in range(6)] == [True] * 4 + [False] * 2
    assert "2 less urgent units" in out and max(map(len, out.splitlines())) <= 80


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_users_text_stays_text(twocomp, files, tmp_path):
    name, state = "<script>alert(1)</script> & Süd", "'><img src=x>"
    model = load_model("drivetrain").replace(
        u1_labels=["good", "worn", state], doubts=["<iframe> is doubted"]
    )
    model.save(files[0], overwrite=True)
    rows = f"{name},0,good,0\n{name},1,{state},1\nquiet,0,good,0\n"
    files[1].write_text("unit,period,u1,signal\n" + rows, "utf-8")
    assert twocomp("advise", *files, "--out", tmp_path / "report.html").status == 0
    page = Page(tmp_path / "report.html")
    assert not {"script", "img", "iframe", "link"} & set(page.tags)
    assert [value for key, value in page.attributes if key in ("href", "src")] == ["#unit-0"]
    assert page.tags.count("svg") == 1
    for text in (name, state, "quiet", "<iframe> is doubted", "U2's wear with U1 worn", "discount"):
        assert text in page.text
    assert twocomp("advise", *files, "--out", tmp_path / "report.html").status == 2


def test_every_output_says_where_the_crews_go_and_what_waiting_costs(twocomp, files, tmp_path):
    assert "downtime_cost" in twocomp("advise", *files, "--crews", 2).err
    load_model("drivetrain").replace(downtime_cost=200).save(files[0], overwrite=True)
    rows = [f"p{n},0,0,\np{n},1,{2 * (n < 3)},0\n" for n in range(5)]
    files[1].write_text("unit,period,u1,signal\n" + "".join(rows))
    command = ("advise", *files, "--crews", 2, "--time-limit", 60)
    units = json.loads(twocomp(*command, "--json").out)["units"]
    assert [unit["action"] > 0 for unit in units] == [True, True, False, False, False]
    assert units[2]["u1_failed"] and units[2]["waiting_cost"] > 100
    rows = list(csv.DictReader(io.StringIO(twocomp(*command, "--csv").out)))
    assert [row["visit"] for row in rows] == ["True"] * 2 + ["False"] * 3
    assert float(rows[2]["waiting_cost"]) == pytest.approx(units[2]["waiting_cost"])
    out = twocomp(*command, "--out", tmp_path / "report.html").out
    for text in (" ".join(out.split()), Page(tmp_path / "report.html").text):
        assert "With 2 crews, visit 'p0', 'p1' today" in text
        assert f"costs 1 other unit about {units[2]['waiting_cost']:.0f}" in text
