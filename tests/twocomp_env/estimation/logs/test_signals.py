import numpy as np
import pandas as pd
import pytest

from tests.made_logs import plant_log
from twocomp_env import ModelError, load_model
from twocomp_env.estimation import LogError, LogWarning, fit, posteriors, read_log, simulate_log
from twocomp_env.estimation._logs import read_action, read_level

pytestmark = pytest.mark.filterwarnings("error::twocomp_env.estimation.LogWarning")
ONE_PART = {"u2_operating_cost": [0, 30], "u2_replacement_cost": 100, "discount": 0.95}
TOLD = load_model("independent").replace(signal=np.eye(2))


def of_one_part(signals, **columns):
    return pd.DataFrame({"unit": 1, "period": range(len(signals)), "signal": signals, **columns})


@pytest.mark.parametrize("decimals", [1, 6])
def test_classes_are_those_of_pandas_quantiles(decimals):
    values = np.random.default_rng(0).normal(47, 3, size=1000).round(decimals)
    log = read_log(of_one_part(values), bins=8)
    assert log.signal.tolist() == pd.qcut(values, 8, labels=False).tolist()


def test_a_common_count_uses_up_one_class_and_few_values_get_one_each():
    log = read_log(of_one_part([0] * 900 + [*range(1, 91)]), bins=4)
    assert np.bincount(log.signal).tolist() == [900, 30, 30, 30]
    assert read_log(of_one_part([5, 0, 0, 0, 70]), bins=10).signal.tolist() == [1, 0, 0, 0, 2]


@pytest.mark.parametrize("entry", ["new", "in-service"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_measurement_is_fitted_whichever_way_means_wear(direction, entry):
    log = plant_log(TOLD, 100, 30, 0)
    frame = log.to_frame().drop(columns="u1").assign(action=log.action & 2)
    frame["signal"] = direction * (
        2.0 * log.signal + np.random.default_rng(0).normal(size=len(log))
    )
    result = fit(read_log(frame, bins=6, entry=entry), starts=2)
    model = result.to_model(ONE_PART)
    assert model.u2_transition[0, 0, 1] == pytest.approx(TOLD.u2_transition[0, 0, 1], abs=0.025)
    worn = posteriors(model, read_log(frame, model=model))[:, 1] > 0.5
    assert (worn == log.signal).mean() > 0.93
    assert read_level(model, "signal", -9.5) == 0 and read_level(model, "signal", "9,5") == 5
    # Its own classes, as a saved log has them, are read too.
    assert (
        read_log(result.log.to_frame(), model=model).signal.tolist() == result.log.signal.tolist()
    )


def test_what_is_no_measurement_is_refused_or_doubted():
    with pytest.raises(LogError, match=r"'0.25' is not a whole number.* --bins"):
        read_log(of_one_part([0.25, 0.5]))
    with pytest.raises(LogError, match=r"row 4.* 'trip' is not a number.* --failure-signal"):
        read_log(of_one_part([1, 2, "trip"]), bins=2)
    with pytest.raises(LogError, match="never varies"):
        read_log(of_one_part([1, 1]), bins=2)
    with pytest.warns(LogWarning, match="'1,204' is read as a decimal"):
        read_log(of_one_part(["870", "995", "1,204"]), bins=2)
    with pytest.warns(LogWarning, match="'-9999' is far outside the classes"):
        read_log(of_one_part([-9999, *range(30)]), bins=5)


@pytest.mark.parametrize(
    ("signals", "options", "expected", "labels"),
    [
        ([0, 1, 2], {"failure_signal": 2}, [0, 1, 2], None),
        ([0, 1, 99], {"failure_signal": "99"}, [0, 1, 2], ("0", "1", "99")),
        ([0, 1, "Trip"], {"failure_signal": "trip"}, [0, 1, 2], ("0", "1", "trip")),
        (
            ["a", "b", "x"],
            {"failure_signal": "x", "signal_labels": "a,b"},
            [0, 1, 2],
            ("a", "b", "x"),
        ),
        ([0, 1, 1], {"ends_in_failure": True}, [0, 1, 2], ("0", "1", "failed")),
        ([1.5, 3, -1], {"failure_signal": -1, "bins": 2}, [0, 1, 2], ("<2", "2 or more", "-1")),
    ],
)
def test_a_breakdown_is_a_signal_of_its_own(signals, options, expected, labels):
    log = read_log(of_one_part(signals), **options)
    assert (log.signal.tolist(), log.breakdown, log.conventions.signal_labels) == (
        expected,
        2,
        labels,
    )


def test_ending_in_failure_does_not_carry_over_to_the_next_log():
    frame = pd.concat([of_one_part([0, 0, 1, 1][:size], unit=size) for size in (3, 4)])
    costs = ONE_PART | {"u2_operating_cost": [0, 0, 30]}
    model = fit(read_log(frame), ends_in_failure=True, starts=1).to_model(costs)
    assert model == fit(read_log(frame, ends_in_failure=True), starts=1).to_model(costs)
    assert read_log(frame, model=model).signal.max() == 1
    assert read_log(of_one_part([0, "trip"]), model=model, failure_signal="trip").signal[1] == 2


def test_a_breakdown_that_mends_itself_or_strikes_a_new_part_is_pointed_out():
    with pytest.warns(LogWarning, match="row 5: U2 of unit '1' is broken, and then works again"):
        log = read_log(of_one_part([0, 1, 2, 2, None, 0]), failure_signal=2)
    assert log.action.tolist() == [0, 0, 0, 2, 0, 0]
    log = read_log(of_one_part([0, 1, 2, 2], action=[0, 0, 2, 0]), failure_signal=2)
    with pytest.warns(LogWarning, match="row 5: a U2 that is new in this row is broken already"):
        assert np.isfinite(fit(log, starts=1).signal_log_likelihood)


def test_a_model_without_a_breakdown_refuses_a_failure_signal():
    frame = of_one_part([0, 1], u1=0)
    assert read_log(frame, model=TOLD, failure_signal=1).breakdown == 1
    with pytest.raises(LogError, match="no breakdown with the signal '1'"):
        read_log(frame, model="base", failure_signal=1)


def test_one_part_needs_no_u1_in_its_log_costs_or_actions(tmp_path):
    frame = of_one_part([0, 1, 1, 0, 1, 0], action=["", "no", "replaced", 0, 1, ""])
    result = fit(read_log(frame, costs=ONE_PART), starts=1)
    model = result.to_model(ONE_PART)
    assert (result.log.action.tolist(), read_action(model, "yes")) == ([0, 0, 2, 0, 2, 0], 2)
    assert model.one_part and model.action_costs[1] > model.action_costs[2] == 100
    assert not any(name.startswith("u1") for name in result.undetermined)
    assert list(simulate_log(model, units=1, periods=3).to_frame()) == [
        "unit",
        "period",
        "signal",
        "action",
    ]
    result.save(tmp_path / "model.toml")
    lines = (tmp_path / "model.toml").read_text().splitlines()
    filled = [line[2:].replace("?", "0.5") if "?" in line else line for line in lines]
    (tmp_path / "model.toml").write_text("\n".join(filled))
    assert load_model(tmp_path / "model.toml").u1_operating_cost.tolist() == [0, 0]


def test_a_u1_that_is_missing_on_one_side_only_is_not_passed_over():
    frame = of_one_part([0, 1], Bearing=[0, 0])
    with pytest.warns(LogWarning, match=r"one part alone, and U1's costs are left out.*'Bearing'"):
        log = read_log(frame, costs="base")
    assert fit(log, starts=1).to_model("base").u1_operating_cost.tolist() == [0, 0]
    blank = of_one_part([0, 1], u1=None)
    assert read_log(blank).conventions.one_part
    assert read_log(blank, model="base").u1.tolist() == [-1, -1]
    with pytest.raises(LogError, match="no column is named 'u1'"):
        read_log(frame, model="base")
    with pytest.raises(LogError, match="the model needs one"):
        posteriors("base", log)
    with pytest.raises(ModelError, match="the costs need u1_operating_cost"):
        fit(read_log(frame, columns={"u1": "bearing"}), starts=1).to_model(ONE_PART)


def test_a_paid_inspections_signals_follow_the_models_own():
    model = load_model("drivetrain").replace(inspection={"cost": 1, "signal": np.eye(2)})
    log = read_log(of_one_part([0, 0, 3], u1=0), model=model)
    np.testing.assert_allclose(posteriors(model, log)[-1], [0, 1])
    with pytest.raises(ModelError, match="simulated log cannot serve a model with inspection"):
        simulate_log(model, units=1, periods=1)
