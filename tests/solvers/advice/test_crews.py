import numpy as np
import pytest

from solvers.advice import advise
from tests.made_logs import log_of
from twocomp_env import load_model
from twocomp_env.estimation import simulate_log

MODEL = load_model("drivetrain").replace(downtime_cost=50)


def test_with_a_crew_for_each_unit_the_advice_is_that_without_crews():
    log = simulate_log(MODEL, units=20, periods=3)
    alone = {unit.unit: unit for unit in advise(MODEL, log).units}
    for unit in advise(MODEL, log, crews=20, time_limit=60).units:
        assert unit.action == alone[unit.unit].action
        assert unit.waiting_cost == pytest.approx(max(alone[unit.unit].urgency, 0), abs=0.1)


def test_where_nothing_wears_waiting_costs_a_periods_loss_less_the_interest_saved():
    model = MODEL.replace(
        u1_transition=np.eye(3), u2_transition=[np.eye(2)] * 3, u1_operating_cost=[0, 30, 0]
    )
    log = log_of(model, [(0, -1, 0)], [(1, -1, 0)], [(2, -1, 0)], [(2, -1, 1)])
    units = advise(model, log, crews=1, time_limit=60).units
    assert [(unit.unit, unit.visit, unit.action, unit.visit_action) for unit in units] == [
        ("unit 2", True, 1, 1),
        ("unit 1", False, 0, 1),
        ("unit 3", False, 0, 0),  # Its row shows that a crew has been there.
        ("unit 0", False, 0, 0),
    ]
    interest = (1 - model.discount) * 110
    assert units[1].waiting_cost == pytest.approx(model.discount * 30 - interest)
    assert not any(unit.proved for unit in units)
