import numpy as np
import pytest

from twocomp_env import load_model
from twocomp_env.estimation import bootstrap, fit, simulate_log
from twocomp_env.estimation._fitting import resampling as _bootstrap

DRIVETRAIN = load_model("drivetrain")


def free_entries(matrices):
    return np.concatenate(
        [
            np.diag(matrices.u1_transition)[:2],
            matrices.u2_transition[:, 0, 1],
            np.diag(matrices.signal),
        ]
    )


def widths(uncertainty):
    return free_entries(uncertainty.upper) - free_entries(uncertainty.lower)


def replace_u2_when_failed(seen):
    return 2 * (seen[:, 1] > 0.9)


def test_intervals_cover_the_truth_and_are_as_wide_as_the_estimates_really_spread():
    estimates, covered, spans = [], [], []
    for seed in range(30):
        result = fit(simulate_log(DRIVETRAIN, units=200, periods=50, seed=seed), starts=2)
        uncertainty = bootstrap(result, resamples=40, seed=seed)
        lower, truth, upper = map(free_entries, (uncertainty.lower, DRIVETRAIN, uncertainty.upper))
        estimates.append(free_entries(result))
        covered.append((lower <= truth) & (truth <= upper))
        spans.append(upper - lower)
    assert 0.9 <= np.mean(covered) < 1
    ratios = np.mean(spans, axis=0) / (2 * 1.96 * np.std(estimates, axis=0, ddof=1))
    assert ((ratios > 0.75) & (ratios < 1.6)).all()


def test_resampling_part_of_a_large_log_gives_the_widths_of_resampling_it_all(monkeypatch):
    result = fit(simulate_log(DRIVETRAIN, units=2000, periods=10), starts=2)
    whole = widths(bootstrap(result, resamples=100))
    monkeypatch.setattr(_bootstrap, "_MAX_ROWS", 5000)
    np.testing.assert_allclose(widths(bootstrap(result, resamples=100)), whole, rtol=0.35)


def test_resampling_lives_gives_the_widths_of_resampling_units(monkeypatch):
    log = simulate_log(DRIVETRAIN, units=50, periods=100, policy=replace_u2_when_failed)
    result = fit(log, starts=2)
    units = bootstrap(result, resamples=100)
    monkeypatch.setattr(_bootstrap, "_ENOUGH_UNITS", 51)
    lives = bootstrap(result, resamples=100)
    assert (units.resampled, lives.resampled) == ("units", "lives of U2")
    np.testing.assert_allclose(widths(lives), widths(units), rtol=0.35)


def test_unseen_unknown_and_fixed_entries_get_the_right_intervals():
    log = simulate_log(DRIVETRAIN, units=30, periods=20, policy=replace_u2_when_failed)
    result = fit(log)
    uncertainty = bootstrap(result, resamples=20)
    lower, upper = uncertainty.lower, uncertainty.upper
    visits = result.counts.u1_transition[0].sum()
    assert upper.u1_transition[0, 2] == pytest.approx(3.8415 / (visits + 3.8415), rel=1e-4)
    assert (lower.u1_transition[2].tolist(), upper.u1_transition[2].tolist()) == ([0] * 3, [1] * 3)
    assert lower.u2_transition[0, 1].tolist() == upper.u2_transition[0, 1].tolist() == [0, 1]
    for low, estimate, high in zip(lower, result.matrices, upper, strict=True):
        assert ((low <= estimate) & (estimate <= high)).all()
    for resample in uncertainty.resamples:
        DRIVETRAIN.replace(**resample.to_dict())


def test_a_few_lives_give_no_interval_for_wear():
    uncertainty = bootstrap(fit(simulate_log(DRIVETRAIN, units=2, periods=50)), resamples=20)
    assert widths(uncertainty)[2:5].tolist() == [1, 1, 1]
