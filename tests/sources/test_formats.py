"""Files of Excel, SAS, Stata, SPSS and R. Those in files/ come from files/write.R."""

import datetime as dt
import lzma
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from lmspark import LmsparkError
from lmspark._sources.macro import read_series
from tests.reading import read
from tests.running import Lmspark, in_order
from tests.sources.test_spellings import AGENCY, save, text, zipped

FILES = Path(__file__).with_name("files")
FORMATS = ["xlsx", "sas7bdat", "xpt", "dta", "sav", "rds", "rda"]
KEYS = {"format": "visits", "columns": {"time": "visit"}}


@pytest.mark.parametrize("suffix", FORMATS)
def test_each_format_gives_what_its_csv_gives(suffix):
    expected = read(FILES / "visits.csv", **KEYS).tables
    assert [len(table) for table in expected] == [3, 12, 0]
    assert repr(read(FILES / f"visits.{suffix}", **KEYS).tables) == repr(expected)
    assert read_series(str(FILES / f"series.{suffix}"), set()).values == {372: 4.5, 374: 1234.25}


@pytest.mark.parametrize("name", ["visits.dta", "visits.sav", "visits.rds", "factors.rds"])
def test_labels_and_levels_stand_for_their_codes(name):
    expected = read(FILES / "visits.csv", **KEYS, events={"1": "back", "2": "died"}).tables
    assert (
        read(FILES / name, **KEYS, events={"Alive": "survival", "Relapse": "back", "death": "died"}).tables == expected
    )


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_file_that_is_cut_short_is_refused(tmp_path, suffix):
    whole = (FILES / f"visits.{suffix}").read_bytes()
    with pytest.raises(LmsparkError, match=r"cut\.\w+ is .*truncated or damaged"):
        read(save(tmp_path / f"cut.{suffix}", whole[: len(whole) * 6 // 10 + 1]), **KEYS)


def test_several_tables_need_a_name():
    with pytest.raises(LmsparkError, match=r"'visits', 'coded'.*input\.sheet = \"visits\""):
        read(FILES / "two.rda", **KEYS)
    assert len(read(FILES / "two.rda", **KEYS, sheet="visits").loans) == 3
    with pytest.raises(LmsparkError, match=r"no table 'Date'.*Data, Notes"):
        read(FILES / "visits.xlsx", **KEYS, sheet="Date")


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def test_a_sheet_with_a_title_empty_rows_a_formula_and_a_total(tmp_path):
    rows = [
        ["Trial 7"],
        [],
        [None, "ID", "Duration", "Status", "Dose"],
        [None, "a", 2, True, 1.5],
        [],
        [None, "b", 3, False, "=1+1"],
    ]
    found = read(workbook(tmp_path / "a.xlsx", [*rows, [None, "Total", 5]]), decimal=",")
    assert [(loan["id"], loan["status"], loan["dose"]) for loan in found.loans] == [
        ("a", "true", 1.5),
        ("b", "survival", None),
    ]
    assert all(any(sign in notice for notice in found.notices) for sign in ("never been computed", "total row"))
    expected = read(save(tmp_path / "a.txt", text(AGENCY))).tables
    assert (
        read(save(tmp_path / "a.zip", zipped(book=workbook(tmp_path / "b.xlsx", AGENCY).read_bytes()))).tables
        == expected
    )


def test_statas_months_and_short_floats(tmp_path):
    frame = pd.DataFrame({"id": [1, 1], "month": pd.to_datetime(["1959-12-01", "1960-01-01"]), "status": 0, "x": 1.1})
    frame.astype({"x": "float32"}).to_stata(tmp_path / "a.dta", convert_dates={"month": "tm"}, write_index=False)
    assert [(row["month"], row["x"]) for row in read(tmp_path / "a.dta").panel] == [
        (dt.date(1959, 12, 1), 1.1),
        (dt.date(1960, 1, 1), 1.1),
    ]


def test_the_limit_on_expansion_holds(tmp_path):
    bombs = {
        "a.rds": lzma.compress(b"X\n" + bytes(70 << 20), preset=0),
        "a.xlsx": zipped(**{"[Content_Types].xml": "", "xl/workbook.xml": bytes(70 << 20)}),
    }
    for name, content in bombs.items():
        with pytest.raises(LmsparkError, match="over 200 times"):
            read(save(tmp_path / name, content))


def test_tasks_read_a_converted_file_and_leave_no_copy(lmspark, tmp_path):
    plain = Lmspark(tmp_path / "plain")
    for cli, name in ((lmspark, "visits.sas7bdat"), (plain, "visits.csv")):
        cli.ok("clean", "--input", FILES / name, "--format", "visits", "--set", "input.columns.time=visit")
    assert lmspark.table("panel").schema == plain.table("panel").schema
    assert in_order(lmspark.rows("panel")) == in_order(plain.rows("panel"))
    assert not list(lmspark.warehouse.glob("_input/*"))
