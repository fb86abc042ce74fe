import datetime
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.made_logs import plant_log
from twocomp_env import load_model
from twocomp_env.estimation import LogError, LogWarning, fit, posteriors, read_costs, read_log

pytestmark = pytest.mark.filterwarnings("error::twocomp_env.estimation.LogWarning")
CASES = Path(__file__).parents[3] / "cases" / "logs"
MODEL = load_model(CASES / "model.toml").replace(period_length=None)
MODEL_COSTS = read_costs(MODEL)
WEEKS = "unit,date,u1,signal | " + " | ".join(
    f"a,2025-03-{day:02} 09:00,0,0" for day in (3, 10, 17, 31)
)


def content(log):
    return [log.units, *(getattr(log, key).tolist() for key in ("gap", "u1", "signal", "action"))]


@pytest.fixture(scope="module")
def plant():
    return plant_log(MODEL, 8, 30, 0, missed=0.3, blank=0.2)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_log_with_gaps_and_blanks_reads_back(plant, tmp_path, suffix):
    plant.save(tmp_path / f"log{suffix}")
    assert content(read_log(tmp_path / f"log{suffix}")) == content(plant)


def test_several_files_and_work_orders_give_the_log_that_one_file_gives(plant, tmp_path):
    frame = plant.to_frame()
    orders = frame.loc[frame["action"] > 0, ["unit", "period", "action"]]
    frame = frame.drop(columns="action")
    frame[::2].to_csv(tmp_path / "even.csv", sep=";")
    odd = frame[1::2].rename(columns={"signal": "Noise"})
    log = read_log(
        [tmp_path / "even.csv", odd],
        actions=orders.rename(columns={"action": "Part"})[::-1],
        columns={"signal": ["signal", "noise"], "action": "part"},
    )
    assert content(log) == content(plant)
    assert (log.place(0), log.place(1)) == (f"{tmp_path / 'even.csv'}, row 2", "table 2, row 2")


def test_files_may_overlap_but_not_disagree(table):
    first = table("unit,period,u1,signal | a,0,0,0 | a,1,0,1", "a.csv")
    with pytest.warns(LogWarning, match="1 row merged"):
        assert len(read_log([first, table("unit,period,u1,signal | a,1,0,1 | a,2,1,1")])) == 3
    with pytest.raises(LogError, match=r"log.csv, row 2.* duplicate.*a.csv, row 3"):
        read_log([first, table("unit,period,u1,signal | a,1,0,0")])
    with pytest.raises(LogError, match=r"log.csv, row 2, column 'u1': 'x'"):
        read_log([first, table("unit,period,u1,signal | a,2,x,0")])


@pytest.mark.parametrize(
    ("order", "gaps", "actions"),
    [
        ("2025-03-10,U2", [1, 1, 1, 2], [0, 2, 0, 0]),  # On an inspection's day: after it.
        ("2025-03-10 08:00,U2", [1, 1, 1, 2], [2, 0, 0, 0]),
        ("2025-03-16,U1", [1, 1, 1, 2], [0, 1, 0, 0]),
        ("2025-03-26,both", [1, 1, 1, 1, 1], [0, 0, 0, 3, 0]),  # In the week that was missed.
        ("2025-04-15,U2", [1, 1, 1, 2, 2], [0, 0, 0, 0, 2]),
        ("2025-02-12,U2", [1, 3, 1, 1, 2], [2, 0, 0, 0, 0]),  # It dates the U2 that is there.
        ("2025-02-12,U1", [1, 1, 1, 2], [0, 0, 0, 0]),
    ],
)
def test_a_work_order_falls_in_its_period(log_from, table, order, gaps, actions):
    log = log_from(WEEKS, actions=table(f"unit,date,action | a,{order}", "orders.csv"))
    assert (log.gap.tolist(), log.action.tolist()) == (gaps, actions)


def test_each_file_may_write_its_dates_in_its_own_way(log_from, table):
    log = log_from(WEEKS, actions=table("unit,date,action | a,45727,U2", "orders.csv"))
    assert log.action.tolist() == [0, 2, 0, 0]


def test_orders_for_other_parts_and_units_are_counted_and_left_out(log_from, table):
    orders = table(
        "unit,date,part | a,2025-03-11,gear | a,2025-03-18,belt | b,2025-03-11,gear", "o.csv"
    )
    options = {"actions": orders, "columns": {"action": "part"}}
    with pytest.warns(LogWarning) as caught:
        log = log_from(WEEKS, **options, action_labels="none,bearing,gear,all")
    assert log.action.tolist() == [0, 2, 0, 0]
    assert "1 of 3 work orders are for other work" in str(caught[0].message)
    assert "units that the log does not have ('b')" in str(caught[1].message)
    with pytest.raises(LogError, match=r"o.csv: row 2, column 'part'.* --action-labels"):
        log_from(WEEKS, **options)
    with pytest.raises(LogError, match=r"o.csv: no column is named 'action'; it has 'part'"):
        log_from(WEEKS, actions=orders)


def test_a_model_fitted_with_work_orders_misses_them(log_from, table):
    orders = table("unit,date,part | a,2025-03-11,U2", "orders.csv")
    log = log_from(
        WEEKS, actions=orders, columns={"action": "part"}, costs=MODEL, signal_labels="0,1,2"
    )
    model = fit(log, starts=1).to_model(MODEL)
    assert content(log_from(WEEKS, model=model, actions=orders)) == content(log)
    with pytest.warns(LogWarning, match=r"column 'part', which this log lacks.*--actions"):
        log_from(WEEKS, model=model)


def test_spaces_and_a_header_longer_than_its_rows(log_from):
    text = 'unit  period u1\tsignal s2 s3 | "fan A" 0  0 1 7.5  |   "fan A" 1 1 0 7.25 '
    assert content(log_from(text)) == [("fan A",), [1, 1], [0, 1], [1, 0], [0, 0]]
    with pytest.warns(LogWarning, match="row 3 has fewer cells"):
        log_from("unit period u1 signal | a 0 0 0 | a 1   1")


def test_refused_rows_are_listed_and_counted_in_every_column(log_from):
    rows = [f"a,{time},{'x' if time > 1 else 0},0,{'oil' * (time == 4)}" for time in range(30)]
    with pytest.raises(LogError) as caught:
        log_from(" | ".join(["unit,period,u1,signal,action", *rows]))
    first, second = str(caught.value).splitlines()
    assert first.endswith("row 7 ('x'); row 8 ('x'); and 23 more rows") and "row 4, col" in first
    assert second.startswith("row 6, column 'action': 'oil'")


@pytest.mark.parametrize(
    ("header", "cells", "warns"),
    [
        ("Notes", ["", "noisy", "Gear replaced", ""], True),
        ("Repair", ["", "", "gearbox", ""], True),
        ("Wartung", ["0", "0", "2", "0"], True),
        ("Notes", ["", "noisy", "", "quiet"], False),
        ("Line", ["2", "2", "2", "2"], False),
        ("Workshop", ["east"] * 4, False),
    ],
)
def test_an_unused_column_that_looks_like_actions_is_named(header, cells, warns):
    frame = pd.DataFrame({"unit": 1, "period": range(4), "u1": 0, "signal": 0, header: cells})
    if warns:
        with pytest.warns(LogWarning, match=f"row 4, column '{header}'.*action={header}"):
            read_log(frame)
    else:
        assert len(read_log(frame)) == 4


def workbook_of(*rows):
    workbook = openpyxl.Workbook()
    for row in (["unit", "date", "u1", "signal", "action"], *rows):
        workbook.active.append(row)
    return workbook


def read_back(workbook, folder, **options):
    workbook.save(folder / "log.xlsx")
    return read_log(folder / "log.xlsx", **options)


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    workbook = workbook_of(["a", 0, 0, 0], [None, 1, 1, 1], [None, 2, None, None], ["b", 0, 0, 0])
    workbook.active.merge_cells("A2:A4")
    workbook.active.merge_cells("C3:C4")
    assert content(read_back(workbook, tmp_path))[:4] == [
        ("a", "b"),
        [1] * 4,
        [0, 1, 1, 0],
        [0, 1, -1, 0],
    ]
    workbook.active.merge_cells("D3:D4")
    with pytest.warns(LogWarning, match="rows 3 to 4, column 'signal': a merged cell"):
        assert read_back(workbook, tmp_path).signal.tolist() == [0, 1, 1, 0]


def test_a_hidden_sheet_is_read_only_on_request(tmp_path):
    workbook = workbook_of(["old", 0, 0, 0])
    visible = workbook.copy_worksheet(workbook.active)
    workbook.active.sheet_state, visible["A2"] = "hidden", "new"
    workbook.active = visible
    assert read_back(workbook, tmp_path).units == ("new",)
    assert read_back(workbook, tmp_path, sheet="Sheet").units == ("old",)
    visible["A1"] = "Machine"
    with pytest.raises(LogError, match="only the hidden sheet 'Sheet'"):
        read_back(workbook, tmp_path)


def test_an_error_in_place_of_an_action_is_pointed_out(tmp_path):
    with pytest.warns(LogWarning, match=r"row 3, column 'action': '#N/A' .* taken as no action"):
        read_back(workbook_of(["a", 0, 0, 0], ["a", 1, 0, 0, "#N/A"]), tmp_path)


@pytest.mark.parametrize("cell", [44257, datetime.date(2025, 3, 3)])
def test_day_numbers_count_from_the_workbooks_own_origin(tmp_path, cell):
    workbook = workbook_of(["a", cell, 0, 0])
    workbook.epoch = CALENDAR_MAC_1904
    assert str(read_back(workbook, tmp_path).period[0]) == "2025-03-03T00:00:00"


ODD_CELLS = st.sampled_from(
    [
        *("", "0", "1", "2", "3", "-1", "0.5", "1,5", "999", "1e9", "1e99", "9" * 30, "nan", "inf"),
        *("U2", "both", "#N/A", "fan-B", "failed", '"', "\n", " ", "\0", "٣", "{}", "2024.03"),
        *("2025-03-12", "0001-01-01", "9999-12-31 23:59-23:00", "03/04/25", "45719.5", "unit"),
    ]
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "entry": st.just("in-service"),
        "failure_signal": st.sampled_from([2, "failed", 999]),
        "period_length": st.sampled_from(["500", "0.5", "1 day", "1 month", "1 workday"]),
    },
)
PURPOSES = st.sampled_from([{}, {"bins": 3}, {"ends_in_failure": True}, {"model": MODEL}])
SMALL = [
    path.read_text() for path in sorted(CASES.glob("*.[ct][sx][vt]")) if path.stat().st_size < 200
]


@st.composite
def damaged_logs(draw):
    rows = [line.split(",") for line in draw(st.sampled_from(SMALL)).splitlines()]
    for _ in range(draw(st.integers(0, 4))):
        at = draw(st.integers(0, len(rows) - 1))
        row, cell = rows[at], draw(st.integers(0, 4))
        match draw(st.sampled_from(["cell"] * 5 + ["repeat", "drop row", "drop column"])):
            case "cell":
                row[cell : cell + 1] = [draw(ODD_CELLS)]
            case "repeat":
                rows.append(list(row))
            case "drop row" if len(rows) > 1:
                del rows[at]
            case _:
                rows = [each[:cell] + each[cell + 1 :] for each in rows]
    return "\n".join(map(",".join, rows))


@settings(max_examples=200)
@given(damaged_logs(), st.none() | damaged_logs(), st.booleans(), OPTIONS, PURPOSES)
def test_damaged_logs_give_results_or_log_errors(
    tmp_path_factory, text, other, as_orders, options, purpose
):
    paths = [tmp_path_factory.getbasetemp() / name for name in ("damaged.csv", "other.csv")]
    for path, each in zip(paths, (text, other or ""), strict=True):
        path.write_text(each, encoding="utf-8")
    sources = {"source": paths[0], "actions": paths[1]} if as_orders else {"source": paths}
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", LogWarning)
        try:
            log = read_log(
                **({"source": paths[0]} if other is None else sources), **options, **purpose
            )
            model = purpose.get("model")
            if model is None and log.u1_states < 20:
                result = fit(log, starts=1, max_iterations=3)
                assert np.isfinite(result.signal_log_likelihood)
                costs = {
                    "u2_operating_cost": [0] * result.hidden_states,
                    "u1_operating_cost": [0] * log.u1_states,
                }
                model, log = result.to_model(MODEL_COSTS | costs), result.log
            if model is not None:
                np.testing.assert_allclose(posteriors(model, log).sum(axis=1), 1)
        except LogError:
            return
    assert (np.diff(log.offsets) > 0).all()
