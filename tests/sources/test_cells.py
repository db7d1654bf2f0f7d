"""Cells as sheets and keyboards leave them: error values, odd numbers, units, postal codes and lookalikes."""

import unicodedata

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lmspark import LmsparkError
from tests.loans import freddie, freddie_origination, month
from tests.reading import read
from tests.sources.test_spellings import save

PANEL = "id,month,status,dose,arm\n" + "".join(f"p{n},2001-01,,{n}.5,a\n" for n in range(200))
SPELLS = "id,duration,status\n" + "".join(f"p{n},3,{n % 2}\n" for n in range(200))
AGENCY = "".join(freddie(f"F{n}", 200101, 0) for n in range(200))
FULL_WIDTH = str.maketrans("0123456789.-", "０１２３４５６７８９．－")


@pytest.fixture
def read_text(tmp_path):
    return lambda text, **keys: read(save(tmp_path / "a.csv", text), **keys)


def said(found, words):
    return sorted({notice for notice in found.notices if words in notice})


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (PANEL + "x,2001-01,#DIV/0!,1,a\n", {}),
        (PANEL + "x,#VALUE!,,1,a\n", {}),
        (SPELLS + "x,3, #REF! \n", {}),
        (SPELLS + "x,#NUM!,1\n", {}),
        (SPELLS.replace("status", "censored") + "x,3,#NAME?\n", {}),
        (AGENCY + freddie("x", 200101, 0, "#NULL!"), {}),
        (PANEL.replace("2001-01", "1") + "x,#WERT!,,1,a\n", {"time": {"unit": "months"}}),
    ],
    ids=["status", "month", "spell's status", "duration", "censored", "agency", "numbered period"],
)
def test_an_error_value_in_a_status_or_time_makes_an_unreadable_row(read_text, text, keys):
    found = read_text(text, **keys)
    assert found.rejects == {"x": "unreadable_row"}
    assert len(found.loans) == 200


def test_an_error_value_that_the_config_maps_is_that_status(read_text):
    found = read_text(SPELLS + "x,3,#REF!\n", events={"#REF!": "lost"})
    assert found.loans[-1]["status"] == "lost"


def test_many_error_statuses_are_refused_as_unreadable_and_not_as_an_event(read_text):
    with pytest.raises(LmsparkError, match=r"(?s)200 of 200 rows are unreadable.*unreadable status '#REF!'"):
        read_text(PANEL.replace(",,", ",#REF!,"))


@pytest.mark.parametrize("text", [PANEL + "#REF!,2001-01,,1,a\n", AGENCY + freddie("#REF!", 200101, 0)], ids=len)
def test_an_error_value_is_no_id(read_text, text):
    found = read_text(text)
    assert (len(found.loans), found.rejects, found.counts["rows_without_id"]) == (200, {}, 1)
    assert said(found, "has 1 error value of a spreadsheet in the column id")
    with pytest.raises(LmsparkError, match=r"(?s)6 of 206 rows are unreadable.*a\.csv: unreadable id '#REF!'"):
        read_text(text + text.splitlines(keepends=True)[-1] * 5)


def test_error_values_in_covariates_are_null_and_counted_over_all_pieces(read_text, monkeypatch):
    monkeypatch.setattr("lmspark._sources.source.PIECE", 1000)
    monkeypatch.setattr("lmspark._sources.files.text.FOOTER", 10)
    found = read_text(PANEL.replace(",1.5,a", ",#DIV/0!,#REF!") + "x,2001-01,,#VALUE!,#1\ny,2001-01,,#N/A,b\n")
    values = {row["id"]: (row["dose"], row["arm"]) for row in found.panel}
    assert [values[id_] for id_ in ("p1", "p2", "x", "y")] == [(None, None), (2.5, "a"), (None, "#1"), (None, "b")]
    assert sorted(notice.partition("a.csv has ")[2].partition(",")[0] for notice in found.notices) == [
        "1 error value of a spreadsheet in the column arm",
        "2 error values of a spreadsheet in the column dose",
    ]


def test_error_values_in_an_agency_file_and_in_parquet(read_text, tmp_path):
    found = read_text(AGENCY + freddie("x", 200101, 0, upb="#DIV/0!").replace("|0|0|", "|#REF!|0|"))
    assert (found.panel[-1]["upb"], found.panel[-1]["delinquency"]) == (None, None)
    assert len(found.notices) == len(said(found, "1 error value")) == 2
    rows = {"id": ["a", "b"], "duration": [1, 2], "status": [0, 1], "arm": ["#REF!", "x"]}
    pq.write_table(pa.table(rows), tmp_path / "a.parquet")
    assert [loan["arm"] for loan in read(tmp_path / "a.parquet").loans] == [None, "x"]


def test_error_values_in_columns_that_are_computed_from(read_text):
    text = "id,died,seen,status,mass\n" + "".join(f"p{n},,3,{n % 2},70\n" for n in range(200))
    compute = {"duration": "coalesce(died, seen)", "twice": "2 * mass"}
    found = read_text(text + "x,#REF!,3,1,70\ny,2,3,1,#DIV/0!\n", compute=compute)
    assert found.rejects == {"x": "unreadable_row"}
    assert [loan["twice"] for loan in found.loans[-2:]] == [140, None]
    assert said(found, "1 error value of a spreadsheet in the column mass")


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1.2e-105", 1.2e-105), ("-3E+120", -3e120), ("12.5".translate(FULL_WIDTH), 12.5), ("\u300012", 12)],
)
def test_one_odd_number_is_a_number(read_text, cell, value):
    assert read_text(PANEL + f"x,2001-01,,{cell},a\n").panel[-1]["dose"] == value
    # The thousands mark keeps the column from being read by a plain cast.
    agency = AGENCY + freddie("w", 200101, 0, upb="1,000.5") + freddie("x", 200101, 0, upb=cell)
    assert read_text(agency).panel[-1]["upb"] == value


@pytest.mark.parametrize("cell", ["10²", "½", "１２kg", "００５０１"])
def test_other_signs_and_codes_stay_text_as_typed(read_text, cell):
    assert read_text(PANEL + f"x,2001-01,,{cell},a\n").panel[-1]["dose"] == cell


@pytest.mark.parametrize(
    "text",
    [
        "id,month,age,status\na,2001-01,0,0\na,2001-02,1,1\n",
        "id,start,duration,status\na,2001-01-15,2.5,1\nb,2001-03-01,12,0\n",
        freddie("a", 200101, 0) + freddie("a", 200102, 1, "01"),
    ],
    ids=["panel", "spells", "agency"],
)
def test_full_width_digits_in_times_ages_and_statuses(read_text, text):
    assert read_text(text.translate(FULL_WIDTH)) == read_text(text)


def test_numbers_that_all_carry_a_unit_are_text_with_a_notice(read_text):
    found = read_text(PANEL.replace(".5,a", ".5 mg,3A"))
    assert found.panel[0]["dose"] == "0.5 mg"
    [notice] = found.notices
    assert notice.startswith("dose is kept as text")


def test_a_full_width_id_stays_as_typed(read_text):
    wide = "12".translate(FULL_WIDTH)
    assert [loan["id"] for loan in read_text(f"id,duration,status\n12,1,0\n{wide},1,1\n").loans] == ["12", wide]


@pytest.mark.parametrize(
    "units", [",,,mg,", "-,YYYY-MM,0/1,[mg/dL],-", ",-,,-,", "text,date,code,10^9/L,name", ",,,drams,"]
)
def test_a_row_of_units_is_skipped_with_a_notice(read_text, units):
    found = read_text(PANEL.replace("\n", f"\n{units}\n", 1))
    assert found[:4] == read_text(PANEL)[:4]
    [notice] = set(found.notices)
    assert "Skipped the row of units in " in notice
    assert repr(units) in notice


@pytest.mark.parametrize("none", ["-", ""])
def test_a_row_of_units_in_an_agency_file(read_text, none):
    header = "|".join(f"field {n}" for n in range(32)) + "\n"
    units = "|".join([none, "YYYYMM", "USD", none, "months", "months", *[none] * 26]) + "\n"
    found = read_text(header + units + AGENCY + header + AGENCY)
    assert found.tables == read_text(AGENCY).tables
    assert len(said(found, "Skipped the row of units")) == 1


@pytest.mark.parametrize("row", ["x,soon,,unknown,a", "x,-,dead,-,a", "x,#REF!,,#REF!,"])
def test_a_bad_first_row_is_not_taken_for_units(read_text, row):
    assert read_text(PANEL.replace("\n", f"\n{row}\n", 1)).rejects == {"x": "unreadable_row"}


def zip3_of(tmp_path, *places):
    """The zip3 of a loan at each pair of a postal code and a state, and the notices."""
    loans = [f"F{n:02}" for n in range(len(places))]
    origination = [
        freddie_origination(id_, state=state).replace("|10000|", f"|{code}|")
        for id_, (code, state) in zip(loans, places, strict=True)
    ]
    performance = [freddie(id_, 200101, 0) for id_ in loans]
    found = read(save(tmp_path / "o.txt", "".join(origination)), save(tmp_path / "p.txt", "".join(performance)))
    assert {loan["origination_month"] for loan in found.loans} == {month(0)}
    return [loan["zip3"] for loan in found.loans], found.notices


def test_freddie_macs_postal_codes_of_three_and_five_digits(tmp_path):
    codes = {"218": "218", "21800": "218", "021": "021", "02100": "021", "2100": "021", "21": "021", "218.0": "218"}
    codes |= {"00600": "006", "006": "006", "6": "006", "60000": "600", "100": "100", "21,800": "218"}
    codes |= {"": None, "00": None, "00000": None}
    assert zip3_of(tmp_path, *((code, "99") for code in codes)) == ([*codes.values()], [])


def test_a_postal_code_that_may_have_lost_its_zeros_is_settled_by_its_state_or_its_file(tmp_path):
    places = [("600", "PR"), ("600", "IL"), ("800", "VI"), ("800", "CO"), ("500", "NY"), ("900.0", "CA")]
    assert zip3_of(tmp_path, *places) == (["006", "600", "008", "800", "005", "900"], [])
    assert zip3_of(tmp_path, ("600", ""), ("21800", "MD")) == (["006", "218"], [])
    assert zip3_of(tmp_path, ("600", ""), ("218", "MD")) == (["600", "218"], [])
    codes, [notice] = zip3_of(tmp_path, ("600", ""), ("21800", "MD"), ("218", "MD"))
    assert codes == [None, "218", "218"]
    assert "'600' could be 600 or 006" in notice


COMPOSED, DECOMPOSED = (unicodedata.normalize(form, "José") for form in ("NFC", "NFD"))


@pytest.mark.parametrize(
    ("usual", "odd", "shown"),
    [("A 1", "A\u00a01", r"'A\xa01'"), ("A1", "A\u202f1", r"'A\u202f1'"), (COMPOSED, DECOMPOSED, r"'Jose\u0301'")],
)
def test_lookalikes_stay_as_typed_and_are_named_across_files(tmp_path, usual, odd, shown):
    first = save(tmp_path / "a.csv", PANEL + f"{usual},2001-01,,1,{odd}\n")
    second = save(tmp_path / "b.csv", f"id,month,status,arm\n{odd},2001-01,,{usual}\n")
    found = read(first, second)
    assert {(row["id"], row["arm"]) for row in found.panel} >= {(usual, odd), (odd, usual)}
    assert len(found.notices) == 2
    for what in ("The ids", "The values of arm"):
        [notice] = said(found, what)
        assert shown in notice
        assert ascii(usual) in notice


def test_odd_spellings_without_a_twin_give_no_warning(read_text):
    rows = f"{DECOMPOSED},2001-01,,1\u00a0000.5,a\u00a0b\nJose,2001-01,,1 000.5,a c\nZoë,2001-01,,1,a\n"
    assert read_text(PANEL + rows).notices == []


@pytest.mark.parametrize(("many", "one"), [(DECOMPOSED, COMPOSED), (COMPOSED, DECOMPOSED), ("A\u00a0", "A ")])
def test_one_lookalike_is_found_among_more_values_than_are_held(read_text, monkeypatch, many, one):
    monkeypatch.setattr("lmspark._sources.recognising.lookalikes.MOST_HELD", 5)
    rows = "id,duration,status\n" + "".join(f"{many}{n},1,{n % 2}\n" for n in range(100))
    assert read_text(rows).notices == []
    [notice] = read_text(rows + f"{one}77,1,0\n").notices
    assert f"{many + '77'!a}" in notice
    assert f"{one + '77'!a}" in notice


def test_too_many_of_both_spellings_to_compare_is_said(read_text, monkeypatch):
    monkeypatch.setattr("lmspark._sources.recognising.lookalikes.MOST_HELD", 5)
    rows = "".join(f"{DECOMPOSED if n % 2 else COMPOSED}{n},1,{n % 2}\n" for n in range(100))
    [notice] = read_text("id,duration,status\n" + rows).notices
    assert "too many to compare" in notice
