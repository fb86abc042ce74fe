import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from baselines import run_to_failure
from baselines.agents import ALGORITHMS, baselines_for, load_run
from baselines.protocol import (
    Bounds,
    TrainingEnv,
    _leaderboard,
    load_leaderboard,
    load_protocol,
    run_protocol,
)
from baselines.protocol._pages import markdown, tables
from baselines.protocol._running import plan_tasks
from examples import entry
from solvers import score

ROOT = Path(__file__).parents[3]
SAMPLE = ROOT / "tests" / "samples" / "protocol-1"
ON_BASE = ["--quick", "--rung", "base", "--jobs", "1"]

# It never acts, and then follows a rule that is within 1% of the optimum.
STAGED = """
import numpy as np
from neighbour import COUNT

def train(env, steps, seed):
    print("chatter")
    if env.track == "raw":
        env.batch(2 * steps).step(np.zeros(2 * steps, int))
    idle = lambda seen: np.zeros(len(seen), int)
    good = lambda seen: (seen[:, 1] > 0.48) * (2 + (seen[:, 2:].argmax(axis=1) >= 3))
    envs = env.batch(COUNT)
    while env.steps < steps // 2:
        envs.step(np.zeros(COUNT, int))
        env.report(good if env.steps > 30_000 else idle)
    return idle
"""


def test_the_example_entry_runs_the_quick_form(twocomp, tmp_path):
    outcome = twocomp("protocol", ROOT / "examples/entry.py", *ON_BASE, "--out", tmp_path)
    assert outcome.status == 0
    ranked, outside = outcome.out.split("not ranked")
    assert "ppo" in ranked and "entry.py" not in ranked and "entry.py *" in outside
    assert max(map(len, outcome.out.splitlines())) <= 80
    rows = {(r.rung, r.track): r for r in load_leaderboard(tmp_path).rows if not r.shipped}
    assert len(rows) == 2 and not any(row.in_plan for row in rows.values())
    assert {row.steps for row in rows.values()} == {200_000}
    assert 0 < rows["base", "belief"].iqm < 4 < rows["base", "raw"].iqm < 20
    assert "This is the quick form" in (tmp_path / "leaderboard.md").read_text()
    assert (tmp_path / "images" / "dial.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("rung", "track"), [("offshore", "raw"), ("fleet-10", "belief")])
def test_the_example_entry_keeps_to_the_masks_of_other_rungs(rung, track):
    env = TrainingEnv(load_protocol().rungs[rung], track, 0, 0.0, lambda *_: None)
    agent = entry.train(env, 6400, 0)
    observation, info = env.reset()
    assert 6300 < env.steps <= 6400
    for _ in range(100):
        action = agent(observation, info["action_mask"])
        assert np.take_along_axis(info["action_mask"], action[..., None], -1).all()
        observation, *_, info = env.step(action)


def test_steps_and_scores_are_the_entrys_and_a_second_command_resumes(twocomp, tmp_path):
    (tmp_path / "staged.py").write_text(STAGED)
    (tmp_path / "neighbour.py").write_text("COUNT = 10_000")
    arguments = ["protocol", tmp_path / "staged.py", *ON_BASE, "--out", tmp_path / "out", "--json"]
    outcome = twocomp(*arguments)
    assert outcome.status == 1
    assert "failed: staged.py on base, raw, seed 0: BudgetError" in outcome.err
    (row,) = [row for row in json.loads(outcome.out)["leaderboard"] if not row["shipped"]]
    assert (row["steps"], row["steps_to_target"]) == (100_000, 40_000)
    exact = score(run_to_failure("base"), "base").gap_percent
    assert row["iqm"] == pytest.approx(exact, abs=4 * row["stderr"])
    with (tmp_path / "out" / "results.csv").open() as file:
        assert [run["steps_to_target"] for run in csv.DictReader(file)] == ["40000", ""]

    stored = tmp_path / "out" / "results" / "base.staged_py.belief.seed0.json"
    written = stored.stat().st_mtime_ns
    assert twocomp(*arguments, "--track", "belief").status == 0
    assert stored.stat().st_mtime_ns == written
    (tmp_path / "staged.py").write_text(STAGED + "# changed")
    assert "a different version of staged.py" in twocomp(*arguments).err
    assert "the quick form" in twocomp("protocol", "baselines", "--out", tmp_path / "out").err


def test_our_agent_keeps_to_the_budget_with_its_probe(tmp_path):
    board = run_protocol("maskable-ppo", tmp_path, quick=True, rungs=["base"], tracks=["belief"])
    (outcome,) = board.own
    run = load_run(tmp_path / "runs" / "base.maskable-ppo.belief.seed0")
    assert 190_000 <= outcome.steps == run.steps + 25_600 <= 204_000
    assert board.bounds["base"].gap_percent(outcome.cost) < 1
    assert outcome.curve and all(steps > 25_600 - 1 for steps, _ in outcome.curve)


def test_gaps_follow_the_shipped_bounds(monkeypatch):
    before = next(row for row in load_leaderboard(SAMPLE).rows if not row.shipped)
    cost = 137.099008 * (1 + before.iqm / 100)
    monkeypatch.setattr(_leaderboard, "best_bounds", lambda: {"base": Bounds(90.0, 100.0)})
    after = next(row for row in load_leaderboard(SAMPLE).rows if not row.shipped)
    assert after.iqm == pytest.approx(cost - 100)


def test_a_folder_of_format_1_opens_and_a_damaged_one_is_named(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "sample")
    (outcome,) = load_leaderboard(folder).own
    assert (outcome.rung, outcome.entry, outcome.steps) == ("base", "entry.py", 200_000)
    (path,) = (folder / "results").iterdir()
    path.write_text(path.read_text().replace('"cost"', '"kost"'))
    with pytest.raises(ValueError, match="is damaged"):
        load_leaderboard(folder)
    (folder / "protocol.json").write_text('{"format": 1, "protocol": 0, "quick": true}')
    with pytest.raises(ValueError, match="follows version 0"):
        load_leaderboard(folder)


def test_the_published_leaderboard_is_what_the_command_writes():
    page = (ROOT / "docs" / "leaderboard.md").read_text(encoding="utf-8")
    assert page == markdown(load_leaderboard())


def test_the_readme_quotes_the_best_agent_and_baseline_of_each_track():
    ranked = tables(load_leaderboard())[0]
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    quoted = re.findall(r"^\| `([\w-]+)` \|[^|]*\d \|(.*)", readme, re.MULTILINE)
    assert quoted
    for rung, cells in quoted:
        # A baseline takes no steps, and a table has the best first.
        best = {(r["track"], not r["steps"]): r["gap %"] for r in ranked[::-1] if r["rung"] == rung}
        assert re.findall(r"[\d.]+", cells) == [best[key] for key in sorted(best)]


def test_every_baseline_that_applies_is_shipped():
    shipped = {(row.rung, row.entry) for row in load_leaderboard().rows}
    planned = {(task.model_name, task.agent) for task in plan_tasks(load_protocol(), "baselines")}
    assert planned - shipped == set()
    for rung in load_protocol().rungs.values():
        assert set(baselines_for(rung.problem)) == set(rung.baselines)


def test_every_rung_has_a_recipe_within_its_budget():
    protocol = load_protocol()
    tasks = plan_tasks(protocol, "best", seeds=[0])
    assert len(tasks) == sum(
        len(rung.tracks) for rung in protocol.rungs.values() if not rung.gauges
    )
    assert all(task.settings["steps"] <= protocol.rungs[task.model_name].steps for task in tasks)
    informed = {(task.model_name, "raw") for task in tasks if task._rules.informed}
    shipped = [row for row in load_leaderboard().rows if row.entry in ALGORITHMS]
    places = {(row.rung, row.track) for row in shipped}
    assert informed & places == {(row.rung, row.track) for row in shipped if row.informed}
    assert ("base-x256", "raw") in informed


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        (None, [], "cannot read"),
        ("def train(env:", [], "is not Python"),
        ("def train(env): pass", [], "no function train(env, steps, seed)"),
        ("import absent_module", [], "ModuleNotFoundError"),
        ("", ["--rung", "bsae"], "did you mean 'base'"),
        ("", ["--seed", "-1"], "seed is -1"),
        ("", ["--seed", "0,-1"], "seed is -1"),
        ("", ["--seed", "0,one"], "--seed is '0,one', expected whole numbers"),
        ("", ["--rung", "fleet-10", "--track", "raw"], "none of these rungs"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(
    twocomp, tmp_path, source, arguments, message
):
    if source is not None:
        (tmp_path / "mine.py").write_text(source)
    outcome = twocomp("protocol", tmp_path / "mine.py", "--out", tmp_path / "out", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert not (tmp_path / "out").exists()
