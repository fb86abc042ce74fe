import dataclasses

import numpy as np
import pytest
from uncertainty_coverage import PUMP, trial

from solvers import FilteringAgent, score, solve
from solvers.advice import UncertaintyCost, cost_of_uncertainty
from solvers.advice._plausible import plausible_models
from twocomp_env import load_model
from twocomp_env.estimation import Matrices, Uncertainty, bootstrap, fit, simulate_log

pytestmark = pytest.mark.filterwarnings("ignore::twocomp_env.estimation.LogWarning")

DRIVETRAIN = load_model("drivetrain")


@pytest.mark.parametrize("discount", [0.95, 0.9999])
def test_the_cost_of_uncertainty_is_the_known_gap_of_a_policy_that_never_looks(discount):
    # Believing that U2 never fails, the policy never replaces it. In truth it fails at once.
    believed = DRIVETRAIN.replace(
        u1_transition=np.eye(3), u2_transition=[np.eye(2)] * 3, u2_replacement_cost=0, setup_cost=1
    )
    believed = believed.replace(discount=discount)
    same = Matrices(believed.u1_transition, believed.u2_transition, believed.signal)
    worse = dataclasses.replace(same, u2_transition=np.array([[[0.0, 1], [0, 1]]] * 3))
    loss = cost_of_uncertainty(believed, Uncertainty(same, worse, (same, worse), "units"))
    never, always = 15 + discount * 50 / (1 - discount), 16 / (1 - discount)
    assert loss.gaps_percent == pytest.approx([0, 100 * (never / always - 1)], abs=0.1)


def test_the_cost_of_uncertainty_agrees_with_score():
    believed = DRIVETRAIN.replace(u2_transition=[[[0.97, 0.03], [0, 1]]] * 3)
    truth = Matrices(DRIVETRAIN.u1_transition, DRIVETRAIN.u2_transition, DRIVETRAIN.signal)
    loss = cost_of_uncertainty(believed, Uncertainty(truth, truth, (truth,) * 4, "units"))
    scored = score(FilteringAgent(solve(believed).policy, believed), DRIVETRAIN, episodes=4096)
    assert scored.gap_percent > 10 * loss.error_percent
    assert loss.mean_percent == pytest.approx(scored.gap_percent, abs=loss.error_percent)


def test_more_data_make_the_uncertainty_cheaper():
    losses = []
    for units in (60, 2500):
        result = fit(simulate_log(DRIVETRAIN, units=units, periods=10), starts=2)
        uncertainty = bootstrap(result, resamples=20)
        losses.append(cost_of_uncertainty(result.to_model(DRIVETRAIN), uncertainty, models=5))
    assert losses[1].mean_percent < 0.2 < losses[0].mean_percent <= losses[0].high_percent < 10


def test_one_further_model_in_twenty_exceeds_the_high_figure():
    draws = np.random.default_rng(0).exponential(size=(3000, 21))
    exceeded = [each[0] > UncertaintyCost(tuple(each[1:]), 0).high_percent for each in draws]
    assert np.mean(exceeded) == pytest.approx(0.05, abs=0.01)


def test_plausible_models_have_wear_that_no_resample_shows():
    # With a perfect sensor the counts are known, and so is the distribution of each draw.
    truth = PUMP.replace(signal=np.eye(2), u2_transition=[PUMP.u2_transition[0], *[np.eye(2)] * 2])
    result = fit(simulate_log(truth, units=40, periods=10), starts=2)
    uncertainty = bootstrap(result, resamples=60)
    assert max(each.u2_transition[1, 0, 1] for each in uncertainty.resamples) < 1e-3
    draws = [each.u2_transition[:, 0, 1] for each in plausible_models(uncertainty, 60, seed=0)]
    counts = result.counts.u2_transition[:2, 0] + 0.5
    assert np.mean(draws, axis=0)[:2] == pytest.approx(counts[:, 1] / counts.sum(axis=1), rel=0.6)


@pytest.mark.parametrize(
    ("truth", "units", "reason"),
    [
        (PUMP.replace(signal=[[0.34, 0.33, 0.33], [0.33, 0.33, 0.34]]), 50, "signal too weak"),
        (PUMP, 10, "too few lives"),
    ],
)
def test_a_log_that_says_too_little_gets_a_reason_and_no_figure(truth, units, reason):
    result = fit(simulate_log(truth, units=units, periods=30), starts=2)
    loss = cost_of_uncertainty(result.to_model(truth), bootstrap(result, resamples=20))
    assert reason in loss.withheld
    assert (loss.gaps_percent, loss.mean_percent, loss.high_percent) == ((), np.inf, np.inf)


def test_the_figure_holds_on_logs_of_ten_units():
    stated, true = np.transpose([trial(PUMP, 120, seed) for seed in range(3)])
    assert np.isfinite(stated).any()
    assert not (true > stated).any()
