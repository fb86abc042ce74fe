import json
import multiprocessing
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

from baselines.agents import load_run
from baselines.studies import load_study, plan_study, run_study
from tests.waiting import wait_until
from twocomp_env import load_model

SAMPLE = Path(__file__).parents[2] / "samples" / "study-1"
TINY = ["--steps", "2560", "--set", "n_envs=16", "--set", "n_steps=8", "--set", "n_epochs=1"]


def test_a_killed_study_resumes_without_repeating_or_losing_a_run(
    tmp_path, tmp_path_factory, twocomp
):
    model = tmp_path_factory.mktemp("model") / "base.toml"
    load_model("base").replace(discount=0.8).save(model)  # Its scores are short.
    arguments = ["study", "--model", model, "--seeds", "2", *TINY, "--jobs", "1", "--out", tmp_path]
    first, second = (tmp_path / "runs" / f"base.ppo.belief.seed{seed}" for seed in (0, 1))
    with subprocess.Popen([sys.executable, "-m", "twocomp_cli", *arguments]) as study:
        try:
            wait_until(lambda: (second / "agent.zip").exists() and load_run(second).steps > 0)
            children = psutil.Process(study.pid).children()
        finally:
            study.kill()
    assert children
    wait_until(lambda: not any(map(is_alive, children)))
    (kept,) = load_study(tmp_path).results
    written, interrupted = (first / "agent.zip").stat().st_mtime_ns, load_run(second)

    outcome = twocomp(*arguments, "--json")
    assert outcome.status == 0
    document = json.loads(outcome.out)
    assert document["kept"] == 1
    assert [run["seed"] for run in document["runs"]] == [0, 1]
    assert load_study(tmp_path).results[0] == kept
    assert (first / "agent.zip").stat().st_mtime_ns == written
    assert load_run(second).curve[: len(interrupted.curve)] == interrupted.curve
    assert (second / "run.json").stat().st_mtime_ns < (tmp_path / "results.csv").stat().st_mtime_ns
    (entry,) = document["leaderboard"]
    gaps = sorted(run["gap_percent"] for run in document["runs"])
    assert (entry["iqm"], entry["interval"]) == (pytest.approx(sum(gaps) / 2), gaps)
    assert {"results.csv", "leaderboard.md", "leaderboard.png"} < {
        p.name for p in tmp_path.iterdir()
    }

    changed = twocomp(*arguments, "--first-seed", "2", "--set", "width=3")
    assert changed.status == 2
    assert "width = 64, not 3" in changed.err


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_failed_runs_stop_nothing_and_are_tried_again(tmp_path, twocomp):
    run_study([], tmp_path)
    (tmp_path / "runs").write_text("in the way of any run folder")
    others = set(multiprocessing.active_children())

    def kill_the_first_worker():
        wait_until(lambda: set(multiprocessing.active_children()) - others)
        (worker,) = set(multiprocessing.active_children()) - others
        worker.kill()

    killer = threading.Thread(target=kill_the_first_worker)
    killer.start()
    arguments = ["study", "--seeds", "1", "--jobs", "1", "--out", tmp_path]
    outcome = twocomp(*arguments, "--agent", "qmdp,ppo", "--agent", "run_to_failure")
    killer.join()
    assert outcome.status == 1
    assert "failed: qmdp on base: its process ended with status -9" in outcome.err
    assert "failed: ppo on base, belief, seed 0: NotADirectoryError" in outcome.err
    assert "run_to_failure" in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80
    assert "## Failed runs" in (tmp_path / "leaderboard.md").read_text()

    assert twocomp(*arguments, "--agent", "qmdp").status == 0
    assert [entry.agent for entry in load_study(tmp_path).leaderboard] == ["qmdp", "run_to_failure"]


def test_a_study_of_format_1_is_resumed_and_not_mixed_with_another_model(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "study")
    study = run_study(plan_study(["base"], ["double_threshold"]), folder)
    assert study.results == load_study(SAMPLE).results
    assert [(entry.agent, entry.runs) for entry in study.leaderboard] == [
        ("ppo", 1),
        ("double_threshold", 1),
    ]
    other = {"base": load_model("base").replace(setup_cost=3)}
    with pytest.raises(ValueError, match="a different model named 'base'"):
        run_study(plan_study(other, ["qmdp"]), folder)
    (folder / "study.json").write_text('{"format": 4}')
    with pytest.raises(ValueError, match="later release"):
        load_study(folder)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "holds files but no study"),
        (["--model", "bsae"], "did you mean 'base'"),
        (["--steps", "0"], "steps is 0"),
        (["--scheduler", "tcp://127.0.0.1:1", "--jobs", "2"], "cannot go with a scheduler"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, twocomp, arguments, message):
    (tmp_path / "results.csv").write_text("mine")
    outcome = twocomp("study", "--out", tmp_path, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["results.csv"]


def test_a_study_of_format_2_opens_with_its_fleet():
    study = load_study(SAMPLE.with_name("study-2"))
    assert [(entry.model, entry.agent, round(entry.iqm)) for entry in study.leaderboard] == [
        ("base-100-10", "worst_first", 2),
        ("base-100-10", "dqn", 23),
    ]
