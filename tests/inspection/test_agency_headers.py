"""A header makes a file its owner's, unless its cells are an agency's."""

import pytest

from lmspark import LmsparkError
from lmspark._inspection.inspect import inspect
from tests.inspection.offers import case
from tests.reading import read
from tests.sources.test_spellings import save


@pytest.mark.parametrize("name", ["wide_as_agency", "fed_macro"])
def test_a_file_of_an_agencys_width_is_not_read_as_one(name):
    with pytest.raises(LmsparkError, match="unknown layout"):
        read(case(name))


def test_a_monthly_table_as_wide_as_freddie_macs_is_not_read_as_one(tmp_path):
    header = "account,period,balance,cards,age,limit,spend,region,children,score,rate\n"
    rows = [f"{n},2020-0{month},900,2,41,5000,120,north,1,700,9.9\n" for n in range(3) for month in (1, 2)]
    with pytest.raises(LmsparkError, match="unknown layout"):
        read(save(tmp_path / "accounts.csv", header + "".join(rows)))


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("fannie/2017Q1-part.csv", "Fannie Mae single file"),
        ("fannie/Acquisition_2007Q3.txt", "Fannie Mae acquisition"),
        ("fannie/Performance_2007Q3.txt_0", "Fannie Mae performance"),
        ("freddie/origination_2020Q1.csv", "Freddie Mac origination"),
    ],
)
def test_a_real_agency_file_is_known_under_any_header(real, tmp_path, name, layout):
    lines = (real / name).read_text().splitlines(keepends=True)[1:200]
    delimiter = "|" if "|" in lines[0] else ","
    header = delimiter.join(f"my column {n}" for n in range(lines[0].count(delimiter) + 1))
    [file] = inspect([str(save(tmp_path / "copy.txt", header + "\n" + "".join(lines)))]).files
    assert file.sample.agency.layout == layout
