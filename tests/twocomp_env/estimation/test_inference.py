import dataclasses

import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM
from hypothesis import given
from hypothesis import strategies as st
from interval_coverage import BREAKING

from tests.made_logs import enumerate_paths, log_of, plant_log, random_histories
from tests.random_models import models, random_model
from twocomp_env import load_model
from twocomp_env.estimation import LogError, posteriors, signal_log_likelihood, simulate_log
from twocomp_env.estimation._fitting import advance, filtered, stand_ins_at
from twocomp_env.estimation._fitting.histories import Histories
from twocomp_env.estimation._fitting.steps import Steps


def counts_of(model, log):
    """Over whole lives, as the enumeration counts."""
    steps = Steps(log, model.u1_transition, model.entry_u1)
    starts, _ = steps.lives()
    histories = Histories(steps, starts, np.append(starts[1:], len(log)))
    return histories.expect(model.u2_transition, model.signal, model.entry_belief).counts


def check_against_all_paths(model, histories):
    log = log_of(model, *histories)
    truths = [enumerate_paths(model, history) for history in histories]
    expected = sum(np.log(truth.likelihood) for truth in truths)
    assert signal_log_likelihood(model, log) == pytest.approx(expected, abs=1e-10)
    np.testing.assert_allclose(
        posteriors(model, log), np.concatenate([truth.posteriors for truth in truths]), atol=1e-12
    )
    for counts, key in zip(counts_of(model, log), ("moves", "readings", "entries"), strict=False):
        np.testing.assert_allclose(counts, sum(getattr(each, key) for each in truths), atol=1e-10)
    last = filtered(model, log, log.offsets[1:] - 1).joint
    np.testing.assert_allclose(last, [truth.joint[-1] for truth in truths], atol=1e-12)


def histories_of(log):
    return np.split(
        np.column_stack([log.u1, log.signal, log.action, log.period]), log.offsets[1:-1]
    )


def in_service(model, seed):
    rng = np.random.default_rng(seed)
    return model.replace(
        entry="in-service",
        entry_u1=rng.dirichlet(np.ones(model.u1_states)),
        entry_belief=rng.dirichlet(np.ones(model.u2_states), size=model.u1_states),
    )


@given(models(u2_states=(1, 3)), st.integers(0, 10**6), st.integers(1, 25))
def test_likelihood_posteriors_and_counts_equal_the_sum_over_all_paths(model, seed, count):
    check_against_all_paths(model, random_histories(model, seed, count, longest=5))


@pytest.mark.parametrize("entry", ["new", "in-service"])
@pytest.mark.parametrize("kind", ["gaps", "blanks", "both", "breakdowns"])
def test_so_they_do_with_gaps_blanks_entry_in_service_and_breakdowns(kind, entry):
    model = BREAKING if kind == "breakdowns" else random_model(len(kind), u2_states=2, signals=3)
    model = in_service(model, 0) if entry == "in-service" else model
    missed, blank = 0.45 * (kind != "blanks"), 0.4 * (kind != "gaps")
    periods = 4 if kind == "breakdowns" else 5
    log = plant_log(model, 30, periods, 1, missed=missed, blank=blank, renewals=0.25)
    unread = np.random.default_rng(2).random(len(log)) < 0.2
    log = dataclasses.replace(log, signal=np.where(unread, -1, log.signal))
    assert (log.gap.max() > 2, log.u1.min() < 0) == (missed > 0, blank > 0)
    check_against_all_paths(model, histories_of(log))


@pytest.mark.parametrize("gap", [2, 3, 5, 17, 64, 65, 300])
def test_a_gap_is_as_many_rows_with_nothing_in_them(gap):
    model = random_model(3, u2_states=3, signals=3)
    start, end = [(0, 1, 0, 0), (1, 2, 1, 1)], [(1, 0, 0, gap + 1), (0, 2, 0, gap + 8)]
    empty = [(-1, -1, 0, time) for time in range(2, gap + 8) if time != gap + 1]
    short, full = (
        log_of(model, start + end),
        log_of(model, sorted(start + empty + end, key=lambda row: row[3])),
    )
    assert signal_log_likelihood(model, short) == pytest.approx(signal_log_likelihood(model, full))
    for ours, theirs in zip(counts_of(model, short), counts_of(model, full), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_a_gap_of_a_billion_periods_ends_in_the_long_run_distribution():
    model = random_model(4, u2_states=2, signals=2)
    chain = np.einsum("jk,jil->jikl", model.u1_transition, model.u2_transition).reshape(6, 6)
    values, vectors = np.linalg.eig(chain.T)
    limit = np.abs(vectors[:, values.real.argmax()])
    log = log_of(model, [(0, 0, 0, 0), (-1, -1, 0, 10**9)])
    np.testing.assert_allclose(
        filtered(model, log, np.array([1])).joint.ravel(), limit / limit.sum()
    )


def test_a_move_of_u1_that_the_model_rules_out_still_wears_u2():
    model = load_model("drivetrain")
    log = log_of(model, [(0, -1, 0, 0), (2, -1, 0, 1), (0, -1, 0, 4)])
    sound = model.u2_transition[0, 0, 0] * model.u2_transition[2, 0, 0] ** 3
    assert model.u1_transition[2, 0] == 0
    assert posteriors(model, log)[-1, 0] == pytest.approx(sound)


@pytest.mark.parametrize("model", [BREAKING, in_service(BREAKING, 1), random_model(5, u2_states=3)])
def test_one_row_at_a_time_gives_what_the_whole_log_gives(model):
    true = plant_log(model, 12, 25, 0, missed=0.4, blank=0.3)
    # Shuffled cells bring moves and signals that the model rules out.
    rng = np.random.default_rng(0)
    shuffled = {name: rng.permutation(getattr(true, name)) for name in ("u1", "signal")}
    for log in (true, dataclasses.replace(true, **shuffled)):
        whole, joint = filtered(model, log, np.arange(len(log))), None
        for at in range(len(log)):
            joint, possible = advance(
                model,
                None if at in log.offsets else joint,
                action=log.action[at - 1],
                gap=log.gap[at],
                u1=log.u1[at],
                signal=log.signal[at],
            )
            np.testing.assert_allclose(joint, whole.joint[at], atol=1e-10)
            assert possible == (at not in whole.impossible)


def test_a_breakdown_is_believed_even_where_the_model_cannot_explain_it():
    result = filtered(
        BREAKING, log_of(BREAKING, [(0, 3, 0)], [(0, 0, 0), (0, 3, 0)]), np.array([0, 2])
    )
    assert result.joint[:, 0].tolist() == [[0, 0, 1]] * 2
    assert not len(result.impossible)


def test_a_belief_rests_on_the_stand_ins_of_its_own_u2_and_of_the_next_period():
    names = ("u1_transition[1]", "u2_transition[1][0]", "signal[:][2]")
    model = BREAKING.replace(stand_ins=names)
    log = log_of(model, [(0, 0, 0), (1, 0, 1), (0, 2, 2), (0, 0, 0)])
    result = filtered(model, log, np.arange(4))
    assert result.stand_ins == [(), names[:2], names[1:], ()]
    assert stand_ins_at(model, result.joint[2], 2) == names[2:]
    with pytest.raises(ValueError, match="no row of this model"):
        stand_ins_at(model.replace(stand_ins=["signal[7]"]), result.joint[0], 0)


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
    counts = counts_of(model, log)[1]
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
