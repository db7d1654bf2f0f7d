"""Series by region, in each layout and as people save them."""

import pytest

from lmspark import LmsparkError
from lmspark._sources.macro import read_series
from lmspark._sources.regional import Regional
from tests.sources.test_spellings import WAYS, month, save

VALUES = [("CA", 0, 1234.25), ("CA", 3, 101.5), ("Île", 0, None), ("Île", 3, 7.5), ("Île", 9, 8.0)]
EXPECTED = {
    "ca": {372 + n: 101.5 if n > 2 else 1234.25 for n in range(6)},
    "île": {375: 7.5, 376: 7.5, 377: 7.5, 381: 8, 382: 8, 383: 8},
}
LONG = [[region, month(at), value] for region, at, value in VALUES]
QUARTERS = [[region, "2001", str(at // 3 + 1), value] for region, at, value in VALUES]
LAYOUTS = {
    "long": [["State", "Date", "HPI"], *LONG],
    "long, in another order": [["value", "date", "where"], *(row[::-1] for row in reversed(LONG))],
    "long, without a header": LONG,
    "years and quarters, without a header": QUARTERS,
    "years and quarters": [
        ["index", "Qtr", "Year", "Area"],
        *([row[3], f"Q{row[2]}", row[1], row[0]] for row in QUARTERS),
    ],
    "wide": [["date", "CA", "Île"], [month(0), 1234.25, None], [month(3), 101.5, 7.5], [month(9), None, 8.0]],
    "a column a date": [["state", month(0), month(3), month(9)], ["CA", 1234.25, 101.5, None], ["Île", None, 7.5, 8.0]],
}


def regions(path, **columns):
    return read_series(str(path), set(), regional=Regional("state", columns)).regions


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_as_people_save_it(tmp_path, layout):
    for way in WAYS.keys() - {"upper-case header", "header added"}:
        assert regions(save(tmp_path / "a.csv", WAYS[way](LAYOUTS[layout]))) == EXPECTED, way


def test_codes_for_regions_years_alone_and_row_numbers(tmp_path):
    def of(*lines, **columns):
        return {
            region: (min(its), len(its), its[min(its)])
            for region, its in regions(save(tmp_path / "a.csv", "\n".join(lines)), **columns).items()
        }

    assert of("021,2001,1,100", "021,2001,2,101", "10180,2001,1,102", "10180,2001,2,.") == {
        "21": (372, 6, 100),
        "10180": (372, 3, 102),
    }
    assert of("state,year,v", "CA,2001,1.5", "CA,2002,2") == {"ca": (372, 24, 1.5)}
    assert of(",state,date,v", "0,CA,2001-01,1", "1,CA,2001-02,2") == {"ca": (372, 2, 1)}
    assert of("year,month,CA,NY", "2001,1,1,3", "2001,2,2,-") == {"ca": (372, 2, 1), "ny": (372, 1, 3)}
    assert of("date,CA,NY,note", "-,index,index,-", "2001-01,1,3,ok", "2001-02,2,4,") == {
        "ca": (372, 2, 1),
        "ny": (372, 2, 3),
    }
    metros = ['"Abilene, TX",10180,2001,1,100.5,(1.2)', '"Akron, OH",10420,2001,1,99.5,(0.3)']
    with pytest.raises(LmsparkError, match=r"a\.csv.*region could be column.*columns = \{ region ="):
        of(*metros)
    assert of(*metros, region="2") == {"10180": (372, 1, 100.5), "10420": (372, 1, 99.5)}
    two = ["state,date,nsa,sa", "CA,2001-01,1.5,2.5"]
    with pytest.raises(LmsparkError, match=r'value could be column nsa or sa.*value = "nsa"'):
        of(*two)
    assert of(*two, value="SA") == {"ca": (372, 1, 2.5)}


@pytest.mark.parametrize(
    "content",
    [
        "date,CA,NY\n2001-01,#DIV/0!,#REF!\n2001-02,2,#REF!\n",
        "state,date,v\nCA,2001-01,#DIV/0!\nCA,2001-02,2\nNY,2001-01,#REF!\nNY,2001-02,#REF!\n",
    ],
)
def test_a_spreadsheets_error_is_a_missing_value_with_a_warning(tmp_path, content):
    notices = set()
    series = read_series(str(save(tmp_path / "a.csv", content)), notices, regional=Regional("state"))
    assert series.regions == {"ca": {373: 2}}
    assert "in place of 3 of its values, such as #DIV/0! for 2001-01" in notices.pop()


@pytest.mark.parametrize(
    "last", ["CA,2001-01,2", "CA,2001-05,high", ",2001-05,1", "#REF!,2001-05,1", "CA,2001-0", "CA,soon,1"]
)
def test_a_bad_row_is_refused(tmp_path, last):
    with pytest.raises(LmsparkError, match=r"a\.csv has"):
        regions(save(tmp_path / "a.csv", "".join(f"CA,2001-0{n},1\n" for n in range(1, 5)) + last))
