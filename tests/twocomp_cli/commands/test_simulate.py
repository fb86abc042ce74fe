import json

import pytest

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
