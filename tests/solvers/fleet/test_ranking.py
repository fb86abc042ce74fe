import numpy as np
import pytest

from solvers import solve
from solvers.fleet import rank_machines
from tests.whole_fleets import BASE, SPARE, brittle
from twocomp_env.fleet import Fleet

BELIEFS = np.array([[1, 0], [0.1, 0.9], [0.3, 0.7], [1, 0], [0.9, 0.1], [0.05, 0.95]])
MODES = np.array([0, 1, 1, 5, 2, 5])


def test_with_crews_to_spare_waiting_costs_what_it_does_a_lone_machine():
    ranking = rank_machines(Fleet(BASE, 6, 6), BELIEFS, MODES, time_limit=1e6)
    values = solve(BASE).action_values(BELIEFS, MODES)
    assert ranking.waiting_costs == pytest.approx(
        values[:, 0] - values[:, 1:].min(axis=1), abs=0.01
    )
    assert ranking.actions.tolist() == values.argmin(axis=1).tolist()
    assert ranking.price == 0


def test_scarce_crews_go_to_the_most_urgent_and_make_waiting_dearer():
    beliefs, modes = np.tile(BELIEFS, (4, 1)), np.tile(MODES, 4)
    scarce, ample = (
        rank_machines(Fleet(BASE, 24, crews), beliefs, modes, time_limit=1e6) for crews in (4, 24)
    )
    assert np.flatnonzero(scarce.served).tolist() == sorted(scarce.order[:4]) == [5, 11, 17, 23]
    assert (scarce.actions == scarce.served * scarce.visit_actions).all()
    assert scarce.price == scarce.waiting_costs[3] > ample.waiting_costs[3] + 1


def test_a_machine_that_waits_can_still_order():
    model = brittle(spare=SPARE, u2_operating_cost=[0, 50])
    ranking = rank_machines(Fleet(model, 2, 1), [[0, 1], [0, 1]], [0, 1], time_limit=1e6)
    assert ranking.served.tolist() == [False, True]
    assert model.to_momdp().action_names[ranking.actions[0]] == "order a spare"


def test_a_wrong_count_is_refused():
    with pytest.raises(ValueError, match="for 7 machines"):
        rank_machines(Fleet(BASE, 7, 1), BELIEFS, MODES)
