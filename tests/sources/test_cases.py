"""Small files in the shapes of public ones, with results that were worked by hand."""

import datetime as dt
import re
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from lmspark._cli.main import main
from tests.reading import read
from tests.running import sets
from tests.sources.test_formats import FILES, FORMATS
from tests.sources.test_spellings import save

MONTHS, VISITS, INTERVALS = {"time": {"unit": "months"}}, {"format": "visits"}, {"format": "intervals"}
OUTCOME = {"id": "individual", "time": "period", "status": "exit_type"}
LOAN_BOOK = {"start": "issue_d", "end": "last_pymnt_d", "status": "loan_status"}
# The keys, then each subject's panel rows and last status, with "" for none.
CASES = {
    "outcome_on_every_row": (VISITS | {"columns": OUTCOME}, [4, 3, 4, 2], ["", "1", "", "2"]),
    "cnsr": (
        {"columns": {"id": "USUBJID", "start": "STARTDT", "end": "ADT", "status": "CNSR"}},
        [3, 6, 2, 5, 4],
        ["event", "", "event", "event", ""],
    ),
    "event_in_start_month": ({"time": {"clock": "age"}}, [2, 2, 3, 4, 4], ["1", "1", "1", "", ""]),
    "days_as_months": (
        {"columns": {"duration": "futime_days"}, "time": {"unit": "days"}},
        [12, 16, 35, 8, 31],
        ["1", "1", "", "1", ""],
    ),
    "status_1_2": (
        {"columns": {"duration": "months"}, "events": {"1": "survival"}},
        [11, 16, 34, 8, 30],
        ["2", "2", "", "2", ""],
    ),
    "yes_no": (
        {"columns": {"id": "customer", "duration": "tenure", "status": "Churn"}},
        [4, 3, 1, 6, 2, 5],
        ["", "yes", "", "", "yes", ""],
    ),
    "current_is_event": (
        {"columns": LOAN_BOOK, "events": {"current": "survival"}},
        [6, 5, 4, 3, 4, 4],
        ["", "", "fully paid", "charged off", "", "late (16-30 days)"],
    ),
    "rownames": ({"columns": {"duration": "months"}}, [4, 6, 3, 7], ["1", "", "1", ""]),
    "blank_end": ({"through": "2015-12"}, [4, 11, 12, 4, 10], ["cancelled", "", "", "cancelled", ""]),
    "integer_time": (MONTHS | {"columns": {"time": "time", "status": "status_time"}}, [3, 3, 2], ["1", "2", ""]),
    "fractional": ({"columns": {"duration": "Time", "status": "event"}}, [8, 2, 10, 5], ["", "1", "2", "1"]),
    "visits": (VISITS | {"columns": {"time": "visit"}}, [7, 3, 3], ["1", "", "1"]),
    "long_two_rows": (
        VISITS | MONTHS | {"columns": {"time": "T_txgiven", "duration": "Time", "status": "event"}},
        [7, 10, 5, 9],
        ["1", "", "2", "1"],
    ),
    "start_stop": (INTERVALS | MONTHS | {"columns": {"status": "event"}}, [6, 8, 5, 7], ["1", "1", "", ""]),
    "start_stop_dates": (INTERVALS | {"columns": {"status": "event"}}, [6, 8, 5, 7], ["true", "true", "", ""]),
}


def case(name):
    [path] = (Path(__file__).parent / "cases").glob(f"{name}.*")
    return path


def outcomes(found):
    assert not found.rejects
    return [*Counter(row["id"] for row in found.panel).values()], [
        loan["status"].removeprefix("survival") for loan in found.loans
    ]


@pytest.mark.parametrize("name", CASES)
def test_each_case_gives_its_rows_and_statuses(name):
    keys, *expected = CASES[name]
    assert [*outcomes(read(case(name), **keys))] == expected


def test_the_cases_values():
    def column(name, id_, column):
        return [row[column] for row in read(case(name), **CASES[name][0]).panel if row["id"] == id_]

    assert column("outcome_on_every_row", "2", "month")[-1] == dt.date(2020, 3, 1)
    assert column("integer_time", "1", "month") == [dt.date(2002, month, 1) for month in (2, 3, 4)]
    assert (column("visits", "1", "marker"), column("visits", "2", "marker")) == ([1.1] * 6 + [1.9], [0.8, 1, 1])
    assert column("long_two_rows", "B", "treatment") == [0] * 3 + [1] * 7
    assert column("start_stop", "2", "treated") == column("start_stop_dates", "2", "treated") == [0, 0] + [1] * 6


def mapping(columns):
    return sets(*(f"input.columns.{role}={name}" for role, name in columns.items()))


def test_what_stops_and_what_warns(lmspark):
    said = lmspark.refuses("clean", "--input", case("outcome_on_every_row"), *mapping(OUTCOME))
    assert 'input.format = "visits"' in said
    assert 'time.unit = "days"' in lmspark.refuses(
        "clean", "--input", case("days_as_months"), *mapping({"duration": "futime_days"})
    )
    assert "input.through" in lmspark.refuses("clean", "--input", case("blank_end"))
    assert '{ "1" = "survival" }' in read(case("status_1_2"), columns={"duration": "months"}).notices[0]
    [warning] = read(case("current_is_event"), columns=LOAN_BOOK).notices
    assert "'current' (3), 'charged off' (1), 'fully paid' (1), 'late (16-30 days)' (1)" in warning
    said = lmspark.ok(
        "clean", "--input", case("start_stop"), *mapping({"status": "event"}), *sets("time.unit=months")
    ).out
    assert 'input.format = "intervals"' in said
    assert 'input.format = "visits"' in lmspark.ok("clean", "--input", case("visits"), *mapping({"time": "visit"})).out


def test_events_in_the_start_month_count_on_the_age_clock(lmspark):
    said = lmspark.ok("clean", "--input", case("event_in_start_month")).err
    assert re.search(r"2 of the events.*time\.clock.*time\.step", said)
    lmspark.ok("run", *sets("time.clock=age", "samples={}"))
    hazards = [row for row in lmspark.rows("hazards") if (row["landmark_age"], row["month_after_landmark"]) == (0, 3)]
    assert [row["cumulative_incidence"] for row in hazards] == pytest.approx([0.6, 0.6])


def suggested(capsys, *paths):
    """What `inspect`'s config reads with its guesses taken, and the choices that it marks."""
    assert main(["inspect", *map(str, paths), "--toml"]) == 0
    toml = capsys.readouterr().out
    keys = tomllib.loads(re.sub(r"(?m)^# CHOOSE: .*\n# ", "", toml))
    return keys, re.findall(r"# CHOOSE: .*\n# (\S+)", toml)


def read_with(keys, **answers):
    return read(*keys["input"].pop("paths"), **keys["input"] | answers, time=keys.get("time"), keep="clean" in keys)


@pytest.mark.parametrize("name", CASES)
def test_inspects_config_runs_rightly_with_at_most_one_choice(name, capsys):
    keys, choices = suggested(capsys, case(name))
    needed = {"status_1_2": "events", "current_is_event": "events", "blank_end": "through"}
    assert choices in ([[needed[name]]] if name in needed else [[], ["unit"]])
    assert [*outcomes(read_with(keys, **{"through": "2015-12"} if name == "blank_end" else {}))] == [*CASES[name][1:]]


@pytest.mark.parametrize("suffix", [FORMATS[0], FORMATS[3]])
def test_inspect_explains_a_file_and_writes_nothing(suffix, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("lmspark._compute.workers.start_spark", None)
    assert main(["inspect", str(FILES / f"visits.{suffix}")]) == 0
    said = " ".join(capsys.readouterr().out.split())
    for part in (
        "visits, with a row a measurement; 7 rows",
        "visit time date 0.0%",
        "marker covariate number 28.6%",
        "from 1959-12-31 to 2020-07-02",
    ):
        assert part in said
    assert ("0 (Alive): 5" if suffix == "dta" else 'sheet = "Data"') in said
    assert not list(tmp_path.iterdir())


def test_inspect_reads_part_of_a_large_file_and_keeps_names_as_text(tmp_path, capsys):
    name = 'status "x"\\[y]'
    header = 'id;duration;"' + name.replace('"', '""') + '"\n'
    path = save(tmp_path / "a.csv", header + "".join(f"subject {n:020d};{n % 9};{n % 2}\n" for n in range(120_000)))
    assert main(["inspect", str(path)]) == 0
    assert re.search(r"only the first [\d,]+ rows were read", capsys.readouterr().out)
    assert suggested(capsys, path)[0]["input"]["columns"]["status"] == name


def test_inspect_joins_visits_and_subjects_and_asks_about_ambiguous_dates(tmp_path, capsys):
    save(tmp_path / "a.csv", "id,date,x\n1,01/02/2020,1\n1,03/04/2020,2\n2,01/02/2020,3\n2,02/02/2020,3\n")
    save(tmp_path / "b.csv", "id,start,end,status\n1,2020-02-01,2020-05-01,1\n2,2020-02-01,2020-03-01,0\n")
    keys, choices = suggested(capsys, tmp_path)
    assert choices == ["date_format"]
    keys["input"]["paths"] = [tmp_path / "a.csv"]
    assert [row["x"] for row in read_with(keys).panel] == [1, 1, 2, 2, 3, 3]


def test_inspect_finds_an_id_by_how_it_groups_the_rows(tmp_path, capsys):
    lines = [f"{n},{visit / 2},{2 + n % 3},{n % 2}\n" for n in range(30) for visit in range(3)]
    keys, choices = suggested(capsys, save(tmp_path / "a.csv", "num,time,fuyrs,status\n" + "".join(lines)))
    assert (keys["time"]["unit"], choices) == ("years", [])
    assert outcomes(read_with(keys))[0][:1] == [25]
