import csv
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from baselines._runs import Bounds, Outcome
from baselines._runs.folder import write_outcomes
from baselines._runs.summary import bootstrap_interval, interquartile_mean, summarize
from baselines.studies import run_study


def outcome(gap, *, model="base", agent="ppo", seed=0, stderr=0.02, bounds=(200.0, 200.0)):
    cost, known = bounds[1] + abs(bounds[1]) * gap / 100, Bounds(*bounds, blind=(220.0, 220.0))
    return Outcome(model, "belief", agent, seed, cost, stderr, 10, 1.0, bounds=known)


def study_of(folder, outcomes):
    run_study([], folder)
    for number, each in enumerate(outcomes):
        write_outcomes(folder / "results" / f"{number}.json", {}, [each])
    return run_study([], folder)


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


def test_entries_follow_the_ladder_best_first_without_failed_runs(tmp_path):
    gaps, errors = [1.0, 2.0, 4.0, 90.0], [0.02, 0.06, 0.01, 0.03]
    runs = [outcome(gaps[seed], seed=seed, stderr=errors[seed]) for seed in range(4)]
    runs += [outcome(0.5, agent="dqn"), outcome(7.0, model="a"), outcome(9.0, model="drivetrain")]
    entries = study_of(
        tmp_path, [*runs, Outcome("base", "belief", "ppo", 9, error="lost")]
    ).leaderboard
    assert [(e.model, e.agent, e.runs, e.iqm) for e in entries] == [
        ("drivetrain", "ppo", 1, 9.0),
        ("base", "dqn", 1, 0.5),
        ("base", "ppo", 4, 3.0),
        ("a", "ppo", 1, 7.0),
    ]
    assert entries[2].stderr == pytest.approx(0.03)  # The largest.
    assert entries[2].signal_share == pytest.approx(0.7)


def test_a_target_that_only_half_of_the_seeds_reach_is_not_reached():
    runs = [outcome(gap, seed=seed) for seed, gap in enumerate([0.5, 3.0, 0.5])]
    assert summarize(runs[:2], 1.0)[0].steps_to_target is None
    assert summarize(runs, 1.0)[0].steps_to_target == 10


def test_gaps_come_from_the_best_bounds_of_any_run_and_have_any_sign(tmp_path):
    runs = [outcome(0, bounds=(-101.0, -98.0)), outcome(1, agent="dqn", bounds=(-102.0, -100.0))]
    runs += [outcome(50, model="zero", bounds=(-1.0, 2.0))]
    document = study_of(tmp_path, runs).to_dict()
    assert [(e["agent"], e["iqm"], e["regret"]) for e in document["leaderboard"]] == [
        ("dqn", 1.0, 1.0),
        ("ppo", 2.0, 2.0),
        ("ppo", None, 1.0),
    ]
    assert "| regret 1 |" in (tmp_path / "leaderboard.md").read_text("utf-8")


def test_a_users_text_stays_text_in_every_report(tmp_path):
    name = "=1+1 | <b>$\\frac$ *a* _b_ [c](d)"
    runs = [outcome(-0.5, model=name), Outcome(name, "raw", "dqn", 1, error="<i>no\nluck")]
    study_of(tmp_path, [*runs, outcome(1, model="z\x1b[2J", agent="\x9b31m.py")])

    with (tmp_path / "results.csv").open() as file:
        first, second, _ = csv.DictReader(file)
    assert (first["model"], first["gap_percent"]) == (f"'{name}", "-0.5")
    assert (second["gap_percent"], second["error"]) == ("", "<i>no\nluck")
    page = MarkdownIt().enable("table").render((tmp_path / "leaderboard.md").read_text("utf-8"))
    assert f"<td>{name.replace('<', '&lt;').replace('>', '&gt;')}</td>" in page
    assert "raw, seed 1: &lt;i&gt;no luck</li>" in page
    assert (tmp_path / "leaderboard.png").read_bytes().startswith(b"\x89PNG")
    for report in ("results.csv", "curves.csv", "results.json", "leaderboard.md"):
        assert (tmp_path / report).read_text("utf-8").replace("\n", "").isprintable()
