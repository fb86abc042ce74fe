import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.sweep import OPTION_PARAMETERS, PARAMETERS, sweep, vary
from solvers import solve, solve_fully_observed
from tests.random_models import models
from twocomp_env import load_model


def optima(parameter, values=None, model="drivetrain"):
    return np.array([point.upper for point in sweep(model, parameter, values, baselines=())])


@pytest.mark.parametrize("parameter", [name for name in PARAMETERS if name.endswith("cost")])
def test_the_optimum_is_rising_and_concave_in_each_cost(parameter):
    """It is a minimum, over policies, of functions that are linear in the cost."""
    steps = np.diff(optima(parameter, [0, 2, 4, 6]))
    assert (steps > 0).all()
    assert (np.diff(steps) < 1e-4).all()


def test_a_better_sensor_costs_less_and_a_perfect_one_sees_the_state():
    costs = optima("accuracy")
    assert (np.diff(costs) <= 1e-5).all()
    assert costs[-1] == pytest.approx(solve_fully_observed("drivetrain").upper)


@pytest.mark.parametrize("parameter", [name for name in PARAMETERS if name != "accuracy"])
def test_the_default_values_include_the_model_itself(parameter):
    assert np.isclose(optima(parameter), solve("drivetrain").upper).sum() == 1


def test_a_point_has_the_reference_thresholds_and_gaps():
    (point,) = sweep("base", "setup_cost", [2], baselines=["double_threshold"])
    assert point.u1_threshold == 5
    assert point.u2_thresholds[3:] == pytest.approx([0.5096, 0.4510, 0.2482], abs=1e-4)
    assert point.scores["double_threshold"].cost == pytest.approx(139.15, abs=0.05)


def test_accuracy_is_the_diagonal_of_an_ordinary_sensor():
    assert vary("base", "accuracy", 0.7) == load_model("base").replace(
        signal=[[0.7, 1 - 0.7], [1 - 0.7, 0.7]]
    )


@pytest.mark.parametrize(
    ("signal", "perfect"),
    [
        ([[0.9, 0.1], [0.6, 0.4]], [[1, 0], [0, 1]]),
        ([[0.2, 0.8], [0.7, 0.3]], [[0, 1], [1, 0]]),
        ([[0.5, 0.5], [0.5, 0.5]], [[1, 0], [0, 1]]),
        ([[1, 0, 0], [0, 0, 1]], [[1, 0, 0], [0, 0, 1]]),
    ],
)
def test_each_state_owns_the_signal_that_points_to_it(signal, perfect):
    model = load_model("base").replace(signal=signal)
    assert vary(model, "accuracy", 1).signal.tolist() == perfect


@given(models(signals=(2, 4)), st.floats(0, 1))
def test_any_sensor_takes_any_accuracy(model, accuracy):
    own = vary(model, "accuracy", 1).signal == 1
    assert vary(model, "accuracy", accuracy).signal[own] == pytest.approx(accuracy)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("setup",), {}, "did you mean 'setup_cost'"),
        (("discount", [0.9, 1]), {}, "discount is 1"),
        (("accuracy", [1.5]), {}, "accuracy is 1.5"),
        (("setup_cost", []), {}, "there are 0 values"),
        (("setup_cost",), {"baselines": ["qmpd"]}, "did you mean 'qmdp'"),
    ],
)
def test_bad_input_is_refused_before_any_solving(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        sweep("turbine", *arguments, **options, progress=pytest.fail)


def with_every_option():
    return load_model("drivetrain").replace(
        downtime_cost=200,
        inspection={"cost": 0.2, "signal": [[0.9, 0.1], [0.1, 0.9]]},
        access={"transition": [[0.8, 0.2], [0.4, 0.6]], "open": [True, False]},
        spare={"lead_time": 2, "holding_cost": 1},
        signal=[[0.5, 0.5], [0.5, 0.5]],
    )


@pytest.mark.parametrize("parameter", OPTION_PARAMETERS)
def test_each_option_moves_the_optimum_the_right_way(parameter):
    steps = np.diff(optima(parameter, model=with_every_option()))
    steps *= -1 if parameter == "inspection.accuracy" else 1
    assert (steps > -1e-5).all()
    assert steps.sum() > 0.01


def test_an_outage_twice_as_long_is_left_half_as_often():
    longer = vary(with_every_option(), "access.outage", 2).access
    assert longer.transition == pytest.approx(np.array([[0.8, 0.2], [0.2, 0.8]]))
    with pytest.raises(ValueError, match=r"0\.4 or more"):
        vary(with_every_option(), "access.outage", 0.3)


def test_a_free_and_instant_spare_leaves_the_thresholds_as_they_are():
    stocked = load_model("base").replace(spare={"lead_time": 1, "holding_cost": 1})
    (point,) = sweep(stocked, "holding_cost", [0], baselines=())
    assert point.u1_threshold == 5
    assert point.u2_thresholds[3:] == pytest.approx([0.5096, 0.4510, 0.2482], abs=1e-4)
