"""Folders of every format, whole or damaged."""

import dataclasses
import json
import shutil
from pathlib import Path

import pytest

from baselines.protocol import load_leaderboard, run_protocol
from baselines.studies import load_study, plan_study, run_study

SAMPLES = Path(__file__).parents[2] / "samples"


def stored(folder):
    return [json.loads(path.read_text()) for path in sorted((folder / "results").iterdir())]


@pytest.mark.parametrize("name", ["study-1", "study-2", "study-2-state"])
def test_an_old_study_gives_back_every_number(name):
    results = {run.agent: dataclasses.asdict(run) for run in load_study(SAMPLES / name).results}
    for old in (document["result"] for document in stored(SAMPLES / name)):
        assert {key: results[old["agent"]][key] for key in old} == pytest.approx(old)


@pytest.mark.parametrize("name", ["protocol-1", "protocol-1-full", "protocol-3"])
def test_a_folder_of_the_protocol_gives_back_every_number(name):
    runs = load_leaderboard(SAMPLES / name).to_dict()["runs"]
    for run, document in zip(runs, stored(SAMPLES / name), strict=True):
        (old,) = document["outcomes"]
        assert {key: run[key] for key in old} | {"bounds": None} == old | {"bounds": None}
        assert run["in_plan"] == (not document["quick"])


def test_a_study_of_format_3_opens():
    (run,) = load_study(SAMPLES / "study-3").results
    (old,) = stored(SAMPLES / "study-3")[0]["outcomes"]
    assert (run.agent, run.cost, run.upper) == ("entry.py", old["cost"], old["bounds"]["upper"])
    assert [list(point) for point in run.curve] == old["curve"] != []


def test_an_old_folder_of_the_protocol_is_resumed_with_a_warning(tmp_path):
    folder = shutil.copytree(SAMPLES / "protocol-1-full", tmp_path / "out")
    entry = shutil.copy(folder / "flaky.py.txt", tmp_path / "flaky.py")
    with pytest.warns(UserWarning, match="did not note which files flaky.py imports"):
        board = run_protocol(entry, folder, rungs=["base"], tracks=["belief"], seeds=[0, 1, 7])
    assert (board.kept, board.failures) == (2, ())
    # The seed to tune on has a row of its own, after all that are ranked.
    own = [(len(row.gaps), row.in_plan) for row in board.rows if row.entry == "flaky.py"]
    assert own == [(2, True), (1, False)]
    assert not board.rows[-1].in_plan
    assert "## Outside the plan" in (folder / "leaderboard.md").read_text("utf-8")
    with pytest.raises(ValueError, match="expected a study"):
        run_study(plan_study(["base"], ["qmdp"]), folder)


@pytest.mark.parametrize(
    ("load", "name", "file", "digest", "message"),
    [
        (
            load_leaderboard,
            "protocol-1",
            "base.entry_py.belief.seed0",
            "e6e23d",
            "version of entry",
        ),
        (load_study, "study-1", "base.ppo.belief.seed0", "4d5950", "different model named 'base'"),
    ],
)
def test_runs_of_two_things_with_one_name_are_never_averaged(
    tmp_path, load, name, file, digest, message
):
    results = shutil.copytree(SAMPLES / name, tmp_path / name) / "results"
    text = (results / f"{file}.json").read_text().replace('"seed": 0', '"seed": 1')
    (results / f"{file[:-1]}1.json").write_text(text.replace(digest, "000000"))
    with pytest.raises(ValueError, match=message):
        load(results.parent)
