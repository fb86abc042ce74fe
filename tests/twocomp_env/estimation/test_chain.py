import numpy as np
import pandas as pd
import pytest
from scipy.stats import CensoredData, ecdf

from twocomp_env import ModelError
from twocomp_env.estimation import LogError, fit, read_costs, read_log
from twocomp_env.estimation._fitting.chain import Chain
from twocomp_env.estimation._logs import for_states

pytestmark = pytest.mark.filterwarnings("ignore::twocomp_env.estimation.LogWarning")

COSTS = {"planned_cost": 1, "failure_cost": 10, "discount": 0.99}


def log_of(lives, seen=None):
    """Noisy readings that rise to a failure, which is on record if it comes by the age `seen`."""
    rng, seen = np.random.default_rng(0), lives if seen is None else seen
    rows = [
        (unit, age, round(age / life + rng.normal(0, 0.2), 2), int(age == life))
        for unit, (life, last) in enumerate(zip(lives, seen, strict=True))
        for age in range(min(life, last) + 1)
    ]
    frame = pd.DataFrame(rows, columns=["unit", "period", "signal", "down"])
    return read_log(frame, costs=COSTS, bins="auto", failure_column="down")


def test_the_logs_survival_is_kaplan_and_meiers():
    rng = np.random.default_rng(1)
    lives, seen = rng.integers(8, 20, 80), rng.integers(5, 30, 80)
    survival = fit(log_of(lives, seen), hidden_states=3, starts=1)._survival
    data = CensoredData.right_censored(np.minimum(lives, seen), seen < lives)
    assert survival.kaplan_meier == pytest.approx(ecdf(data).sf.evaluate(survival.age))


def test_the_models_survival_is_that_of_a_new_part():
    result = fit(log_of(np.random.default_rng(2).integers(15, 25, 40)))
    survival, wear = result._survival, result.u2_transition[0]
    expected = [1 - np.linalg.matrix_power(wear, age)[0, -1] for age in survival.age]
    assert survival.model == pytest.approx(expected, abs=1e-6)
    assert result.hidden_states > 8 and not result.doubts


def test_failures_at_random_get_a_short_chain_and_no_warning():
    rng = np.random.default_rng(3)
    rows = [
        (u, t, rng.normal()) for u, n in enumerate(rng.geometric(0.1, 80)) for t in range(n + 1)
    ]
    frame = pd.DataFrame(rows, columns=["unit", "period", "signal"])
    result = fit(read_log(frame, costs=COSTS, bins="auto", ends_in_failure=True))
    assert result.hidden_states <= 6 and not any("fitted lives" in each for each in result.doubts)


@pytest.mark.parametrize(("early", "added"), [(0, 0.5), (0.25, 2), (4, 3)])
def test_early_breakdowns_are_smoothed_and_make_more_likely(early, added):
    chain = Chain.of(log_of([5, 6]), 11)
    counts = 900 * np.eye(11)[:-1] + 100 * np.eye(11, k=1)[:-1]
    counts[6, -1] = early
    moves = np.vstack([counts / counts.sum(axis=1, keepdims=True), np.eye(11)[-1]])[None]
    eased = chain.with_unseen_breakdowns(moves, counts)[0]
    hazards = eased[:-1, -1]
    assert (np.diff(hazards) > 0).all() and eased.sum(axis=1) == pytest.approx(1)
    assert 1000 * hazards[:-1].sum() == pytest.approx(early + added, rel=0.02)


def test_a_chain_needs_failures():
    log = read_log(pd.DataFrame({"unit": 0, "period": range(9), "signal": range(9)}), bins=3)
    with pytest.raises(LogError, match="Say what a failure is"):
        fit(log, hidden_states="auto")


@pytest.mark.parametrize(
    ("change", "said"),
    [({"failure_cost": 1}, "planned_cost < failure_cost"), ({"setup_cost": 1}, "leave out")],
)
def test_short_costs_are_checked(change, said):
    with pytest.raises(ModelError, match=said):
        read_costs(COSTS | change)


def test_short_costs_charge_a_breakdown_its_replacement_once():
    costs = for_states(read_costs(COSTS), 3)
    assert costs["u2_replacement_cost"] == COSTS["planned_cost"]
    assert costs["u2_operating_cost"] == [0, 0, COSTS["failure_cost"] - COSTS["planned_cost"]]


def test_a_few_failures_are_doubted():
    result = fit(log_of([9, 10, 11, *[30] * 12], [12] * 15))
    assert any("only 3 failures" in each for each in result.doubts)


def test_a_long_chain_may_be_asked_for_by_its_length():
    result = fit(log_of(np.random.default_rng(4).integers(15, 25, 30)), hidden_states=16)
    assert result.hidden_states == 16 and result._is_chain and not result.doubts
