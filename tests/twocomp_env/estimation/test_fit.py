import dataclasses
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from tests.made_logs import log_of, random_histories
from tests.random_models import models
from twocomp_env import ModelError, load_model
from twocomp_env.estimation import fit, read_costs, signal_log_likelihood, simulate_log

DRIVETRAIN = load_model("drivetrain")
THREE_STATES = DRIVETRAIN.replace(
    u2_transition=[[[0.85, 0.13, 0.02], [0, 0.8, 0.2], [0, 0, 1]]] * 3,
    signal=[[0.8, 0.15, 0.05], [0.1, 0.8, 0.1], [0.05, 0.15, 0.8]],
    u2_operating_cost=[1, 5, 40],
)


@pytest.fixture(scope="module")
def paper_fit():
    return fit(simulate_log(DRIVETRAIN, units=200, periods=50))


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_set_up_is_fitted_at_least_as_well_as_by_the_truth(seed):
    log = simulate_log(DRIVETRAIN, units=200, periods=50, seed=seed)
    result = fit(log, seed=seed)
    assert result.converged
    assert 0 <= result.signal_log_likelihood - signal_log_likelihood(DRIVETRAIN, log) < 12


@pytest.mark.parametrize("seed", range(2))
def test_a_maintained_gearbox_is_fitted_at_least_as_well_as_by_the_truth(seed):
    def policy(seen):
        return 3 * (seen[:, 4] > 0.3)

    log = simulate_log("gearbox", units=200, periods=50, policy=policy, seed=seed)
    result = fit(log, hidden_states=5, starts=2)
    assert set(log.action) == {0, 1, 3}
    assert result.converged
    assert result.signal_log_likelihood >= signal_log_likelihood("gearbox", log)
    assert not np.tril(result.u2_transition, -1).any()


def test_no_other_optimiser_finds_a_higher_peak(paper_fit):
    def loss(chances):
        *wear, sound, failed = chances
        model = DRIVETRAIN.replace(
            u2_transition=[[[1 - chance, chance], [0, 1]] for chance in wear],
            signal=[[sound, 1 - sound], [1 - failed, failed]],
        )
        return -signal_log_likelihood(model, paper_fit.log)

    peak = minimize(loss, [0.2, 0.3, 0.5, 0.8, 0.8], method="SLSQP", bounds=[(0.01, 0.99)] * 5)
    assert -peak.fun - 1e-5 <= paper_fit.signal_log_likelihood <= -peak.fun + 1e-3
    np.testing.assert_allclose(paper_fit.u2_transition[:, 0, 1], peak.x[:3], atol=2e-3)


def test_a_large_maintained_log_recovers_the_model():
    rng = np.random.default_rng(0)
    log = simulate_log(
        DRIVETRAIN,
        units=2000,
        periods=100,
        policy=lambda seen: rng.choice(4, len(seen), p=[0.75, 0.05, 0.15, 0.05]),
    )
    unread = rng.random(len(log)) < 0.2
    result = fit(dataclasses.replace(log, signal=np.where(unread, -1, log.signal)), starts=2)
    np.testing.assert_allclose(result.u1_transition[:2], DRIVETRAIN.u1_transition[:2], atol=0.01)
    np.testing.assert_allclose(result.u2_transition, DRIVETRAIN.u2_transition, atol=0.03)
    np.testing.assert_allclose(result.signal, DRIVETRAIN.signal, atol=0.01)
    assert result.undetermined == ("u1_transition[2]",)


def test_u1_is_counted_without_replacements_or_steps_between_units():
    log = log_of(
        DRIVETRAIN,
        [(0, -1, 0), (0, 0, 0), (1, 1, 1), (0, 0, 2), (1, -1, 0), (2, 1, 0), (2, 1, 0)],
        [(0, -1, 0), (2, 1, 0)],
    )
    assert fit(log).counts.u1_transition.tolist() == [[1, 2, 1], [0, 0, 1], [0, 0, 1]]


@settings(max_examples=25)
@given(models(u2_states=(1, 3)), st.integers(0, 10**6), st.sampled_from(["wear", "free"]))
def test_any_log_gives_a_valid_model_and_a_likelihood_that_never_falls(model, seed, structure):
    histories = random_histories(model, seed, 1 + seed % 12, longest=12)
    log = log_of(model, [(0, -1, 0), (0, -1, 0)], *histories)
    result = fit(log, hidden_states=model.u2_states, structure=structure, starts=2)
    assert signal_log_likelihood(result.to_model(model), log) == pytest.approx(
        result.signal_log_likelihood, abs=1e-4
    )
    for start in result.starts:
        assert (np.diff(start.log_likelihoods) >= 0).all()
        assert structure == "free" or not np.tril(start.u2_transition, -1).any()


def test_each_plain_iteration_gains_and_the_cap_is_not_convergence(paper_fit):
    result = fit(paper_fit.log, max_iterations=4)
    assert (result.converged, result.iterations) == (False, 4)
    assert all((np.diff(start.log_likelihoods) > 0).all() for start in result.starts)


@pytest.mark.parametrize("structure", ["wear", "free"])
@pytest.mark.parametrize("signals", [[0, 1, 2], [2, 1, 0], [0, 2, 1]])
def test_hidden_states_come_in_order_of_wear_from_every_seed(structure, signals):
    model = THREE_STATES.replace(signal=THREE_STATES.signal[:, signals])
    log = simulate_log(model, units=300, periods=15)
    for seed in range(2):
        result = fit(log, hidden_states=3, structure=structure, seed=seed, starts=4)
        np.testing.assert_allclose(result.signal, model.signal, atol=0.08)


def test_labels_are_settled_even_where_the_log_cannot_show_which_state_is_new():
    model = DRIVETRAIN.replace(
        u1_transition=[[0, 1, 0], [0, 0.5, 0.5], [0, 0, 1]],
        u2_transition=[[[0.5, 0.5]] * 2, *[[[0.9, 0.1], [0.1, 0.9]]] * 2],
    )
    result = fit(simulate_log(model, units=300, periods=12), structure="free", starts=12)
    best = result.signal_log_likelihood
    tied = [start for start in result.starts if start.log_likelihoods[-1] > best - 1e-3]
    assert len(tied) > 6
    assert all(start.signal[0, 0] > 0.7 for start in tied)
    assert "signal[0]" not in result.undetermined


def test_rows_never_visited_are_named_and_do_not_depend_on_the_start():
    log = simulate_log("base", units=50, periods=30, policy=lambda seen: 3 * (seen[:, 2] == 0))
    log = dataclasses.replace(log, u1=np.minimum(log.u1, 1))
    first, second = fit(log, seed=0), fit(log, seed=1)
    assert set(first.undetermined) == {
        f"{key}[{j}]{rest}"
        for key, rest in (("u1_transition", ""), ("u2_transition", "[0]"))
        for j in range(1, 6)
    }
    np.testing.assert_allclose(first.u2_transition, second.u2_transition, atol=1e-3)
    np.testing.assert_allclose(first.u1_transition.sum(axis=1), 1)


@pytest.mark.parametrize("signal", [0, -1])
def test_signals_that_say_nothing_leave_wear_undetermined(paper_fit, signal):
    log = dataclasses.replace(paper_fit.log, signal=np.full(len(paper_fit.log), signal))
    assert {f"u2_transition[{j}][0]" for j in range(3)} <= set(fit(log).undetermined)


def test_one_history_of_100_000_periods_is_fitted():
    model = DRIVETRAIN.replace(u2_transition=[[[0.99997, 0.00003], [0, 1]]] * 3)
    log = simulate_log(model, units=1, periods=100_000, seed=1)
    result = fit(log, starts=3)
    assert result.signal_log_likelihood >= signal_log_likelihood(model, log)
    np.testing.assert_allclose(result.signal, model.signal, atol=0.03)


@pytest.mark.parametrize(
    ("model", "states"),
    [(DRIVETRAIN.replace(signal=[[0.6, 0.4]] * 2), 1), (DRIVETRAIN, 2), (THREE_STATES, 3)],
)
def test_the_bic_finds_the_number_of_hidden_states(model, states):
    result = fit(simulate_log(model, units=200, periods=15), hidden_states="bic", starts=2)
    assert result.hidden_states == states == min(result.bic, key=result.bic.get)
    assert list(result.bic) == list(range(1, states + 3))


def test_the_bic_counts_free_parameters_and_signals(paper_fit):
    expected = 5 * np.log(10_000) - 2 * paper_fit.signal_log_likelihood
    assert paper_fit.bic[2] == pytest.approx(expected)
    one = fit(paper_fit.log, hidden_states=1)
    assert paper_fit.bic[1] == pytest.approx(np.log(10_000) - 2 * one.signal_log_likelihood)


@pytest.mark.parametrize(
    "options",
    [
        {"hidden_states": 0},
        {"hidden_states": "many"},
        {"hidden_states": 10**6},
        {"structure": "waer"},
        {"starts": 0},
        {"max_iterations": 0},
        {"seed": -1},
    ],
)
def test_a_bad_option_is_named(paper_fit, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        fit(paper_fit.log, **options)


def test_a_slip_that_makes_a_thousand_states_is_refused_at_once(paper_fit):
    with pytest.raises(ValueError, match="1000 U1 states"):
        fit(dataclasses.replace(paper_fit.log, u1_states=1000))


def test_a_log_without_a_second_inspection_is_refused():
    with pytest.raises(ValueError, match="inspected twice"):
        fit(simulate_log("base", units=5, periods=0))


@pytest.mark.parametrize("name", ["model.toml", "model.json"])
def test_a_saved_fit_is_a_model_or_says_which_costs_it_lacks(paper_fit, tmp_path, name):
    paper_fit.save(tmp_path / name, costs="drivetrain")
    assert load_model(tmp_path / name) == paper_fit.to_model("drivetrain")
    paper_fit.save(tmp_path / name, overwrite=True)
    assert "u2_replacement_cost" in (tmp_path / name).read_text()
    with pytest.raises(ModelError, match="u1_operating_cost"):
        load_model(tmp_path / name)


def test_filling_in_the_blanks_as_told_gives_a_model(paper_fit, tmp_path):
    paper_fit.save(tmp_path / "model.toml")
    lines = (tmp_path / "model.toml").read_text().splitlines()
    filled = [line[1:].replace("?", "0.5") if "?" in line else line for line in lines]
    assert load_model(tomllib.loads("\n".join(filled))).setup_cost == 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"setup_cots": 1}, "did you mean 'setup_cost'"),
        ({"discount": 1}, "discount is 1"),
        ({"u2_operating_cost": 3}, "u2_operating_cost is 3, expected a list"),
        ({"u1_labels": ["a"]}, "u1_labels has 1 entries, expected 3"),
        ({"period_length": "often"}, "period_length is 'often'"),
        ({"date_order": "dmy"}, "date_order is 'dmy'"),
    ],
)
def test_bad_costs_are_refused_without_a_fit(change, message):
    with pytest.raises(ModelError, match=message):
        read_costs(read_costs("drivetrain") | change)
