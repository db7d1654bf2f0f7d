"""A macro file with a column for each of several series, as the Federal Reserve's scenario tables have."""

from types import SimpleNamespace

import pandas as pd
import pytest

from lmspark import LmsparkError
from lmspark._config.model import MacroSeries
from lmspark._context.inputs import read_all
from lmspark._sources.macro import series_headings
from lmspark._stages.predict import read_scenario
from tests.sources.test_spellings import WAYS, save, text

HEADER = ["Scenario Name", "Date", "3-month rate", "Unemployment rate", "10-year yield", "Índex"]
TABLE = [
    HEADER,
    ["Actual", "2020 Q1", 1.5, 5.0, 2.5, None],
    ["Actual", "2020 Q2", 1.25, 6.0, 2.5, None],
    ["Actual", "2020 Q3", 1.0, 7.0, 2.5, 1234.25],
    ["Actual", "2020 Q4", 0.75, 8.0, 2.5, 1235.25],
]
JANUARY_2020 = 50 * 12
UNEMPLOYMENT = dict(enumerate([5, 5, 5, 6, 6, 6, 7, 7, 7, 8, 8, 8], JANUARY_2020))


def values(path, column="Unemployment rate", notices=None):
    keys = MacroSeries(name="u", path=str(path), columns={"value": column} if column else {})
    return read_all([keys], ([] if notices is None else notices).append)["u"].values


def test_the_named_series_is_read_however_the_file_was_saved(tmp_path):
    for way, write in WAYS.items():
        assert values(save(tmp_path / "a.csv", write(TABLE))) == UNEMPLOYMENT, way
    for column in ("unemployment_rate", 4):
        assert values(save(tmp_path / "a.csv", text(TABLE)), column) == UNEMPLOYMENT
    units = [HEADER, ["", "", "%", "", "% a year", "points"], *TABLE[1:]]
    date_last = [[*row[2:], row[1]] for row in TABLE]
    for rows in (units, date_last):
        assert values(save(tmp_path / "a.csv", text(rows))) == UNEMPLOYMENT


def test_the_named_series_is_read_from_a_workbook_and_from_stata(tmp_path):
    frame = pd.DataFrame(TABLE[1:], columns=HEADER)
    frame.to_excel(tmp_path / "a.xlsx")
    frame.set_axis(["name", "date", "bills", "unemployment_rate", "bonds", "x"], axis=1).to_stata(tmp_path / "a.dta")
    assert values(tmp_path / "a.xlsx") == values(tmp_path / "a.dta") == UNEMPLOYMENT


def test_without_the_key_the_error_lists_the_series(tmp_path):
    path = save(tmp_path / "a.csv", text(TABLE))
    listed = "'3-month rate', 'Unemployment rate', '10-year yield', 'Índex'"
    with pytest.raises(LmsparkError, match=rf'a\.csv has several series: {listed}\..*\{{ value = "3-month rate" \}}'):
        values(path, None)
    with pytest.raises(LmsparkError, match=r"no series 'unemployment'.*Did you mean Unemployment rate"):
        values(path, "unemployment")


def test_a_heading_may_be_wrapped(tmp_path):
    content = 'Date,"Real\nGDP",Prices,"Unemployment\nrate"\n2020-01,1,2,3\n2020-02,4,5,6\n'
    assert series_headings(content.splitlines()) == ["Real GDP", "Prices", "Unemployment rate"]
    assert values(save(tmp_path / "a.csv", content), "Prices") == {JANUARY_2020: 2, JANUARY_2020 + 1: 5}


def test_values_that_look_like_dates_may_stand_before_the_dates(tmp_path):
    path = save(tmp_path / "a.csv", "index,change,date\n23000,-3.6,2020-01\n24000,-1.5,2020-02\n")
    assert values(path, "change") == {JANUARY_2020: -3.6, JANUARY_2020 + 1: -1.5}
    assert values(save(path, "change,date\n-3.6,202001\n"), None) == {JANUARY_2020: -3.6}


def test_of_several_columns_of_dates_the_first_is_read_and_named(tmp_path):
    notices = []
    path = save(tmp_path / "a.csv", "period,published,rate\n2020-01,2020-02-07,3.5\n")
    assert values(path, None, notices) == {JANUARY_2020: 3.5}
    assert "several columns of dates, and column 'period' is read" in notices[0]


def test_headings_that_differ_only_in_punctuation(tmp_path):
    path = save(tmp_path / "a.csv", "date,Change (%),Change ($)\n2020-01,1,2\n")
    assert values(path, "Change ($)") == {JANUARY_2020: 2}
    with pytest.raises(LmsparkError, match=r"2 columns named 'change'.*value = 2"):
        values(path, "change")


@pytest.mark.parametrize(
    "rows",
    [
        "2020-01,1,5,9\n2020-02,1,6,9\n2020-03,1,234.5,7,9",
        "2020-01,1,5,9\n2020-02,1,6,9\n2020-03,1,7",
        "2020-01,1,5,5,9\n2020-02,1,5,6,9",
        "Jna 2020,1,5,9\n2020-02,1,6,9",
    ],
    ids=["an unquoted comma", "cut short", "a heading too few", "a mistyped first date"],
)
def test_a_row_that_does_not_line_up_is_refused(tmp_path, rows):
    with pytest.raises(LmsparkError, match=r"a\.csv has the row"):
        values(save(tmp_path / "a.csv", f"date,a,Unemployment rate,b\n{rows}"))


def test_a_scenario_of_several_series_stands_in_for_a_file_of_one(tmp_path):
    real, notices = save(tmp_path / "real.csv", "DATE,UNRATE\n2020-01-01,3.5\n"), []
    assert values(real, notices=notices) == {JANUARY_2020: 3.5}
    assert "Its only series, column 'UNRATE', is read" in notices[0]
    config = SimpleNamespace(
        macro=[MacroSeries(name="u", path=str(real), columns={"value": "Unemployment rate"})],
        scenarios={"severe": {"u": str(save(tmp_path / "severe.csv", text(TABLE)))}},
    )
    context = SimpleNamespace(config=config, display=SimpleNamespace(notice=print), once=lambda _, read: read())
    assert read_scenario(context, "severe")["u"].values == UNEMPLOYMENT


def test_a_spreadsheets_error_is_a_missing_value_with_a_warning(tmp_path):
    notices = []
    path = save(tmp_path / "a.csv", "date,v\n2020-01,#DIV/0!\n2020-02,2\n2020-03,#value!\n")
    assert values(path, None, notices) == {JANUARY_2020 + 1: 2}
    assert "in place of 2 of its values, such as #DIV/0! for 2020-01" in notices[0]


@pytest.mark.parametrize(
    ("content", "headings"),
    [
        (text(TABLE), HEADER[2:]),
        ("Weekly\nDATE;RATE\n14.01.2021;2,7\n07.01.2021;2,6\n", ["RATE"]),
        ("date,a,b\n01/01/2020,1,2\n01/02/2020,1,2\n01/03/2020,1,2\n", ["a", "b"]),
        ("id,month,status\n1,2020-01,0\n1,2020-02,1\n2,2020-01,0\n", []),
        ("id,start,days,status\n1,2020-01-03,40,0\n2,2020-01-20,7,1\n3,2020-03-09,90,1\n", []),
        ("id,days,status\n10001,40,0\n10002,7,1\n", []),
        ("date,remark\n2020-01,fine\n2020-02,good\n", []),
        ("F1|202001|100\nF1|202002|99\n", []),
        ("", []),
    ],
)
def test_which_texts_are_tables_of_series(content, headings):
    assert series_headings(content.splitlines()) == headings


def test_a_long_history_of_one_subject_does_not_make_a_panel_a_table_of_series():
    rows = [f"{year}-{month:02},1.5" for year in range(2000, 2025) for month in range(1, 13)]
    assert series_headings(["month,x", *rows]) == ["x"]
    assert series_headings(["month,x", *rows, *rows]) == []
