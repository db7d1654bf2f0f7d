"""What `inspect` prints about a file, and that its config means the same to `clean`."""

import re
import tomllib

import pytest

from lmspark import LmsparkError
from tests.inspection.offers import Offer, case, outcomes, printed
from tests.reading import read
from tests.sources.test_formats import FILES, FORMATS
from tests.sources.test_spellings import save


def said_of(*paths):
    return " ".join(printed(*paths).split())


@pytest.mark.parametrize("suffix", [FORMATS[0], FORMATS[3]])
def test_inspect_explains_a_file_and_writes_nothing(suffix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("lmspark._compute.workers.start_spark", None)
    said = said_of(FILES / f"visits.{suffix}")
    for part in (
        "visits, with a row a measurement; 7 rows",
        "visit time date 0.0%",
        "marker covariate number 28.6%",
        "from 1959-12-31 to 2020-07-02",
    ):
        assert part in said
    assert ("0 (Alive): 5" if suffix == "dta" else 'sheet = "Data"') in said
    assert not list(tmp_path.iterdir())


def test_inspect_reads_part_of_a_large_file_and_keeps_names_as_text(tmp_path):
    name = 'status "x"\\[y]'
    header = 'id;duration;"' + name.replace('"', '""') + '"\n'
    path = save(tmp_path / "a.csv", header + "".join(f"subject {n:020d};{n % 9};{n % 2}\n" for n in range(120_000)))
    said = printed(path)
    assert re.search(r"only the first [\d,]+ rows were read", said)
    assert tomllib.loads(re.search(r"columns.status = .*", said)[0])["columns"]["status"] == name


def test_inspect_joins_visits_and_subjects_and_asks_about_ambiguous_dates(tmp_path):
    visits = save(tmp_path / "a.csv", "id,date,x\n1,01/02/2020,1\n1,03/04/2020,2\n2,01/02/2020,3\n2,02/02/2020,3\n")
    subjects = save(tmp_path / "b.csv", "id,start,end,status\n1,2020-02-01,2020-05-01,1\n2,2020-02-01,2020-03-01,0\n")
    offer = Offer(visits, subjects)
    assert offer.choices == ["date_format", "clock"]
    assert [row["x"] for row in offer.read({"clock": '"calendar"'}).panel] == [1, 1, 2, 2, 3, 3]


def test_inspect_finds_an_id_by_how_it_groups_the_rows(tmp_path):
    lines = [f"{n},{visit / 2},{2 + n % 8},{n % 2}\n" for n in range(30) for visit in range(3)]
    offer = Offer(save(tmp_path / "a.csv", "num,time,fuyrs,status\n" + "".join(lines)))
    assert (offer.keys()["time"]["unit"], offer.choices) == ("years", [])
    assert outcomes(offer.read())[0][:1] == [25]


@pytest.mark.parametrize("name", ["duration", "end", "start"])
def test_a_covariate_with_the_name_of_a_role_stays_a_covariate(tmp_path, name):
    rows = "1,2020-01-14,9,0\n1,2020-04-20,2,1\n2,2020-02-03,9,0\n2,2020-05-01,7,0\n"
    path = save(tmp_path / "calls.csv", f"id,date,{name},status\n{rows}")
    assert f"{name} covariate whole number" in said_of(path)
    found = Offer(path).read()
    assert outcomes(found) == ([4, 4], ["1", ""])
    assert [row[name] for row in found.panel] == [9, 9, 9, 2, 9, 9, 9, 7]


def test_a_column_that_clean_skips_is_not_listed_as_a_covariate(tmp_path):
    rows = "1,2020-01-10,2020-04-02,3,1\n2,2020-02-03,2020-09-03,7,0\n"
    assert "duration left out" in said_of(save(tmp_path / "a.csv", f"id,start,end,duration,status\n{rows}"))


def test_a_choice_left_open_does_not_fall_to_a_covariate(tmp_path):
    rows = "".join(f"{n},{n + 3},{n % 2},2020-0{n}-01\n" for n in range(1, 9))
    keys = tomllib.loads(Offer(save(tmp_path / "a.csv", f"id,lentime,status,end\n{rows}")).toml)
    with pytest.raises(LmsparkError, match="unknown layout"):
        read(*keys["input"].pop("paths"), **keys["input"])


def test_the_placeholder_is_no_error(tmp_path):
    path = save(tmp_path / "a.csv", "name,colour,size\nann,red,1.5\nbo,blue,2.5\n")
    said = printed(path)
    assert Offer(path).choices == ["columns.duration", "columns.status"]
    assert [line for line in said.splitlines() if "COLUMN" in line] == [
        '# columns.duration = "COLUMN"',
        '# columns.status = "COLUMN"',
    ]


def test_series_beside_the_histories_get_entries_of_their_own(tmp_path):
    series = save(tmp_path / "rates.csv", "observation_date,UNRATE\n2020-01-01,3.5\n2020-02-01,3.6\n2020-03-01,4.4\n")
    assert "a file of series" in said_of(series)
    offer = Offer(case("visits"), series)
    assert offer.choices == []
    assert offer.keys()["input"]["format"] == "visits"
    assert offer.keys()["macro"] == [{"name": "unrate", "path": str(series)}]


def test_a_series_by_region_is_not_taken_for_histories(tmp_path):
    rows = [f"{state},2020-0{month},{100 + month}.5\n" for state in ("CA", "NY", "TX") for month in (1, 2, 3)]
    path = save(tmp_path / "hpi.csv", "state,date,hpi\n" + "".join(rows))
    assert Offer(path).keys()["macro"] == [
        {"name": "hpi", "path": str(path), "by": "state", "columns": {"region": "state"}}
    ]


def test_subjects_who_start_a_day_apart_are_no_series(tmp_path):
    rows = "".join(f"2020-01-0{day},{10 * day},{day % 2}\n" for day in range(1, 9))
    keys = Offer(save(tmp_path / "a.csv", f"enrolled,days,event\n{rows}")).keys()
    assert (keys["input"]["format"], "macro" in keys) == ("spells", False)


def test_a_column_named_status_beside_a_doubtful_censoring_flag(tmp_path):
    rows = "".join(f"{n},{n + 1},{n % 2},{n}.5\n" for n in range(8))
    offer = Offer(save(tmp_path / "a.csv", f"id,months,alive,status\n{rows}"))
    assert offer.choices == ["columns.censored"]
    assert outcomes(offer.read())[1] == ["event", ""] * 4
