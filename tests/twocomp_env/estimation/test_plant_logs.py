"""Fits to logs with gaps, blanks, units in service and breakdowns, and the checks of a fit."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from interval_coverage import BREAKING, FAN, IN_SERVICE
from scipy.optimize import minimize

from tests.made_logs import plant_log
from twocomp_env.estimation import LogWarning, bootstrap, fit, read_log, signal_log_likelihood
from twocomp_env.estimation._fitting import arrays_of

pytestmark = pytest.mark.filterwarnings("error::twocomp_env.estimation.LogWarning")
KINDS = {
    "missed": (FAN, {"missed": 0.4}),
    "blank": (FAN, {"blank": 0.4}),
    "in service": (IN_SERVICE, {}),
    "breakdowns": (BREAKING, {"missed": 0.2, "blank": 0.2}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_log_gives_the_truth_within_its_intervals(kind):
    model, options = KINDS[kind]
    result = fit(plant_log(model, 600, 20, 0, **options), starts=2)
    assert result.converged
    assert signal_log_likelihood(result.to_model(model), result.log) == pytest.approx(
        result.signal_log_likelihood, abs=1e-4
    )
    uncertainty = bootstrap(result, resamples=30)
    lower, upper = arrays_of(uncertainty.lower), arrays_of(uncertainty.upper)
    for key, estimate in arrays_of(result.matrices).items():
        rows = slice(2 if key == "u1_transition" else None)
        width = (upper[key] - lower[key])[rows]
        assert (np.abs(estimate - getattr(model, key))[rows] <= width + 1e-3).all()
        assert np.median(width) < 0.2


@pytest.mark.parametrize("structure", ["wear", "free"])
def test_all_kinds_at_once_keep_a_breakdown_last(structure):
    model = BREAKING.replace(
        entry="in-service", entry_u1=[1, 0, 0], entry_belief=[[0.6, 0.4, 0]] * 3
    )
    log = plant_log(model, 100, 20, 0, missed=0.2, blank=0.2)
    result = fit(log, structure=structure, starts=1)
    assert result.u2_transition[:, -1].tolist() == [[0, 0, 1]] * 3
    np.testing.assert_allclose(result.to_model(model).signal, model.signal, atol=0.1)


def test_no_other_optimiser_finds_a_better_q_across_gaps():
    log = plant_log(FAN, 150, 20, 0, missed=0.5, renewals=0)
    within = np.flatnonzero(np.diff(log.period) > 0)
    renewed = log.action[within] & 1
    moves = np.column_stack(
        [log.u1[within] * (1 - renewed), log.gap[within + 1] - renewed, log.u1[within + 1]]
    )
    moves, counts = np.unique(moves, axis=0, return_counts=True)

    def matrix(chances):
        wears, fails, fails_worn = chances
        return np.array(
            [[1 - wears - fails, wears, fails], [0, 1 - fails_worn, fails_worn], [0, 0, 1]]
        )

    def loss(chances):
        each = [np.linalg.matrix_power(matrix(chances), n)[j, k] for j, n, k in moves]
        return -counts @ np.log(each)

    peak = minimize(loss, [0.1, 0.1, 0.1], bounds=[(1e-6, 0.45)] * 3, method="SLSQP", tol=1e-10)
    np.testing.assert_allclose(fit(log, starts=1).u1_transition, matrix(peak.x), atol=3e-4)


def test_a_million_missed_periods_are_fitted():
    log = plant_log(FAN, 30, 10, 0)
    period = log.period + 10**6 * (np.arange(len(log)) % 100 == 99)
    log = dataclasses.replace(log, period=period, u1=np.where(period > 99, 2, log.u1), gap=[])
    assert log.gap.max() > 10**6
    assert fit(log, starts=2).u1_transition[0, 0] == pytest.approx(0.9, abs=0.05)


def test_what_the_log_never_shows_keeps_a_small_chance():
    log = plant_log(
        BREAKING.replace(u2_transition=[[[0.9, 0.1, 0], [0, 1, 0], [0, 0, 1]]] * 3), 30, 20, 0
    )
    with pytest.warns(LogWarning, match="never shows the breakdown '3'"):
        result = fit(dataclasses.replace(log, signal=np.minimum(log.signal, 1)), starts=2)
    assert result.unseen_signals == (2, 3)
    assert result.signal[:2, 2] == pytest.approx([0.5 / len(log)] * 2, rel=0.01)
    assert 0 < result.u2_transition[0, 0, 2] < result.u2_transition[0, 1, 2] < 0.01


def test_units_in_service_that_are_taken_as_new_are_noticed_even_without_a_first_signal():
    log = plant_log(IN_SERVICE.replace(entry_u1=[1, 0, 0]), 300, 12, 0)
    signal = np.where(log.period == 0, -1, log.signal)
    with pytest.warns(LogWarning, match=r"do not look new.*--entry in-service"):
        fit(dataclasses.replace(log, signal=signal), entry="new", starts=2)


@pytest.mark.parametrize("model", [FAN, BREAKING])
def test_a_signal_that_tells_nothing_is_noticed(model):
    log = plant_log(model, 100, 30, 0)
    noise = np.random.default_rng(0).integers(3, size=len(log))
    with pytest.warns(LogWarning, match="signal tells nothing about wear"):
        result = fit(dataclasses.replace(log, signal=np.where(log.signal == 3, 3, noise)), starts=2)
    assert result.to_model(model).doubts == result.doubts


def test_groups_that_wear_differently_are_noticed_and_others_are_not():
    frames = []
    for site, wear in (("coast", 0.2), ("hill", 0.04), ("plain", 0.04)):
        model = FAN.replace(u2_transition=[[[1 - wear, wear], [0, 1]]] * 3)
        frame = plant_log(model, 40, 30, len(site) + len(frames)).to_frame()
        frames.append(
            frame.assign(Site=site, Paint=frame["unit"].str[-1], unit=site + frame["unit"])
        )
    with pytest.warns(
        LogWarning, match=r"column 'Site'.* [4-9].* fast for 'coast' as for '(hill|plain)'"
    ):
        assert len(fit(read_log(pd.concat(frames)), starts=2).doubts) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_logs_that_the_model_made_raise_no_doubt(kind):
    model, options = KINDS[kind]
    for seed in range(4):
        assert not fit(plant_log(model, 40, 30, seed, **options), starts=2).doubts
