import codecs
import csv
import datetime
import io
import random
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twocomp_env import load_model
from twocomp_env.estimation import LogError, LogWarning, fit, read_log, simulate_log
from twocomp_env.estimation._logs import delimited

SAMPLE = Path(__file__).parents[3] / "samples" / "log-1.csv"
TEXT = SAMPLE.read_text()
HEADER, *ROWS = csv.reader(io.StringIO(TEXT))
EXPECTED = {
    "units": ["007", "pump 2", "pump 10"],
    "offsets": [0, 5, 9, 11],
    "u1": [0, 0, 1, 2, 0, 0, 1, 2, 0, 0, 1],
    "signal": [-1, 0, 1, -1, 1, 0, -1, 1, -1, -1, 1],
    "action": [0, 0, 2, 1, 0, 0, 0, 3, 0, 0, 0],
}
UNIT, PERIOD, U1, SIGNAL, ACTION = range(5)

pytestmark = pytest.mark.filterwarnings("error::twocomp_env.estimation.LogWarning")


def content(log):
    return {key: list(getattr(log, key)) for key in EXPECTED}


def text_of(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def changed(column, change, rows=ROWS):
    """The sample with a function or a dict applied to one column."""
    apply = change if callable(change) else lambda cell: change.get(cell, cell)
    return [HEADER, *([*row[:column], apply(row[column]), *row[column + 1 :]] for row in rows)]


def with_cell(row, column, text):
    rows = [list(each) for each in (HEADER, *ROWS)]
    rows[row - 1][column] = text
    return rows


def dated(form, days=7, start="2024-01-06"):
    first = datetime.datetime.fromisoformat(start)
    return changed(PERIOD, lambda cell: f"{first + datetime.timedelta(days * int(cell)):{form}}")


@pytest.fixture
def read(tmp_path):
    def read_content(data, **options):
        data = text_of(data) if isinstance(data, list) else data
        (tmp_path / "log.csv").write_bytes(data.encode() if isinstance(data, str) else data)
        return read_log(tmp_path / "log.csv", **options)

    return read_content


def test_the_sample_of_format_1_is_read():
    log = read_log(SAMPLE)
    assert content(log) == EXPECTED
    assert (log.u1_states, log.signals, log.row.tolist()) == (3, 2, list(range(2, 13)))


SAME = {
    "semicolons": TEXT.replace(",", ";"),
    "tabs": TEXT.replace(",", "\t"),
    "spaces": TEXT.replace(",", " , "),
    "quoted after a space": text_of([HEADER, *ROWS], quoting=csv.QUOTE_ALL).replace(",", ", "),
    "mark": codecs.BOM_UTF8 + TEXT.encode(),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-be"),
    "old mac": TEXT.replace("\n", "\r"),
    "header": TEXT.replace("unit,period,u1,signal,action", " UNIT,Period ,U 1,Signal,Action taken"),
    "titles": 'sep=,\n"Fleet, ""east""\nsite"\n\nunit,east\ntwocomp log format 1\n' + TEXT,
    "empty rows": TEXT.replace("\n007,2", "\n\n  \n,,,,\n007,2") + ",,,,\n\n",
    "trailing separators": TEXT.replace("0\n", "0,\n"),
    "short rows": TEXT.replace(",0\n", "\n").replace(",\n", "\n"),
    "joined files": [HEADER, *ROWS[:4], HEADER, *ROWS[4:]],
    "more columns, reversed": [["", "a, b\nc", *row[::-1]] for row in (HEADER, *ROWS)],
    "newest first": [HEADER, *ROWS[::-1]],
    "shuffled": [HEADER, *random.Random(0).sample(ROWS, len(ROWS))],
    "points": changed(U1, lambda cell: cell + ".0"),
    "exponents": changed(PERIOD, lambda cell: f"{int(cell):.2E}"),
    "three decimals": changed(PERIOD, lambda cell: cell + ".000"),
    "thousands": changed(PERIOD, lambda cell: f"{int(cell) + 997:,}"),
    "decimal commas": text_of(changed(SIGNAL, {"0": "0,0", "1": "1,0"}), delimiter=";"),
    **{f"unread as {word}": changed(SIGNAL, {"": word}) for word in ("NA", "n/a", "-", "#N/A")},
    "the paper's actions": changed(ACTION, {"3": "12"}),
    "action words": changed(ACTION, {"0": "None", "1": "replace U1", "2": "u2", "3": "Both"}),
    "more words": changed(ACTION, {"0": "", "1": "replace_u1", "2": "U2 only", "3": "U1 + U2"}),
    "no-break space": TEXT.replace("pump 2,6", "pump\xa02,6"),
    **{
        form: dated(form)
        for form in (
            *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%G-W%V"),
            *("%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M+01:00"),
        )
    },
    "months": dated("%Y-%m", days=31, start="2024-01-01"),
    "serial dates": text_of(changed(PERIOD, lambda cell: 45663 + 7 * int(cell))).replace(
        "period", "Date"
    ),
    "a day late": changed(PERIOD, {"2024-01-20": "2024-01-21"}, dated("%Y-%m-%d")[1:]),
    "any time of day": changed(
        PERIOD, lambda cell: f"2024-03-0{int(cell) + 1} {8 + 9 * (cell == '2')}:30"
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_files_as_people_have_them_equal_the_clean_one(read, name):
    assert content(read(SAME[name])) == EXPECTED


WORDS = changed(U1, {"0": "Good", "1": "worn ", "2": "FAILED"})
WITH_OPTION = {
    "columns": (TEXT.replace("unit", "Machine no."), {"unit": "machine no"}),
    "u1_labels": (WORDS, ["good", "worn", "failed"]),
    "signal_labels": (changed(SIGNAL, {"0": "none", "1": "loud"}), "none,loud"),
    "action_labels": (changed(ACTION, dict(zip("0123", "1234", strict=True))), [1, 2, 3, 4]),
    "date_order": (dated("%d/%m/%Y", days=1, start="2024-02-01"), "day-first"),
    "period_length": (changed(PERIOD, lambda cell: 500 * int(cell)), "500"),
}


@pytest.mark.parametrize("option", WITH_OPTION)
def test_a_message_names_the_option_which_the_fitted_model_then_remembers(read, tmp_path, option):
    data, value = WITH_OPTION[option]
    with pytest.raises(LogError, match="--" + option.replace("_", "-")):
        read(data)
    log = read(data, **{option: value})
    assert content(log) == EXPECTED
    fit(log, starts=1).save(tmp_path / "model.toml", costs="drivetrain")
    assert content(read(data, model=tmp_path / "model.toml")) == EXPECTED


def test_working_days_are_a_period_on_request(read):
    rows = changed(PERIOD, lambda cell: np.busday_offset("2024-01-03", int(cell)))
    with pytest.warns(LogWarning, match="weekend.*'1 workday'"):
        assert set(read(rows).gap) == {1, 3}
    assert content(read(rows, period_length="1 workday")) == EXPECTED


def test_a_model_fitted_to_weeks_takes_a_fortnight_as_two_periods(read):
    model = fit(read(dated("%Y-%m-%d")), starts=1).to_model("drivetrain")
    assert model.period_length == "7 days"
    with pytest.warns(LogWarning, match="usually 2 periods apart, .* taken as missed$"):
        log = read(dated("%Y-%m-%d", days=14), model=model)
    assert log.gap[:3].tolist() == [1, 2, 2]


def test_numbering_from_one_is_taken_as_told_or_noticed(read):
    rows = changed(SIGNAL, {"0": 1, "1": 2}, changed(U1, lambda cell: int(cell) + 1)[1:])
    assert content(read(rows, u1_labels=[1, 2, 3], signal_labels="1,2")) == EXPECTED
    with pytest.warns(LogWarning, match="numbered from 1"):
        log = read(rows)
    assert content(log) == EXPECTED
    assert log.conventions.signal_labels == ("1", "2")


REFUSED = [
    (with_cell(4, U1, "1.5"), "row 4, column 'u1': '1.5' is not a whole number"),
    (with_cell(4, U1, "1e99"), "row 4, column 'u1'"),
    (with_cell(5, SIGNAL, "-1"), "row 5, column 'signal': '-1'"),
    (with_cell(5, SIGNAL, "#DIV/0!"), "row 5, column 'signal': '#DIV/0!'"),
    (with_cell(6, ACTION, "replace"), "row 6, column 'action': 'replace' is not an action"),
    (with_cell(6, ACTION, "not U1"), "row 6, column 'action'"),
    (with_cell(7, UNIT, ""), "row 7, column 'unit': the empty cell"),
    (with_cell(7, UNIT, "#REF!"), "row 7, column 'unit': '#REF!' is a formula"),
    (TEXT + "Total", "row 13, column 'period'.* delete the row"),
    (with_cell(7, PERIOD, "soon"), "row 7, column 'period': 'soon'"),
    ([HEADER, *ROWS, ROWS[1]], r"row 13, column 'period': unit '007' has a duplicate.*row 3"),
    (changed(PERIOD, {"2024-01-20": "2024-02-30"}, dated("%Y-%m-%d")[1:]), "row 4.*'2024-02-30'"),
    (changed(PERIOD, {"20/01/2024": "01/20/2024"}, dated("%d/%m/%Y")[1:]), "row 4.* month first"),
    (dated("%m/%d/%Y", days=1, start="2024-02-01"), "row 2.* day or the month"),
    ("Title\n\n" + TEXT.replace("007,2,1,1", "\n007,2,x,1"), "row 7, column 'u1'"),
    (TEXT.replace("007,2,1,1,2", "007,2,1,0,1,2"), "row 4 has more cells"),
    (TEXT.replace("007,2", '"007,2'), "row 4 opens a quotation mark"),
    (TEXT.replace("action", "Signal"), "columns 4 and 5 are both named"),
    (TEXT.replace("signal", "reading"), "no column is named 'signal'; row 1 has .*'reading'"),
    (TEXT.replace("pump", "pümp").encode().replace(b"\xc3\xbc", b"\xfc", 1), "line 7 is not valid"),
    ("twocomp log format 2\n" + TEXT, "later release"),
    ([HEADER], "no inspections"),
    ("", "empty"),
    ("x" * 200_000, "far too long"),
    (b"PK\x03\x04 and no more", "damaged"),
    (b"\xd0\xcf\x11\xe0", "old .xls"),
]


@pytest.mark.parametrize(("data", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_fault_is_refused_with_its_place_and_cause(read, data, message):
    with pytest.raises(LogError, match=message):
        read(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([HEADER, *ROWS[2:]], "row 2, column 'u1': unit '007' does not start new"),
        (with_cell(6, U1, "1"), "row 6.* worn U1 just after its replacement"),
        (TEXT.replace("action", "work"), "row 6.* no column named 'action'"),
        (changed(ACTION, lambda cell: ""), "row 6.* has a new U1 again"),
        ([HEADER, *ROWS, ["pump \uff110", 0, 0]], "row 13.* taken as different units"),
        (with_cell(12, SIGNAL, "11"), "row 12, column 'signal': 11 occurs, but 10 never"),
        (changed(SIGNAL, {"0": 1, "1": 2}), "'signal' never holds 0"),
        (with_cell(7, UNIT, "Pump 2")[:7] + ROWS[8:], "'pump 2' and 'Pump 2'"),
    ],
)
def test_a_doubt_is_a_warning(read, data, message):
    with pytest.warns(LogWarning, match=message):
        read(data)


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Kühlpumpe", "cp1252"),
        ("générateur", "cp1252"),
        ("Двигатель", "cp1251"),
        ("冷却ポンプ", "cp932"),
    ],
)
def test_a_code_page_is_detected_and_named(read, word, encoding):
    data = TEXT.replace("pump", word).encode(encoding)
    with pytest.warns(LogWarning, match=f"row 7, column 'unit'.* {encoding}"):
        assert read(data).units[1] == f"{word} 2"
    assert read(data, encoding=encoding).units[1] == f"{word} 2"


def test_rows_are_counted_across_pieces_and_far_below_the_header(read, monkeypatch):
    monkeypatch.setattr(delimited, "_CELLS_AT_ONCE", 6 * 50)
    rows = [HEADER, *([unit, period, 0, 1, 0] for period in range(20) for unit in range(20))]
    assert read(rows, signal_labels="0,1").row[:3].tolist() == [2, 22, 42]
    for number in (301, 302, 303):
        with pytest.raises(LogError, match=f"row {number} has more cells"):
            read([*rows[: number - 1], ["x", 0, 0, 0, 0, 0, 0, 0], *rows[number - 1 :]])


@given(st.data())
def test_damaged_bytes_give_a_log_or_a_log_error(tmp_path_factory, data):
    damaged = bytearray(data.draw(st.sampled_from([TEXT, text_of(dated("%d/%m/%Y"))])).encode())
    for _ in range(3):
        at = data.draw(st.integers(0, len(damaged)))
        damaged[at : at + 2] = data.draw(st.binary(max_size=3) | st.sampled_from([b'"', b"\n"]))
    path = tmp_path_factory.mktemp("damaged") / "log.csv"
    path.write_bytes(damaged)
    with warnings.catch_warnings(action="ignore", category=LogWarning):
        try:
            assert len(read_log(path)) <= len(ROWS) + 3
        except LogError as error:
            assert str(path) in str(error)


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes on the unit"])
    sheet = workbook.create_sheet("East")
    for row in (["Fleet"], [], [None, *HEADER]):
        sheet.append(row)
    for unit, period, *numbers in ROWS:
        day = datetime.date(2024, 1, 1) + datetime.timedelta(int(period))
        name = 7 if unit == "007" else unit
        sheet.append([None, name, day, *(float(cell) if cell else None for cell in numbers)])
        sheet.cell(sheet.max_row, 2).number_format = "000"
    path = tmp_path / "log.xlsx"
    workbook.save(path)
    log = read_log(path)
    assert (content(log), log.row[0]) == (EXPECTED, 4)

    workbook.copy_worksheet(sheet)["E6"] = "=1+0"
    workbook.save(path)
    with pytest.raises(LogError, match="'East', 'East Copy' each hold a log"):
        read_log(path)
    assert content(read_log(path, sheet="east")) == EXPECTED
    with pytest.raises(LogError, match=r"row 6, column 'signal': '=1\+0'"):
        read_log(path, sheet="East Copy")


def test_a_dataframe_is_a_log():
    frame = pd.read_csv(SAMPLE)
    days = pd.to_datetime(frame["period"], unit="D", utc=True)
    for each in (
        frame,
        frame.convert_dtypes(),
        frame.astype("category"),
        frame.assign(period=days).set_index(["unit", "period"]),
        frame.assign(period=days.dt.tz_localize(None).dt.to_period("D")),
        read_log(SAMPLE).to_frame(),
    ):
        assert content(read_log(each)) == EXPECTED


def test_a_model_or_costs_set_the_sizes(read):
    assert read_log(SAMPLE, costs="base").u1_states == 6
    assert read_log(SAMPLE, model="gearbox").signals == 5
    with pytest.raises(LogError, match=r"row 4, column 'u1': '3' is not .* from 0 to 2"):
        read(with_cell(4, U1, "3"), model="drivetrain")
    with pytest.raises(ValueError, match="u1_labels has 3 entries, expected 6"):
        read(WORDS, model="base", u1_labels="good,worn,failed")


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_a_saved_log_reads_back_and_holds_no_formula(tmp_path, suffix):
    model = load_model("drivetrain").replace(u1_labels=["=1+1", "b,c", "@d"])
    log = simulate_log(model, units=12, periods=9, policy=lambda seen: 2 * (seen[:, 1] > 0.6))
    path = tmp_path / f"log{suffix}"
    log.save(path)
    assert content(read_log(path, model=model)) == content(log)
    if suffix == ".xlsx":
        assert openpyxl.load_workbook(path).active["C2"].data_type == "s"
    else:
        assert "'=1+1" in path.read_text()
    with pytest.raises(FileExistsError):
        log.save(path)


@pytest.mark.parametrize("source", ["absent.csv", ".", 3])
def test_what_is_not_a_file_is_refused(source):
    with pytest.raises(LogError, match=str(source)):
        read_log(source)
