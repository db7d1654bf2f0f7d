"""Workbooks as other programs and older Excels write them."""

import datetime as dt
import io
import struct
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt

from lmspark import LmsparkError
from tests.reading import read
from tests.sources.test_formats import FILES, converted
from tests.sources.test_spellings import save, zipped

UNCOMPUTED = ["some formulas have never been computed, and are read as blank. Open and save it in Excel."]


def xlsx(fill):
    """The bytes of a workbook whose sheet `fill` writes."""
    with xlsxwriter.Workbook(out := io.BytesIO(), {"in_memory": True}) as book:
        fill(book.add_worksheet())
    return out.getvalue()


def xls(rows, merges=(), dates_1904=False):
    """The bytes of an old workbook, with a hidden sheet beside the rows."""
    book = xlwt.Workbook()
    book.dates_1904 = dates_1904
    sheet, as_date = book.add_sheet("Data"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            if isinstance(value, dt.date):
                sheet.write(number, column, value, as_date)
            elif value == "#DIV/0!":
                sheet.row(number).set_cell_error(column, value)
            elif value is not None:
                sheet.write(number, column, value)
    sheet.merged_ranges.extend(merges)
    hidden = book.add_sheet("Hidden")
    hidden.write(0, 0, "x")
    hidden.visibility = 1
    book.save(out := io.BytesIO())
    return out.getvalue()


def edited(content, changes):
    """A workbook with the text in its parts replaced."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in changes.items():
        assert any(old in part for part in parts.values()), old
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    return zipped(**parts)


def with_formulas(sheet):
    sheet.write_row(0, 0, ["typed", "never", "supplied", "array"])
    sheet.write_column(1, 0, [0, 3])
    for row, result in ((1, 0), (2, 6)):
        sheet.write_formula(row, 1, f"=A{row + 1}+1")
        sheet.write_formula(row, 2, f"=A{row + 1}*2", None, result)
    sheet.write_array_formula("D2:D3", "{=A2:A3+1}")


@pytest.mark.parametrize("piece", [1 << 22, 37])
def test_xlsxwriters_zeros_are_no_results(tmp_path, monkeypatch, piece):
    monkeypatch.setattr("lmspark._sources.formats.excel._PIECE", piece, raising=False)
    columns, notices = converted(tmp_path, xlsx(with_formulas), "Excel")
    assert columns == {"typed": ["0", "3"], "never": ["", ""], "supplied": ["0", "6"], "array": ["", ""]}
    assert notices == UNCOMPUTED


def test_zeros_and_empty_text_that_excel_computed_are_results(tmp_path):
    as_excel_saves = {
        ' fullCalcOnLoad="1"': "",
        '<c r="C2"><f>A2*2</f><v>0</v>': '<c r="C2" t="str"><f>""</f><v></v>',
    }
    columns, notices = converted(tmp_path, edited(xlsx(with_formulas), as_excel_saves), "Excel")
    assert (columns["never"], columns["supplied"], notices) == (["0", "0"], ["", "6"], [])


def test_formulas_of_openxlsx_and_xlwt_are_warned_of(tmp_path):
    columns, notices = converted(tmp_path, (FILES / "formulas.xlsx").read_bytes(), "Excel")
    assert (columns["dose"], notices) == ([""] * 4, UNCOMPUTED)
    columns, [notice] = converted(tmp_path, xls([["x", "dose"], [1, xlwt.Formula("A2*2")]]), "Excel 97")
    assert columns["dose"] == [""]
    assert notice.startswith("column B of 'Data' is read as blank. If it has formulas that have never been computed")


MERGED = [
    ["id", "month", "status", "note"],
    ["a", "2020-01", 0, None],
    [None, "2020-02", 0, None],
    [None, "2020-03", 1, "x"],
    ["b", "2020-01", 0, "y"],
    [None, "2020-02", 0, None],
]


def of_openpyxl(rows, *ranges):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(out := io.BytesIO())
    return out.getvalue()


def test_an_id_in_merged_cells_is_on_each_row(tmp_path):
    content = of_openpyxl([["Trial 7"], [], *MERGED], "A1:D2", "A4:A6", "A7:A8")
    found = read(save(tmp_path / "a.xlsx", content))
    assert [(row["id"], row["age"], row["note"]) for row in found.panel] == [
        ("a", 0, None),
        ("a", 1, None),
        ("a", 2, "x"),
        ("b", 0, "y"),
        ("b", 1, None),
    ]
    columns, _ = converted(tmp_path, xls(MERGED, [(1, 3, 0, 0), (4, 5, 0, 0)]), "Excel 97")
    assert columns["id"] == ["a", "a", "a", "b", "b"]


def test_a_merged_heading_is_not_repeated(tmp_path):
    rows = [["id", "dose"], [None, "mg"], ["a", 1], [None, 2], [None, 3]]
    columns, _ = converted(tmp_path, of_openpyxl(rows, "A1:A2", "A3:A4"), "Excel")
    assert columns["id"] == ["", "a", "a", ""]


def test_strict_open_xml(tmp_path):
    def fill(sheet):
        sheet.write_row(0, 0, ["id", "seen", "computed"])
        sheet.write_row(1, 0, ["Zoë", 111, 222])

    strict = {
        "schemas.openxmlformats.org/spreadsheetml/2006/": "purl.oclc.org/ooxml/spreadsheetml/",
        "schemas.openxmlformats.org/officeDocument/2006/": "purl.oclc.org/ooxml/officeDocument/",
        "<workbook ": '<workbook conformance="strict" ',
        "><v>111</v>": ' t="d"><v>2020-01-14</v>',
        "><v>222</v>": ' t="d"><v>2020-01-31T23:59:59.9999997904</v>',
    }
    columns, _ = converted(tmp_path, edited(xlsx(fill), strict), "Excel")
    assert columns == {"id": ["Zoë"], "seen": ["2020-01-14"], "computed": ["2020-02-01"]}


SPELLS = [
    ["id", "start", "end", "status", "dose"],
    ["007", dt.date(2020, 1, 14), dt.date(2020, 3, 2), True, 1.5],
    [7, dt.date(2020, 2, 29), dt.date(2020, 5, 1), False, None],
]


@pytest.mark.parametrize("dates_1904", [False, True])
def test_the_cells_of_an_xls_file(tmp_path, dates_1904):
    rows = [*SPELLS, ["Zoë", dt.datetime(2020, 1, 1, 8, 30), None, "#DIV/0!", 1e11]]
    assert converted(tmp_path, xls(rows, dates_1904=dates_1904), "Excel 97") == (
        {
            "id": ["007", "7", "Zoë"],
            "start": ["2020-01-14", "2020-02-29", "2020-01-01 08:30:00"],
            "end": ["2020-03-02", "2020-05-01", ""],
            "status": ["TRUE", "FALSE", "#DIV/0!"],
            "dose": ["1.5", "", "100000000000"],
        },
        [],
    )


def test_an_xls_file_is_data_alone_and_a_document_beside_data(tmp_path):
    text = "id,start,end,status,dose\n007,2020-01-14,2020-03-02,TRUE,1.5\n7,2020-02-29,2020-05-01,FALSE,\n"
    expected = read(save(tmp_path / "a.csv", text)).tables
    assert read(save(tmp_path / "a.xls", xls(SPELLS))).tables == expected
    found = read(save(tmp_path / "a.zip", zipped(**{"data.csv": text, "layout.xls": xls([["Field", "Meaning"]])})))
    assert found.tables == expected
    assert "layout.xls: a workbook beside other files" in found.notices[0]


def test_a_sheet_of_an_xls_file_is_named(tmp_path):
    with pytest.raises(LmsparkError, match=r"no table 'Visits'.*Data, Hidden"):
        read(save(tmp_path / "a.xls", xls(SPELLS)), sheet="Visits")


def test_encrypted_workbooks_are_refused(tmp_path):
    """Each has the mark by which encryption is told: a FILEPASS record in .xls, and a stream's name in .xlsx."""
    plain = xls(SPELLS)
    with_filepass = plain.replace(struct.pack("<HH", 0x00E1, 2), struct.pack("<HH", 0x002F, 2), 1)
    name = "EncryptedPackage\0".encode("utf-16-le")
    entry = plain.index("Workbook".encode("utf-16-le"))
    with_package = plain[:entry] + name.ljust(64, b"\0") + struct.pack("<H", len(name)) + plain[entry + 66 :]
    for content in (with_filepass, with_package):
        with pytest.raises(LmsparkError, match=r"is an encrypted workbook\. Save it without a password"):
            converted(tmp_path, content, "Excel 97")


def test_an_xls_file_that_is_cut_short_is_refused(tmp_path):
    whole = xls(SPELLS * 100)
    with pytest.raises(LmsparkError, match=r"cut\.xls is a truncated or damaged"):
        read(save(tmp_path / "cut.xls", whole[: len(whole) // 2]))


def test_error_cells_are_unreadable_and_never_events(tmp_path):
    """openpyxl stores these texts as cells of the error type."""
    rows = [["id", "duration", "status", "dose"], ["a", 2, "death", 1.5], ["b", 3, 0, "#DIV/0!"], ["c", 1, 0, 2.5]]
    found = read(save(tmp_path / "a.xlsx", of_openpyxl(rows)))
    assert [loan["dose"] for loan in found.loans] == [1.5, None, 2.5]
    assert any("dose" in notice and "#DIV/0!" in notice for notice in found.notices)
    with pytest.raises(LmsparkError, match=r"id d: unreadable status '#REF!'"):
        read(save(tmp_path / "b.xlsx", of_openpyxl([*rows, ["d", 1, "#REF!", 1.0]])))
