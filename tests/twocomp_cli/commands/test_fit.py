import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from twocomp_env import load_model
from twocomp_env.estimation import fit, read_log

ROOT = Path(__file__).parents[3]


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


FLEET = ("fit", "examples/fleet.csv")
COSTS = ("--costs", "examples/costs.toml")


def test_the_json_holds_the_estimates_inside_their_intervals(twocomp):
    outcome = twocomp(*FLEET, *COSTS, "--resamples", 0, "--out", "model.json", "--json")
    document = json.loads(outcome.out)
    expected = fit(read_log("examples/fleet.csv", costs="examples/costs.toml"))
    assert document["signal_log_likelihood"] == expected.signal_log_likelihood
    assert load_model("model.json") == expected.to_model("examples/costs.toml")
    assert document["intervals"] is None

    labels = ("--u1-labels", "good,worn,failed", "--signal-labels", "low,medium,high")
    document = json.loads(twocomp(*FLEET, *labels, "--resamples", 20, "--json").out)
    for key, estimate in expected.matrices.to_dict().items():
        lower, upper = (np.array(document["intervals"][end][key]) for end in ("lower", "upper"))
        assert document[key] == estimate
        assert (lower <= estimate).all() and (upper >= estimate).all()


def test_without_costs_the_output_says_which_to_fill_in(twocomp):
    Path("log.csv").write_text("Pump, no.;period;u1;signal\na;0;0;\na;1;1;0\na;2;2;1\n")
    outcome = twocomp("fit", "log.csv", "--columns", "unit=Pump, no.,u1=u1", "--out", "model.toml")
    assert "setup_cost" in outcome.out and "does not determine" in outcome.out
    assert "missing keys: u1_operating_cost" in twocomp("advise", "model.toml", "log.csv").err


def test_costs_for_another_number_of_states_than_the_bics_are_left_out(twocomp):
    costs = Path("examples/costs.toml")
    costs.write_text(costs.read_text().replace("[5, 70]", "[5, 20, 70]"))
    outcome = twocomp(*FLEET, *COSTS, "--hidden-states", "BIC", "--starts", 2, "--resamples", 0)
    assert "the BIC chooses 2 hidden states" in outcome.err
    assert "BIC by number of hidden states" in outcome.out


def test_the_cap_on_iterations_is_reported(twocomp):
    outcome = twocomp(*FLEET, *COSTS, "--max-iterations", 2, "--resamples", 0)
    assert "not converged" in outcome.err and "not converged" in outcome.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--u1-labels"),
        ([*COSTS, "--hidden-states", 3], "u2_operating_cost has 2 entries"),
        (["--hidden-states", "some"], "hidden_states"),
        (["--costs", "absent.toml"], "cannot read absent.toml"),
        (["--out", "examples/costs.toml"], "exists already"),
        (["--out", "examples/fleet.csv", "--overwrite"], "must end in .toml"),
        (["--resamples", 3], "resamples is 3"),
        (["--columns", "Machine"], "expected pairs"),
        (["--columns", "Machine=unit"], "ours comes first"),
        (["--encoding", "rot13"], "encoding is 'rot13'"),
    ],
)
def test_bad_input_is_a_message(twocomp, arguments, message):
    outcome = twocomp(*FLEET, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
