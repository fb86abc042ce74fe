"""Entries in a study: what they are handed, and what makes their stored runs stale."""

import csv
import dataclasses
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from baselines._runs import Bounds, Rules, Task, work
from baselines._runs.record import steps_to_target
from baselines.studies import load_study, plan_study, run_study
from solvers import solve
from tests.waiting import wait_until
from twocomp_env import Momdp, load_model

SPREAD_OUT = """
import json
import multiprocessing
from pathlib import Path

import numpy as np

def help_out(path):
    Path(path).write_text("scratch")

def train(env, steps, seed):
    from parts import choice

    here = Path(__file__).parent
    helper = multiprocessing.Process(target=help_out, args=[here / "notes.txt"])
    helper.start()
    helper.join()
    print((here / "notes.txt").read_text())
    count = json.loads((here / "config.json").read_text())["count"]
    agent = lambda seen: np.full(len(seen), choice.ACTION)
    envs = env.batch(count)
    while env.steps < steps:
        envs.step(np.zeros(count, int))
        env.report(agent)
    return agent
"""


def test_an_entry_of_several_files_runs_on_any_problem_and_is_never_stale(twocomp, tmp_path):
    (tmp_path / "parts").mkdir()
    files = {
        "entry.py": SPREAD_OUT,
        "parts/choice.py": "ACTION = 1",
        "config.json": '{"count": 50}',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    # Action 0 pays nothing and action 1 costs 1, so the optimum is 0 and a gap has no percentage.
    flat = Momdp(
        start_belief=[1],
        cost=[[[0], [1]]],
        transition=[[[[1]], [[1]]]],
        signal=[[[[1]], [[1]]]],
        discount=0.5,
    )
    flat.save(tmp_path / "flat.json")
    arguments = ["study", "--model", tmp_path / "flat.json", "--agent", tmp_path / "entry.py"]
    arguments += [
        "--seeds",
        1,
        "--first-seed",
        7,
        "--reward",
        "realized",
        "--out",
        tmp_path / "out",
    ]

    document = json.loads(twocomp(*arguments, "--steps", 200, "--json").out)
    (run,) = document["runs"]
    assert (run["seed"], run["steps"], run["reward"], run["error"]) == (7, 200, "realized", None)
    assert (run["gap_percent"], run["regret"]) == (None, pytest.approx(2, abs=1e-3))
    assert (document["kept"], document["in_plan"]) == (0, False)
    with (tmp_path / "out" / "curves.csv").open() as file:
        assert [point["steps"] for point in csv.DictReader(file)] == ["50", "100", "150", "200"]

    (tmp_path / "notes.txt").write_text("what the entry wrote itself is no part of it")
    again = twocomp(*arguments, "--steps", 200)
    assert "1 run was kept from before" in again.out and "regret 2" in again.out
    assert "steps = 200, not 300" in twocomp(*arguments, "--steps", 300).err
    for name in ("parts/choice.py", "config.json"):
        (tmp_path / name).write_text(files[name].replace("1", "0").replace("50", "10"))
        stale = twocomp(*arguments, "--steps", 200)
        assert (stale.status, stale.out) == (2, "")
        assert f"since {name} has changed" in stale.err
        (tmp_path / name).write_text(files[name])


def test_a_file_that_changes_between_two_runs_fails_the_second(tmp_path):
    (tmp_path / "choice.py").write_text("ACTION = 0")
    (tmp_path / "entry.py").write_text(
        "from choice import ACTION\n"
        "def train(env, steps, seed): return lambda seen: (0 * seen[:, 0] + ACTION).astype(int)"
    )

    def edit(done, *_):
        if done:
            (tmp_path / "choice.py").write_text("ACTION = 2 + 1")

    tasks = plan_study(["base"], [tmp_path / "entry.py"], seeds=[0, 1])
    study = run_study(tasks, tmp_path / "out", jobs=1, progress=edit)
    assert [run.seed for run in study.failures] == [1]
    assert "choice.py has changed" in study.failures[0].error


def test_a_folder_is_held_by_one_command_until_that_is_killed(tmp_path):
    scratch = tmp_path / f".{'0' * 32}.json"
    scratch.write_text("left by a kill")
    holding = (
        "import sys, time; from baselines.studies import *\n"
        "run_study([], sys.argv[1], progress=lambda *_: time.sleep(600))"
    )
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(
        [sys.executable, "-c", holding, tmp_path], env=os.environ | paths
    ) as other:
        try:
            wait_until(lambda: (tmp_path / "study.json").exists() or other.poll() is not None)
            with pytest.raises(OSError, match="another command is using"):
                run_study([], tmp_path)
        finally:
            other.kill()
    assert run_study([], tmp_path).results == load_study(tmp_path).results == ()
    assert not scratch.exists()


def curve_of(budget, *, every, good_from):
    """The steps to the target that a steady reporter is given, and how many scores that took."""
    task = Task(
        "base", load_model("base"), "entry.py", None, None, Rules(steps=budget, stop_at_target=True)
    )
    curve = work.Curve(task, None, Bounds(100.0, 100.0))
    curve.scorer = lambda cost: work.agents.GapPoint(0, cost, 0.0, cost - 100)
    for steps in range(every, budget + 1, every):
        curve.see(100.5 if steps >= good_from else 150.0, steps)
    points = tuple((point.steps, point.cost) for point in curve.curve)
    run = work.Outcome(
        "base", "raw", "", 0, 150.0, steps=budget, curve=points, bounds=curve._bounds
    )
    return steps_to_target(run, 1.0)[0], len(points)


@pytest.mark.parametrize("good_from", [0, 3000, 47_000, 600_000, 2_900_000])
def test_steps_to_the_target_have_no_floor_and_take_few_scores(good_from):
    needed, scores = curve_of(3_000_000, every=1000, good_from=good_from)
    assert good_from <= needed <= max(1.5 * good_from, 1000)
    assert scores <= 25


def test_an_entry_that_reports_at_every_step_is_scored_no_more_often():
    assert curve_of(50_000, every=1, good_from=np.inf)[1] <= 25


def test_the_final_score_shares_no_seed_with_those_on_the_way(tmp_path, monkeypatch):
    seeds, score_on = [], work.agents.score_on

    def noting(*arguments, **options):
        seeds.append(options["seed"])
        return score_on(*arguments, **options | {"episodes": 32})

    def train(env, steps, seed):
        env.report(solution.policy)
        return solution.policy

    (tmp_path / "entry.py").write_text("")
    (task,), solution = plan_study(["base"], [tmp_path / "entry.py"], seeds=[0]), solve("base")
    monkeypatch.setattr(work.agents, "score_on", noting)
    monkeypatch.setattr(work, "Reads", lambda script: None)
    monkeypatch.setattr(type(task._call.script), "load", lambda script: train)
    work.perform(task, solution, Bounds(solution.lower, solution.upper), tmp_path)
    interim, final = seeds
    assert interim != final


@pytest.mark.parametrize("own_bounds", [True, False])
def test_loose_bounds_are_warned_of_once_and_only_if_the_gap_rests_on_them(
    own_bounds, tmp_path, monkeypatch
):
    def train(env, steps, seed):
        env.report(lambda seen: np.full(len(seen), 3))
        return solution.policy

    (tmp_path / "entry.py").write_text("")
    (task,) = plan_study(["base"], [tmp_path / "entry.py"], seeds=[0])
    solution = dataclasses.replace(solve("base"), lower=100.0)
    monkeypatch.setattr(work, "Reads", lambda script: None)
    monkeypatch.setattr(type(task._call.script), "load", lambda script: train)
    bounds = Bounds(100.0 if own_bounds else 137.0, solution.upper)
    warning = work.perform(task, solution, bounds, tmp_path).warning
    assert (warning or "").count("only proved") == own_bounds
