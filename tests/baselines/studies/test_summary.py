import csv
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from baselines.studies import Result
from baselines.studies._reports import write_reports
from baselines.studies._summary import bootstrap_interval, interquartile_mean, summarize


def result(gap, *, model="base", agent="ppo", seed=0):
    numbers = {"stderr": 0.02, "upper": 200.0, "steps": 10, "seconds": 2.0, "cpu_seconds": 1.0}
    return Result(model, agent, "belief", seed, gap_percent=gap, **numbers)


@given(st.lists(st.floats(-1, 1000), min_size=1, max_size=30))
def test_the_interquartile_mean_drops_a_quarter_from_each_end(gaps):
    cut = len(gaps) // 4
    middle = sorted(gaps)[cut : len(gaps) - cut]
    assert interquartile_mean(np.array(gaps)) == pytest.approx(sum(middle) / len(middle), abs=1e-9)


def test_the_interval_is_that_of_enumerating_every_resample():
    gaps = np.array([0.1, 0.25, 0.3, 0.55, 0.7, 0.9])
    every = np.sort(list(itertools.product(gaps, repeat=6)))[:, 1:-1].mean(axis=1)
    assert bootstrap_interval(gaps) == pytest.approx(np.percentile(every, [2.5, 97.5]), abs=0.02)
    assert bootstrap_interval(gaps[::-1]) == bootstrap_interval(gaps)
    assert bootstrap_interval(gaps[:1]) is None


def test_entries_follow_the_ladder_best_first_without_failed_runs():
    results = [result(gap, seed=seed) for seed, gap in enumerate([1.0, 2.0, 4.0, 90.0])]
    results += [result(0.5, agent="dqn"), result(7.0, model="a"), result(9.0, model="drivetrain")]
    results += [Result("base", "ppo", "belief", 9, error="lost")]
    entries = summarize(results)
    assert [(e.model, e.agent, e.runs, e.iqm) for e in entries] == [
        ("drivetrain", "ppo", 1, 9.0),
        ("base", "dqn", 1, 0.5),
        ("base", "ppo", 4, 3.0),
        ("a", "ppo", 1, 7.0),
    ]
    assert entries[2].stderr == pytest.approx(0.01)


def test_a_users_text_stays_text_in_every_report(tmp_path):
    name = "=1+1 | <b>$\\frac$ *a* _b_ [c](d)"
    results = [result(-0.001, model=name), Result(name, "dqn", "raw", 1, error="<i>no\nluck")]
    write_reports(tmp_path, results, summarize(results))

    with (tmp_path / "results.csv").open() as file:
        first, second = csv.DictReader(file)
    assert (first["model"], first["gap_percent"]) == (f"'{name}", "-0.001")
    assert (second["gap_percent"], second["error"]) == ("", "<i>no\nluck")
    page = MarkdownIt().enable("table").render((tmp_path / "leaderboard.md").read_text())
    assert f"<td>{name.replace('<', '&lt;').replace('>', '&gt;')}</td>" in page
    assert "raw, seed 1: &lt;i&gt;no luck</li>" in page
    assert (tmp_path / "leaderboard.png").read_bytes().startswith(b"\x89PNG")
