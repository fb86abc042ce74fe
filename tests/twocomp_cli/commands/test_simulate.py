import json

import pytest

from twocomp_env import load_model
from twocomp_env.estimation import read_log


@pytest.mark.parametrize(
    "policy", ["none", "optimum", "double-threshold", "fixed_age", "independent"]
)
def test_a_log_is_written_under_each_kind_of_policy(twocomp, tmp_path, policy):
    path = tmp_path / "log.csv"
    outcome = twocomp("simulate", "drivetrain", "--out", path, "--policy", policy, "--json")
    log = read_log(path)
    assert json.loads(outcome.out)["rows"] == len(log) == 200 * 51
    assert (log.action >= 2).any() == (log.action[log.u1 == 2] % 2).all() == (policy != "none")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--policy", "optimun"], "did you mean 'optimum'"),
        (["--units", 0], "units is 0"),
        (["--units", 10**6, "--periods", 10**6], "the limit is"),
        (["--out", "log.pdf"], "must end in .csv"),
        (["--out", "log.xlsx", "--units", 30_000], "do not fit a sheet"),
    ],
)
def test_bad_input_writes_nothing(twocomp, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    outcome = twocomp("simulate", "base", "--out", "log.csv", *arguments)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert message in outcome.err


def test_a_label_cannot_steer_a_terminal_and_is_still_read_back(twocomp, tmp_path):
    labels = ["new", "\x1b[2Jworn", "\x9b31mfailed"]
    load_model("drivetrain").replace(u1_labels=labels).save(tmp_path / "model.json")
    for name, model in (("plain.csv", "drivetrain"), ("named.csv", tmp_path / "model.json")):
        assert twocomp("simulate", model, "--out", tmp_path / name, "--units", 5).status == 0
    assert (tmp_path / "named.csv").read_text().replace("\n", "").isprintable()
    named = read_log(tmp_path / "named.csv", u1_labels=labels)
    assert named.u1.tolist() == read_log(tmp_path / "plain.csv").u1.tolist()
