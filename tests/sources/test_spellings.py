"""Files as people save them give the same result as the clean file, or say what is ambiguous."""

import codecs
import csv
import datetime as dt
import gzip
import io
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake

from lmspark import LmsparkError
from lmspark._sources.macro import read_series
from tests.loans import freddie, freddie_origination, month
from tests.reading import read

PANEL = [
    ["id", "month", "status", "Body Mass (kg)", "zip", "note"],
    ["007", month(0), "", 70.5, "00501", "a, b; c"],
    ["007", month(1), "relapse", 1234.25, "00501", 'say "é"'],
    ["7", month(11), "0", None, "10001", None],
    ["Zoë", month(1), "survival", 60.0, "10001", "x"],
    ["Zoë", month(2), "censored", 61.0, "10001", "x"],
]
SPELLS = [
    ["id", "start", "end", "status", "age"],
    ["007", month(0), month(2), "death", 70.5],
    ["Zoë", month(11), month(11), "0", 1234.25],
]
AGENCY = [
    [cell or None for cell in freddie(id_, "m", age, code).strip().split("|")]
    for id_, age, code in (("F1", 0, ""), ("F1", 1, "01"), ("F2", 0, ""))
]
for _row, _month in zip(AGENCY, (month(1), month(2), month(11)), strict=True):
    _row[1], _row[2], _row[10] = _month, 1234.25, 4.125
MACRO = [["observation_date", "Índex"], [month(0), 4.5], [month(1), None], [month(11), 1234.25]]


def text(rows, delimiter=",", date="%Y-%m-%d", number=str, null="", end="\n", **dialect):
    def cell(value):
        if isinstance(value, dt.date):
            return date(value) if callable(date) else value.strftime(date)
        return number(value) if isinstance(value, float) else null if value is None else value

    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end, **dialect).writerows(map(cell, row) for row in rows)
    return out.getvalue()


def zipped(**members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return out.getvalue()


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def has_header(rows):
    return rows is not AGENCY


DATES = [
    "%Y-%m",
    "%Y%m",
    "%Y%m%d",
    "%Y/%m/%d",
    "%m/%Y",
    "%b %Y",
    "%B %d, %Y",
    "%d-%b-%Y",
    "%d%b%Y",
    "%d.%m.%Y",
]
DATES += ["%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00:00.000", "%Ym%m", "%m/28/%Y 12:00:00 AM", "28/%m/%Y", "%m%Y"]
WAYS = {
    "bom": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", end="\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda rows: codecs.BOM_UTF16_BE + text(rows).encode("utf-16-be"),
    "utf-16 unmarked": lambda rows: text(rows).encode("utf-16-le"),
    "cp1252": lambda rows: text(rows).encode("cp1252"),
    "crlf": lambda rows: text(rows, end="\r\n"),
    "cr": lambda rows: text(rows, end="\r"),
    "no last line end": lambda rows: text(rows).rstrip("\n"),
    "pipes": lambda rows: text(rows, "|"),
    "semicolons and decimal commas": lambda rows: text(rows, ";", number=european),
    "thousands": lambda rows: text(rows, number="{:,}".format),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "title": lambda rows: "Export of 3 May, final\n\n" + text(rows),
    "excel's sep line": lambda rows: "sep=;\n" + text(rows, ";", number=european),
    "empty rows": lambda rows: text(rows).replace("\n", "\n\n" + "," * (len(rows[0]) - 1) + "\n \n"),
    "words for null": lambda rows: text(rows, null="NA"),
    "padded": lambda rows: text([[f" {c} " if isinstance(c, str) else c for c in row] for row in rows]),
    "trailing delimiter": lambda rows: text([[*row, None] for row in rows]),
    "upper-case header": lambda rows: text([[c.upper() for c in rows[0]], *rows[1:]] if has_header(rows) else rows),
    "header added": lambda rows: text(rows if has_header(rows) else [[f"field {n}" for n in range(32)], *rows]),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    **{f"dates {date}": lambda rows, date=date: text(rows, date=date) for date in DATES},
}


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def result(path, rows):
    return read_series(str(path), set()) if rows is MACRO else read(path).tables


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("rows", [PANEL, SPELLS, AGENCY, MACRO], ids=["panel", "spells", "agency", "macro"])
def test_another_spelling_gives_the_same_result(tmp_path, rows, way):
    expected = result(save(tmp_path / "clean.csv", text(rows)), rows)
    assert result(save(tmp_path / "other.csv", WAYS[way](rows)), rows) == expected


def test_what_the_clean_files_hold(tmp_path):
    panel = read(save(tmp_path / "panel.csv", text(PANEL)))
    assert [list(row.values())[2:] for row in panel.panel[:3]] == [
        [month(0), 0, "survival", 70.5, "00501", "a, b; c"],
        [month(1), 1, "relapse", 1234.25, "00501", 'say "é"'],
        [month(11), 0, "survival", None, "10001", None],
    ]
    assert [loan["id"] for loan in panel.loans] == ["007", "7", "Zoë"]
    assert list(panel.panel[0])[5] == "body_mass_kg"
    spells = read(save(tmp_path / "spells.csv", text(SPELLS)))
    assert list(spells.loans[0].values()) == ["007", month(0), month(0), month(2), "death", 70.5]
    assert [row["status"] for row in spells.panel] == ["survival", "survival", "death", "survival"]
    agency = read(save(tmp_path / "agency.csv", text(AGENCY)))
    assert list(agency.panel[1].values()) == [
        "F1",
        month(1),
        month(2),
        1,
        "payoff",
        1234.25,
        4.125,
        "0",
        None,
        0,
        360,
    ]
    assert read_series(str(save(tmp_path / "macro.csv", text(MACRO))), set()).values == {
        372: 4.5,
        383: 1234.25,
    }


@pytest.mark.parametrize(
    ("spelling", "cause", "keys"),
    [
        ({"date": "%d/%m/%Y"}, "ambiguous", {"date_format": "%d/%m/%Y"}),
        ({"date": "%m/%d/%Y"}, "ambiguous", {"date_format": "MM/DD/YYYY"}),
        ({"date": "%b-%y"}, "two-digit year", {"date_format": "%b-%y"}),
        ({"date": "%m/%d/%y"}, "two-digit year", {"date_format": "%m/%d/%y"}),
        (
            {"date": lambda date: (date - dt.date(1899, 12, 30)).days},
            "count of days",
            {"date_format": "excel"},
        ),
    ],
)
def test_ambiguous_dates_name_the_key_that_settles_them(tmp_path, spelling, cause, keys):
    path = save(tmp_path / "other.csv", text(PANEL, **spelling))
    with pytest.raises(LmsparkError, match=f"other.csv.*{cause}.*input.date_format"):
        read(path)
    assert read(path, **keys).tables == read(save(tmp_path / "clean.csv", text(PANEL))).tables


def test_an_ambiguous_decimal_mark_names_its_key(tmp_path):
    path = save(tmp_path / "a.csv", "id\tmonth\tstatus\tdose\n1\t2001-01\t\t1,234\n")
    with pytest.raises(LmsparkError, match=r"'1,234'.*input\.decimal"):
        read(path)
    assert [read(path, decimal=mark).panel[0]["dose"] for mark in ".,"] == [1234, 1.234]


def test_code_pages_are_never_guessed_silently(tmp_path):
    assert "Windows-1252" in read(save(tmp_path / "a.csv", WAYS["cp1252"](PANEL))).notices[0]
    path = save(tmp_path / "b.csv", "id,month,status\nИванов,2001-01,\n".encode("cp1251"))
    with pytest.raises(LmsparkError, match=r"input\.encoding"):
        read(path)
    assert read(path, encoding="cp1251").loans[0]["id"] == "Иванов"


def test_an_agency_date_with_the_day_first_is_told_by_the_day_being_1(tmp_path):
    expected = read(save(tmp_path / "clean.txt", text(AGENCY))).tables
    assert all(
        read(save(tmp_path / "a.txt", text(AGENCY, date=d))).tables == expected for d in ("%d/%m/%Y", "%m/%d/%Y")
    )


def test_parquet_and_delta_give_the_same_as_csv(tmp_path):
    expected = read(save(tmp_path / "clean.csv", text(PANEL))).tables
    table = pa.Table.from_pylist([dict(zip(PANEL[0], row, strict=True)) for row in PANEL[1:]])
    table = table.rename_columns({"Body Mass (kg)": "body_mass_kg"})
    pq.write_table(table.set_column(1, "month", table["month"].cast(pa.timestamp("ns"))), tmp_path / "one.parquet")
    pq.write_to_dataset(table, tmp_path / "folder", partition_cols=["month"])
    write_deltalake(tmp_path / "delta", table.slice(2), partition_by=["month"])
    write_deltalake(tmp_path / "delta", table, mode="overwrite")
    assert all(read(tmp_path / name).tables == expected for name in ("one.parquet", "folder", "delta"))


def test_vintages_of_several_widths_in_zips_of_zips_with_their_origination_files(tmp_path):
    widths = [11, 17, 22, 23, 24, 25, 26, 28, 30, 31, 32, 35]
    inner = {f"time_{width}.txt": freddie(f"F{width}", 200101, 0, "03", width) for width in widths}
    inner |= {f"orig_{w}.txt": freddie_origination(f"F{w}", 600 + w, width=w) for w in (25, 26, 31, 32)}
    absent = freddie_origination("F11", 9999, 999, "99", 27) + freddie_origination("ONLY", width=27)
    outer = {"a/b.zip": zipped(**inner), "../../orig.gz": gzip.compress(absent.encode()), "guide.pdf": "%PDF"}
    found = read(save(tmp_path / "download.zip", zipped(**outer)))
    assert {loan["id"]: (loan["status"], loan["credit_score"]) for loan in found.loans} == {
        f"F{width}": ("chargeoff", 600 + width if width in (25, 26, 31, 32) else None) for width in widths
    }
    assert [found.loans[0][name] for name in ("ltv", "cltv", "state", "dti", "term")] == [
        None,
        None,
        None,
        30,
        360,
    ]
    assert found.counts["origination_only"] == 1
    assert [path.name for path in tmp_path.iterdir()] == ["download.zip"]


@pytest.mark.parametrize("width", [108, 110, 113])
def test_fannies_single_file_after_other_tools(tmp_path, width):
    def line(month_, age, code, score):
        cells = {2: "100001.0", 3: month_, 9: "4.375", 16: age, 24: score, 31: "co", 40: "0.0", 44: code}
        return "|".join(cells.get(position, "NULL" if position > 1 else "") for position in range(1, width + 1))

    lines = [
        line("32001", "", "1.0", "555"),
        line("12001.0", "-1.0", "", "700"),
        line("022001", "0.0", "", "700.0"),
    ]
    found = read(save(tmp_path / "a.csv", "\r\n".join(lines)))
    assert [(row["month"], row["status"], row["rate"]) for row in found.panel] == [
        (month(1), "survival", 4.375),
        (month(2), "payoff", 4.375),
    ]
    assert [found.loans[0][name] for name in ("id", "credit_score", "state")] == ["100001", 700, "CO"]


def test_fannies_older_layout_after_a_spreadsheet(tmp_path):
    lines = [f"{id_}|{n + 1:02d}/01/2001||{rate}||{n}" + "|" * 26 for n, (id_, rate) in enumerate(
        [("100006457919", "6,375"), ("100.006.457.919", "6,375"), ("100,006,457,919.00", "6.375")]
    )]  # fmt: skip
    found = read(save(tmp_path / "a.txt", "\n".join(lines)))
    assert [(row["id"], row["age"], row["rate"]) for row in found.panel] == [
        ("100006457919", n, 6.375) for n in range(3)
    ]


def test_a_macro_file_may_have_its_columns_in_any_order_and_remarks(tmp_path):
    for content in ("v,date\n1.5,2001-01\n", "date,v,note\n2001-01,1.5,checked\n", ",date,v\n0,2001-01,1.5\n"):
        assert read_series(str(save(tmp_path / "a.csv", content)), set()).values == {372: 1.5}


def test_a_file_that_could_be_a_panel_or_spells_is_not_taken_silently(tmp_path):
    path = save(tmp_path / "a.csv", "id,month,duration,status\n1,2001-01,2,\n")
    assert "input.format" in read(path).notices[0]
    assert [len(read(path, format=name).panel) for name in ("panel", "spells")] == [1, 3]


def test_columns_and_events_are_mapped(tmp_path):
    path = save(
        tmp_path / "a.csv",
        "Patient No,Months,Outcome,ID\n1,2,1.0,x\n2,0,Alive,y\n3,1,2,z\n3,4,2,z\n4,soon,1,w\n",
    )
    keys = {"columns": {"id": "patient no", "duration": "MONTHS", "status": "outcome"}, "origin": "2001-01"}
    keys["events"] = {"1": "Relapse", "alive": "survival"}
    with pytest.raises(LmsparkError, match=r"id 4: unreadable duration 'soon'"):
        read(path, **keys)
    found = read(save(path, path.read_text().removesuffix("4,soon,1,w\n")), **keys)
    assert [list(loan.values())[3:] for loan in found.loans] == [
        [month(2), "relapse", "x"],
        [month(0), "survival", "y"],
    ]
    assert found.rejects == {"3": "conflicting_rows"}
    assert read(path, through="2001-02", **keys).loans[0]["status"] == "survival"


def test_a_file_read_in_pieces_and_blocks_loses_no_line(tmp_path, monkeypatch):
    lines = [freddie(f"F{n // 7}", 200101 + n % 7, n % 7) for n in range(210)]
    path = save(tmp_path / "a.txt", "".join(lines))
    expected = read(path).tables
    for size in (len(lines[0]), 97, 1000):
        monkeypatch.setattr("lmspark._sources.source.PIECE", size)
        found = read(path)
        assert (found.tables, found.counts["rows_read"]) == (expected, 210)


def test_macro_frequencies(tmp_path):
    def values(*lines):
        return read_series(str(save(tmp_path / "a.csv", "\n".join(["DATE,VALUE", *lines]))), set()).values

    assert values("2001-01-04,1", "2001-01-11,2", "2001-01-18,.", "2001-02-01,4") == {372: 1.5, 373: 4}
    quarters = {372: 1, 373: 1, 374: 1, 378: 3, 379: 3, 380: 3}
    assert values("2001-01-01,1", "2001-04-01,.", "2001-07-01,3") == quarters
    assert values("2001-03-31,1", "2001-06-30,", "2001-09-30,3") == quarters
    assert values("2001Q1,1", "2001Q2,", "2001Q3,3") == quarters
    for lines in (["2001-01-01,1", "2001-02-01,high"], ["2001-01-01,1,2"], ["2001-01-01,1", "2001-01-01,2"]):
        with pytest.raises(LmsparkError, match=r"a\.csv"):
            values(*lines)
