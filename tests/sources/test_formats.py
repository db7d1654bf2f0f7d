"""Files of Excel, SAS, Stata, SPSS and R. Those in files/ come from files/write.R."""

import csv
import datetime as dt
import gzip
import lzma
import struct
from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat
import pytest

from lmspark import LmsparkError
from lmspark._sources.formats.convert import convert
from lmspark._sources.formats.table import Job
from lmspark._sources.macro import read_series
from tests.reading import read
from tests.running import Lmspark, in_order
from tests.sources.test_spellings import AGENCY, save, text, zipped

FILES = Path(__file__).with_name("files")
FORMATS = ["xlsx", "sas7bdat", "xpt", "dta", "sav", "rds", "rda"]
KEYS = {"format": "visits", "columns": {"time": "visit"}}


def converted(tmp_path, content, kind):
    """The columns of a file's only table as text, by heading, and the notices. It spares the converter's process."""
    answer = convert(Job(save(tmp_path / "file", content), kind, 1 << 26, None, None, ".", None))
    [(_, path, _)] = answer["tables"]
    rows = csv.reader(Path(path).read_text("utf-8-sig").splitlines())
    return {heading: cells for heading, *cells in zip(*rows, strict=True)}, answer["notices"]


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
@pytest.mark.slow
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


def test_only_sass_own_formats_make_dates(tmp_path):
    users = ["DEADFMT", "GENDF", "DTHFL", "DTIFMT", "DATEGRP", "YYQUAL", "AGEDFDT", "YEARS", "BEST12"]
    dates = ["DATE9", "YYMMDD10", "MMDDYYS10", "E8601DA10", "DEUDFDD8", "YYQC6", "WORDDATX", "NLDATEYM"]
    datetimes = ["DATETIME22.3", "DTDATE9", "E8601DT19", "IS8601DT", "FRADFDT", "NLDATM"]
    expected = dict.fromkeys(users, "2") | dict.fromkeys(dates, "1960-01-03")
    expected |= dict.fromkeys(datetimes, "1960-01-01 00:00:02")
    formats = {f"x{number}": name for number, name in enumerate(expected)}
    pyreadstat.write_xport(pd.DataFrame(2.0, [0], list(formats)), tmp_path / "a.xpt", variable_format=formats)
    columns, _ = converted(tmp_path, (tmp_path / "a.xpt").read_bytes(), "SAS transport")
    assert {formats[heading]: cell for heading, [cell] in columns.items()} == expected


@pytest.mark.parametrize("cells_at_once", [1000, 12])
def test_deleted_rows_of_a_sas_file_are_not_read(tmp_path, monkeypatch, cells_at_once):
    """The rows are marked here as SAS marks them: by a count, a flag on their page, and a bit for each row."""
    data = bytearray((FILES / "visits.sas7bdat").read_bytes())
    sizes, page = data.index(b"\xf7" * 4), len(data) - 4096
    row_length, rows = struct.unpack_from("<QQ", data, sizes + 40)
    struct.pack_into("<Q", data, sizes + 56, 2)
    data[page + 32] |= 0x80
    data[page + 40 + rows * row_length] = 0b0100_1000  # the second row and the fifth
    monkeypatch.setattr("lmspark._sources.formats.packages._CELLS_AT_ONCE", cells_at_once)
    columns, _ = converted(tmp_path, bytes(data), "SAS")
    assert columns["visit"] == ["2020-01-14", "2020-07-02", "2020-02-03", "1959-12-31", "1960-02-01"]


def of_r(tmp_path, name):
    return converted(tmp_path, gzip.decompress((FILES / name).read_bytes()), "R")


def test_codes_that_spss_declares_missing_are_null_in_r(tmp_path):
    columns, _ = of_r(tmp_path, "declared_missing.rds")
    assert columns["listed"] == ["1", "", "2", ""]
    assert columns["ranged"] == ["1", "", "", "89"]
    assert columns["worded"] == ["x", "", "y", ""]


def test_rs_lengths_of_time_are_numbers_whose_unit_is_named(tmp_path):
    columns, notices = of_r(tmp_path, "periods.rds")
    expected = {
        "in_days": (["1", "2", "3", "4"], "days"),
        "in_months": (["13", "2", "27", ""], "months"),
        "part_days": (["1.5", "2.5", "3.5", "4.5"], "days"),
        "in_hours": (["1", "2", "3", "4"], "hours"),
        "exact": (["60", "120", "180", "240"], "seconds"),
        "difference": (["1", "2", "3", "4"], "weeks"),
    }
    for (name, (cells, unit)), notice in zip(expected.items(), notices, strict=True):
        assert columns[name] == cells
        assert notice.startswith(f"{name} counts {unit}.")


def test_a_label_of_r_stands_for_a_code_that_is_text():
    found = read(FILES / "labelled_text.rds", events={"Alive": "survival", "Dead": "death"})
    assert [loan["status"] for loan in found.loans] == ["survival", "death", "survival", "death"]


def test_a_tibbles_named_columns_are_read(tmp_path):
    columns, notices = of_r(tmp_path, "named.rds")
    assert (columns["score"], columns["count"]) == (["1.5", "", "3", "4"], ["1", "", "3", "4"])
    assert (columns["seen"][0], notices) == ("2020-01-14", [])


def test_a_raw_vector_beside_the_data_is_passed_over(tmp_path):
    columns, _ = of_r(tmp_path, "beside_raw.rda")
    assert (columns["id"], columns["status"]) == (["a", "b", "c", "d"], ["0", "1", "0", "1"])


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
