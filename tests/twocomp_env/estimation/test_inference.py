import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM
from hypothesis import given
from hypothesis import strategies as st

from tests.made_logs import enumerate_paths, log_of, random_histories
from tests.random_models import models, random_model
from twocomp_env import load_model
from twocomp_env.estimation import LogError, posteriors, signal_log_likelihood, simulate_log
from twocomp_env.estimation._fitting.histories import Histories, Steps


@given(models(u2_states=(1, 3)), st.integers(0, 10**6), st.integers(1, 25))
def test_likelihood_posteriors_and_counts_equal_the_sum_over_all_paths(model, seed, count):
    histories = random_histories(model, seed, count, longest=5)
    log = log_of(model, *histories)
    truths = [enumerate_paths(model, history) for history in histories]

    expected = sum(np.log(truth.likelihood) for truth in truths)
    assert signal_log_likelihood(model, log) == pytest.approx(expected, abs=1e-10)
    np.testing.assert_allclose(
        posteriors(model, log), np.concatenate([truth.posteriors for truth in truths]), atol=1e-12
    )
    steps = Steps.of(log)
    starts, _ = steps.lives()
    whole_lives = Histories(steps, starts, np.append(starts[1:], len(log)))
    counts = whole_lives.expect(model.u2_transition, model.signal)
    np.testing.assert_allclose(counts.moves, sum(truth.moves for truth in truths), atol=1e-10)
    np.testing.assert_allclose(counts.readings, sum(truth.readings for truth in truths), atol=1e-10)


@pytest.mark.parametrize("states", [2, 3])
def test_one_wear_matrix_gives_what_hmmlearn_gives(states):
    model = random_model(states, u2_states=states, signals=3)
    model = model.replace(u2_transition=[model.u2_transition[0]] * model.u1_states)
    units, periods = 400, 100  # Several blocks.
    log = simulate_log(model, units=units, periods=periods)
    peer = CategoricalHMM(states, init_params="", params="e", n_iter=1)
    peer.startprob_, peer.transmat_ = model.u2_transition[0, 0], model.u2_transition[0]
    peer.emissionprob_ = model.signal
    read = log.signal >= 0
    data = log.signal[read, np.newaxis].astype(int), [periods] * units

    likelihood, smoothed = peer.score_samples(*data)
    assert signal_log_likelihood(model, log) == pytest.approx(likelihood, rel=1e-11)
    np.testing.assert_allclose(posteriors(model, log)[read], smoothed, atol=1e-9)
    steps = Steps.of(log)
    counts = Histories(steps, *steps.lives()).expect(model.u2_transition, model.signal).readings
    np.testing.assert_allclose(
        counts / counts.sum(axis=1, keepdims=True), peer.fit(*data).emissionprob_, atol=1e-9
    )


def test_a_history_of_100_000_periods_has_the_closed_form_likelihood():
    model = load_model("independent")
    log = simulate_log(model, units=1, periods=100_000)
    # Add up over the period in which U2 fails.
    sound, failed = np.log(model.signal[:, log.signal[1:]])
    stay, fail = np.log(model.u2_transition[0, 0])
    before = np.append(0, np.cumsum(sound + stay))
    paths = before + np.append(fail + np.cumsum(failed[::-1])[::-1], 0)
    assert signal_log_likelihood(model, log) == pytest.approx(np.logaddexp.reduce(paths), rel=1e-11)
    np.testing.assert_allclose(posteriors(model, log).sum(axis=1), 1, atol=1e-9)


def test_a_belief_that_underflows_and_is_then_contradicted_gives_no_nan():
    model = load_model("drivetrain")
    history = [(0, 1, 0)] * 2000 + [(0, 0, 0)] * 2000 + [(0, 0, 2), (0, -1, 0), (0, 1, 0)]
    smoothed = posteriors(model, log_of(model, history))
    np.testing.assert_allclose(smoothed.sum(axis=1), 1, atol=1e-9)
    np.testing.assert_allclose(smoothed[-1], [0.5, 0.5])


def test_an_impossible_signal_has_no_likelihood_and_is_named():
    model = load_model("drivetrain").replace(signal=np.eye(2))
    log = log_of(model, [(0, -1, 0), (0, 0, 0)], [(0, -1, 0), (0, 1, 0), (0, 0, 0)])
    assert signal_log_likelihood(model, log) == -np.inf
    with pytest.raises(LogError, match=r"row 6: .* 'unit 1' impossible"):
        posteriors(model, log)


def test_a_log_with_values_that_the_model_lacks_is_refused():
    log = simulate_log("base", units=20, periods=30)
    with pytest.raises(LogError, match=r"row \d+, column 'u1': '[345]' is not in the model"):
        signal_log_likelihood("drivetrain", log)
