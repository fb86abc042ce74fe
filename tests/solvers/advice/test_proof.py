"""What advice claims above two hidden states, against a twin with two, which is solved exactly."""

import dataclasses

import numpy as np
import pytest

from solvers import solve
from solvers.advice import Advice, Advisor, advise
from tests.made_logs import log_of, random_histories
from tests.random_models import random_model
from twocomp_env import Model

# The optimal policy replaces both parts when U1 fails, so from new it never has to doubt U2.
TWO = Model(
    u1_transition=[[0.99, 0.01], [0, 1]],
    u2_transition=[np.eye(2), [[0.5, 0.5], [0, 1]]],
    signal=[[0.7, 0.3], [0.3, 0.7]],
    u1_operating_cost=[1, 5],
    u2_operating_cost=[0, 3],
    setup_cost=20,
    u1_replacement_cost=5,
    u2_replacement_cost=2,
    discount=0.98,
)
ONLY_U1_WAS_REPLACED = [(0, -1, 0), (1, 0, 1), (0, 0, 0), (0, 1, 0)]


def split(model):
    """The same machine, with U2's second state cut into two that are alike."""
    return model.replace(
        u2_transition=model.u2_transition[:, [0, 1, 1]][..., [0, 1, 1]] * [1, 0.5, 0.5],
        signal=model.signal[[0, 1, 1]],
        u2_operating_cost=model.u2_operating_cost[[0, 1, 1]],
    )


def test_advice_off_the_optimal_path_is_right_and_proved():
    three = split(TWO)
    [unit] = advise(three, log_of(three, ONLY_U1_WAS_REPLACED), time_limit=120).units
    advisor = Advisor(three, time_limit=60)
    for u1, signal, action in ONLY_U1_WAS_REPLACED:
        online = advisor.inspect(u1, signal if signal >= 0 else None)
        advisor.act(action)
    for advice in (unit, online):
        assert (advice.action_name, advice.proved) == ("do nothing", True)
        assert advice.extra_costs[2] == pytest.approx(4.20, abs=0.02)


@pytest.mark.parametrize("time_limit", [0, 0.3])
@pytest.mark.parametrize("seed", range(4))
def test_what_is_claimed_holds_however_little_time_there_was(seed, time_limit):
    two = random_model(seed, wear=True) if seed else TWO
    three = split(two)
    log = log_of(three, *random_histories(two, seed, 12))
    exact = solve(two)
    rough = solve(three, tolerance=0.05, cache=False)
    for unit in advise(three, log, solution=rough, time_limit=time_limit).units:
        values = exact.action_values([unit.belief[0], 1 - unit.belief[0]], unit.u1)
        extras, allowed = values - values.min(), np.isfinite(values)
        assert extras[unit.action] <= unit.most_lost + 1e-5
        assert np.array(unit.extra_costs)[allowed] == pytest.approx(
            extras[allowed], abs=unit.cost_error + 1e-5
        )


def test_advice_that_had_no_time_is_not_called_proved():
    three = split(TWO)
    last = Advice(u1=0, belief=(0.7, 0.15, 0.15), action=0, extra_costs=())
    solution = dataclasses.replace(solve(three), value_error=None)
    assert not Advisor(three, solution=solution, resume=last, time_limit=0).advice.proved
