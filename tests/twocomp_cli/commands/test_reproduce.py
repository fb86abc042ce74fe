import base64
import csv
import json
import re

import pytest

from baselines import _paper
from baselines._paper import estimation, experiments, table3


@pytest.fixture(scope="module")
def results():
    """The real experiments, on two instances and a few samples."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table3, "instance_names", lambda: ["grid-111112", "grid-222222"])
        patch.setattr(estimation, "FRESH_LOGS", 8)
        return experiments.reproduce_paper(0, lambda *_: None)


@pytest.fixture
def reproduce(twocomp, results, monkeypatch, tmp_path):
    monkeypatch.setattr(_paper, "reproduce_paper", lambda *_: results)
    return lambda *options: twocomp("reproduce", "--out", tmp_path, *options)


def test_baum_welch_climbs_to_near_the_true_matrices(results):
    assert len(results.estimation.traces) == 30
    for trace in results.estimation.traces:
        assert (trace[1:] >= trace[:-1] - 1e-8).all()
    best = max(trace[-1] for trace in results.estimation.traces)
    assert 0 < best - results.estimation.true_log_likelihood < 15
    for entry in results.estimation.estimates:
        assert entry.best_start == pytest.approx(entry.true, abs=4 * entry.sd_over_logs)


def test_acting_on_the_estimates_costs_far_less_than_their_forecast_errs(results):
    assert 0 < results.estimated_policy.gap_interval[0] < 0.2


def test_the_files_and_the_json_agree_and_the_report_stands_alone(reproduce, tmp_path):
    document = json.loads(reproduce("--json").out)
    assert sorted(document["files"]) == sorted(map(str, tmp_path.iterdir()))
    assert document["ordering"]["holds"]
    with (tmp_path / "instances.csv").open() as file:
        instances = list(csv.DictReader(file))
    names = ["single_threshold", "double_threshold", "independent", "coupling_blind"]
    assert list(document["table3"]) == names
    for name in names:
        least, most = sorted(float(row[f"{name}_gap_percent"]) for row in instances)
        expected = {"min": least, "mean": (least + most) / 2, "max": most}
        assert document["table3"][name] == pytest.approx(expected)

    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for number in ("950.59", "950.8897", "976.74", "137.03", "128.11", "0.44 / 1.87 / 3.65"):
        assert number in report
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="(.*?)"', report))
    pictures = [base64.b64decode(text) for text in re.findall(r'base64,(.*?)"', report)]
    assert pictures == [(tmp_path / f"figure{n}.png").read_bytes() for n in range(1, 8)]


def test_earlier_output_is_kept_unless_asked(reproduce, tmp_path):
    (tmp_path / "table3.csv").write_text("mine")
    refused = reproduce()
    assert (refused.status, "table3.csv exists already" in refused.err) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["table3.csv"]

    outcome = reproduce("--overwrite")
    assert "holds on all 2 instances" in outcome.out
    assert max(len(line) for line in outcome.out.splitlines() if str(tmp_path) not in line) <= 80
    assert (tmp_path / "table3.csv").read_text().startswith("factor,choice,baseline")
