import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twocomp_env import load_model
from twocomp_env.estimation import LogError, LogWarning, read_log

pytestmark = pytest.mark.filterwarnings("error::twocomp_env.estimation.LogWarning")
HEADER = "unit,date,u1,signal,action | "


def at(*times):
    return pd.DataFrame({"unit": "a", "period": times, "u1": 0, "signal": 0})


def rows(log):
    return np.column_stack([log.gap, log.u1, log.signal, log.action]).tolist()


@pytest.mark.parametrize(
    ("times", "length", "gaps"),
    [
        ((1, 2, 5, 6), None, [1, 3, 1]),
        ((2019.25, 2019.5, 2020.0, 2020.25), "0.25", [1, 2, 1]),
        (("2019,5", "2020,5", "2022,5"), None, [1, 2]),
        (("2024.01", "2024.02", "2024.04", "2024.05"), "1 month", [1, 2, 1]),
        (
            ("2024-01-03", "2024-02-27", "2024-03-15", "2024-04-20", "2024-06-01"),
            "1 month",
            [1, 1, 1, 2],
        ),
        (
            ("2024-01-01", "2024-01-15", "2024-01-22", "2024-02-05", "2024-02-26"),
            "7 days",
            [2, 1, 2, 3],
        ),
        (
            ("2024-01-01", "2024-01-09", "2024-01-17", "2024-01-24", "2024-01-31", "2024-02-07"),
            "7 days",
            [1] * 5,
        ),
    ],
)
def test_the_period_is_found_although_inspections_are_missed(times, length, gaps):
    log = read_log(at(*times))
    assert (log.conventions.period_length, log.gap[1:].tolist()) == (length, gaps)


@given(st.integers(0, 10**6))
def test_jittered_and_missed_readings_of_an_hour_meter_find_their_periods(seed):
    rng = np.random.default_rng(seed)
    periods = np.cumsum([3, 1, 1, 1, *rng.integers(1, 4, size=20)])
    hours = 500 * periods + rng.integers(-95, 95, size=len(periods)) + rng.integers(500)
    with pytest.warns(LogWarning, match=r"\d+ rows moved and 0 rows merged"):
        log = read_log(at(*rng.permutation(hours)), period_length="500")
    assert log.gap[1:].tolist() == np.diff(periods).tolist()


@pytest.mark.parametrize(
    ("times", "length"),
    [
        ((2019.25, 2019.5, 2019.75, 2020.25), "3 months"),
        ((2010, 2012, 2014, 2018), "2 years"),
        ((0, 500, 1000, 2000), "500 hours"),
        ((5, 6, 7, 9), "500 hours"),
    ],
)
def test_numbers_are_years_or_hours_where_a_length_with_a_unit_shows_it(times, length):
    assert read_log(at(*times), period_length=length).gap.tolist() == [1, 1, 1, 2]


def test_irregular_rows_lose_no_time():
    hours = np.cumsum(np.random.default_rng(0).exponential(400, size=2000)).round(2)
    with pytest.warns(LogWarning, match=r"moved and .* merged"):
        log = read_log(at(*hours), period_length="500")
    assert log.gap[1:].sum() == pytest.approx(np.ptp(hours) / 500, abs=1)


def test_three_decimals_are_thousands_only_if_nothing_shows_otherwise():
    with pytest.warns(LogWarning, match="moved"):
        assert read_log(at("0.000", "1.020", "1.980")).gap.tolist() == [1, 1, 1]
    assert read_log(at("998", "999", "1.000", "1.001")).period.tolist() == [998, 999, 1000, 1001]


@pytest.mark.parametrize("day", range(10, 17))
def test_a_repair_between_two_inspections_comes_before_the_second(log_from, day):
    text = f"a,2025-03-03,0,0, | a,2025-03-10,1,1, | a,2025-03-{day},2,,U1"
    text += " | a,2025-03-17,0,0, | a,2025-03-24,0,1,"
    with pytest.warns(LogWarning, match="1 row merged"):
        log = log_from(HEADER + text)
    assert rows(log) == [[1, 0, 0, 0], [1, 2, 1, 1], [1, 0, 0, 0], [1, 0, 1, 0]]


def test_a_period_keeps_the_last_readings_of_the_old_part_and_any_breakdown(log_from):
    times = [f"2025-03-0{day} {hour}:00" for day in (3, 4, 5) for hour in (10, 12, 14)]
    cells = ["0,0,", "0,1,", "0,,", "0,2,", "1,1,U2", "2,0,U1", "0,0,", "0,0,", ",1,"]
    text = " | ".join(f"a,{time},{rest}" for time, rest in zip(times, cells, strict=True))
    for options, signal in (({}, 1), ({"failure_signal": 2}, 2)):
        with pytest.warns(LogWarning, match="6 rows merged"):
            log = log_from(HEADER + text, period_length="1 day", **options)
        assert rows(log) == [[1, 0, 1, 0], [1, 2, signal, 3], [1, 0, 1, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "Mon Mar 03 2025 20:00:00 GMT-0400 (Eastern Daylight Time)",
        "Mon, 03 Mar 2025 20:00:00 +0900",
        "Mon Mar  3 20:00:00 CET 2025",
        "Monday, March 3, 2025 8:00 PM",
        "2025-03-03 20:00:00 UTC",
        "2025-03-03T20:00:00-11:00",
    ],
)
def test_a_date_is_the_one_on_the_wall(text):
    assert str(read_log(at(text)).period[0]) == "2025-03-03T20:00:00"


def test_zoned_months_and_hours_are_both_regular():
    months = read_log(at(*pd.date_range("2024-01-01", periods=12, freq="MS", tz="Europe/Berlin")))
    assert (str(months.period[0]), set(months.gap)) == ("2024-01-01T00:00:00", {1})
    night = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin")  # Clocks go back.
    assert read_log(at(*night)).gap.tolist() == [1] * 6


@pytest.mark.parametrize(
    ("own", "given", "refused"),
    [
        ("7 days", "1 day", True),
        ("500", "250", True),
        ("1 day", "1 workday", True),
        ("7 days", "1 week", False),
    ],
)
def test_a_model_keeps_its_own_period(own, given, refused):
    model = load_model("drivetrain").replace(period_length=own)
    if refused:
        with pytest.raises(LogError, match=f"for periods of '{own}'"):
            read_log(at("2025-03-03"), model=model, period_length=given)
    else:
        assert len(read_log(at("2025-03-03", "2025-03-10"), model=model, period_length=given)) == 2


def test_a_slip_in_a_year_is_pointed_out_and_a_gap_has_a_limit():
    with pytest.warns(LogWarning, match=r"row 6.* goes 1,405 periods without a row"):
        read_log(at("2025-03-03", "2025-03-10", "2025-03-17", "2025-03-24", "2052-02-26"))
    with pytest.raises(LogError, match=r"row 3.* the limit is 2,147,483,647"):
        read_log(at(0, 10**12))
