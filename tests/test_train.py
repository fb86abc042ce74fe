import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from baselines.agents import load_run

SCRIPT = Path(__file__).parents[1] / "train.py"
TINY = ["--steps", "256", "--set", "n_envs=16", "--set", "n_steps=8"]


@pytest.fixture
def train(capsys, monkeypatch, tmp_path, coarse_curves):
    """Run the script in this process, in an empty folder; return its status and output."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", [SCRIPT.name, *arguments])
        capsys.readouterr()
        try:
            runpy.run_path(str(SCRIPT), run_name="__main__")
        except SystemExit as stop:
            return stop.code, *capsys.readouterr()
        return 0, *capsys.readouterr()

    return run


def test_by_default_ppo_comes_within_a_thousandth_of_the_optimum(train, twocomp):
    status, out, err = train("--json")
    assert status == 0
    document = json.loads(out)
    row = document["policies"][-1]
    assert row["name"] == "ppo"
    assert -0.01 < row["gap_percent"] < 0.1
    assert row["signal_share"] > 0.98 and "where it should" in row["mistakes"][0]["words"]
    assert document["upper"] == pytest.approx(137.099008)

    folder = Path("runs", "base-ppo-belief-1")
    assert str(folder) in err
    again = json.loads(twocomp("compare", "base", "--agent", folder, "--json").out)
    assert again["policies"][-1]["cost"] == row["cost"]


def test_flags_reach_the_run_and_a_second_run_overwrites_nothing(train, brief_scores):
    flags = ["--model", "drivetrain", "--algo", "a2c", "--observation", "raw", "--seed", "3"]
    status, table, _ = train(*flags, "--frame-stack", "2", *TINY)
    assert status == 0
    assert "a2c-raw" in table and "double_threshold" in table
    assert table.split("\n\n")[-1].startswith("Largest mistake: a2c-raw ")
    first = load_run("runs/drivetrain-a2c-raw-1")
    assert (first.settings.seed, first.settings["frame_stack"], first.steps) == (3, 2, 256)

    assert train(*flags, *TINY)[0] == 0
    assert load_run("runs/drivetrain-a2c-raw-2").finished
    assert load_run(first.folder) == first
    assert train("--resume", str(first.folder))[:2] == (0, table)


def test_a_fleet_is_trained_and_set_beside_its_bound_and_its_baselines(train, brief_scores):
    flags = ["--machines", "100", "--steps", "4000", "--set", "learning_starts=1000", "--json"]
    status, out, _ = train(*flags)
    assert status == 0
    document = json.loads(out)
    assert (document["machines"], document["crews"]) == (100, 10)
    assert document["lower"] > 100 * 153.1
    assert [row["name"] for row in document["policies"]][::5] == ["priced_index", "dqn"]
    assert load_run("runs/base-fleet-100-dqn-belief-1").fleet.model.downtime_cost == 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "bsae"], "did you mean 'base'"),
        (["--crews", "3"], "crews needs machines"),
        (["--model", "base", "--machines", "3"], "needs downtime_cost"),
        (["--algo", "sac"], "invalid choice"),
        (["--seed", "-1"], "seed is -1"),
        (["--frame-stack", "0"], "frame_stack is '0'"),
        (["--set", "gamma=0.99"], "ppo has no setting 'gamma'"),
        (["--resume", "nowhere"], "nowhere is not a folder"),
        (["--resume", "somewhere", "--seed", "0"], "only --json can go with it"),
    ],
)
def test_bad_input_is_named_and_leaves_no_folder(train, tmp_path, arguments, message):
    status, out, err = train(*arguments)
    assert (status, out) == (2, "")
    assert message in err
    assert not any(tmp_path.iterdir())


def test_without_torch_there_is_help_and_one_line_on_what_to_install(tmp_path):
    def run(*arguments):
        code = (
            "import runpy, sys; sys.modules['torch'] = None; import baselines.studies; "
            f"runpy.run_path({str(SCRIPT)!r}, run_name='__main__')"
        )
        command = [sys.executable, "-c", code, *arguments]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)

    assert "python train.py --model" in run("--help").stdout
    refused = run()
    assert refused.returncode == 2
    (line,) = refused.stderr.splitlines()
    assert "needs torch" in line and "[rl]" in line
    assert not any(tmp_path.iterdir())
