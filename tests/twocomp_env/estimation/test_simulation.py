import numpy as np
import pytest

from tests.random_models import random_model
from twocomp_env import load_model
from twocomp_env.estimation import simulate_log


def by_unit(log, column):
    return getattr(log, column).reshape(len(log.units), -1)


def test_without_maintenance_the_signals_and_states_follow_the_matrices():
    model = load_model("drivetrain")
    log = simulate_log(model, units=20_000, periods=6)
    joint = np.outer([1, 0, 0], [1, 0])
    for period in range(1, 7):
        joint = np.einsum("ji,jk,jil->kl", joint, model.u1_transition, model.u2_transition)
        cells = 2 * by_unit(log, "u1")[:, period] + by_unit(log, "signal")[:, period]
        shares = np.bincount(cells, minlength=6) / len(cells)
        np.testing.assert_allclose(shares, (joint @ model.signal).ravel(), atol=0.012)
    assert not log.action.any()


def test_a_failed_u1_stays_failed_whatever_its_unused_row_says():
    u1 = by_unit(simulate_log(random_model(0), units=50, periods=40), "u1")
    assert (u1[:, 1:][u1[:, :-1] == 2] == 2).all()
    assert (u1 == 2).any()


def test_the_log_records_forced_replacements_and_no_signal_from_a_new_u2():
    log = simulate_log(
        "drivetrain", units=30, periods=30, policy=lambda seen: 2 * (seen[:, 1] > 0.6)
    )
    u1, signal, action = (by_unit(log, name) for name in ("u1", "signal", "action"))
    assert set(log.action) == {0, 1, 2, 3}
    assert ((action % 2 == 1) == (u1 == 2)).all()
    assert ((signal[:, 1:] == -1) == (action[:, :-1] >= 2)).all()


def test_an_agent_keeps_its_state_and_gets_its_observation_and_masks():
    class EveryThird:
        observation = "raw"

        def predict(self, observation, state, episode_start, deterministic, action_masks):
            assert observation.shape == (2, 6) and action_masks.shape == (2, 4)
            age = 0 if episode_start.all() else state + 1
            return np.full(2, 3 * (age % 3 == 2)), age

    log = simulate_log("drivetrain", units=2, periods=5, policy=EveryThird())
    assert (by_unit(log, "action") >= 2).tolist() == [[False, False, True] * 2] * 2


def test_a_seed_gives_one_log():
    first, again, other = (simulate_log("base", units=9, periods=9, seed=s) for s in (1, 1, 2))
    assert first.signal.tolist() == again.signal.tolist() != other.signal.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": 0}, "units is 0"),
        ({"periods": 10**9}, "the limit is"),
        ({"policy": "optimum"}, "expected a function"),
        ({"policy": lambda seen: np.full(len(seen), 4)}, r"actions\[0\] is 4"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_log("base", **{"units": 2, "periods": 2} | options)
