"""`input.where`, `compute`, `spread` and `ends_in`, input without a status, and durations with their unit."""

import datetime as dt
import random
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pydantic import ValidationError

from lmspark._errors import LmsparkError
from tests.loans import freddie, freddie_origination, write_rows
from tests.reading import cleaned_in_memory, read

CASES = Path(__file__).with_name("cases")
ENDPOINTS = {"id": "USUBJID", "start": "STARTDT", "end": "ADT", "censored": "CNSR"}
LABS = {
    "columns": {"id": "USUBJID", "time": "ADY", "duration": "DAYS", "censored": "CNSR"},
    "spread": {"name": "PARAMCD", "value": "AVAL"},
    "time": {"unit": "days"},
}


@pytest.fixture
def file(tmp_path):
    def write(text, name="a.csv"):
        (tmp_path / name).write_text(text.replace(" / ", "\n") + "\n")
        return tmp_path / name

    return write


def outcomes(found):
    return {loan["id"]: loan["status"] for loan in found.loans}


def last_ages(found):
    return {row["id"]: row["age"] for row in found.panel}


def refusal(*paths, **keys):
    with pytest.raises((LmsparkError, ValidationError)) as error:
        cleaned_in_memory(*paths, **keys).summary()
    return str(error.value)


@pytest.mark.parametrize(("endpoint", "with_event"), [("OS", "AD"), ("PFS", "ABD")])
def test_where_keeps_one_endpoint_and_counts_the_other(endpoint, with_event):
    found = read(CASES / "endpoints.csv", columns=ENDPOINTS, where=f"paramcd = '{endpoint}'")
    assert outcomes(found) == {id_: "event" if id_ in with_event else "survival" for id_ in "ABCD"}
    assert (found.counts["rows_read"], found.counts["rows_filtered"], found.counts["loans_filtered"]) == (8, 4, 0)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("dose > 9", "bc"),  # as numbers: as text, 10 would come before 9
        ("seen >= '2020-02-01'", "bc"),
        ("seen - '2020-01-01' = 40", "b"),
        ("year(seen) = 2021", "c"),
        ("note is null", "ab"),
        ("note = 'NA'", "b"),
        ("not dose > 9", "a"),  # a null is neither
        ("month = 7 and age > 50", "a"),  # the file's own columns, not ours
    ],
)
@pytest.mark.parametrize("form", ["csv", "semicolons", "parquet"])
def test_where_reads_numbers_dates_and_text_as_they_are_spelt(file, tmp_path, form, where, kept):
    columns = {
        "id": [*"abcd"],
        "duration": [1, 2, 3, 4],
        "status": [1, 0, 1, 0],
        "dose": [2.5, 10, 9.5, None],
        "seen": [dt.date(2020, 1, 15), dt.date(2020, 2, 10), dt.date(2021, 1, 20), None],
        "note": [None, "NA", "x", "y"],
        "month": [7, 7, 8, 8],
        "age": [60, 40, 60, 60],
    }
    if form == "parquet":
        pq.write_table(pa.table(columns), path := tmp_path / "a.parquet")
    else:
        frame = pd.DataFrame(columns).astype({"seen": "datetime64[ns]"})
        spelling = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"} if form == "semicolons" else {}
        frame.to_csv(path := tmp_path / "a.csv", index=False, **spelling)
    found = read(path, format="spells", where=where)
    assert "".join(outcomes(found)) == kept
    assert (found.counts["loans_read"], found.counts["loans_filtered"]) == (4, 4 - len(kept))


@pytest.mark.parametrize(
    ("began", "seen", "keys"),
    [("20200229", "20200301", {}), ("43890", "43891", {"date_format": "excel"})],
)
def test_dates_that_look_like_numbers_are_dates(file, began, seen, keys):
    path = file(f"id,start,time,status / a,{began},{seen},1")
    found = read(path, format="visits", where="time > '2020-02-29'", compute={"days": "time - start"}, **keys)
    assert found.panel[-1]["days"] == 1


def test_where_leaves_rows_without_ids_their_numbers_in_the_file(file):
    found = read(file("duration,status,arm / 1,1,a / 2,0,b / 3,1,b"), where="arm = 'b'")
    assert outcomes(found) == {"2": "survival", "3": "1"}


def test_where_on_an_agencys_monthly_rows(file):
    months = [freddie(id_, 200101 + age, age) for id_ in ("F1", "F2") for age in range(3)]
    paths = file("".join(months)), file(freddie_origination("F1") + freddie_origination("F2"), "b.txt")
    found = read(*paths, where="id = 'F2' and month < '2001-03'")
    assert last_ages(found) == {"F2": 1}
    assert [found.counts[key] for key in ("rows_filtered", "loans_filtered", "origination_only")] == [4, 1, 0]
    assert "has no column state, which input.where names" in refusal(*paths, where="state = 'CA'")
    assert "Leave out input.ends_in" in refusal(*paths, ends_in="default")


def test_compute_makes_a_duration_whose_parts_are_no_covariates():
    found = read(
        CASES / "two_durations.csv",
        compute={"days": "coalesce(days_to_death, days_to_last_follow_up)"},
        columns={"duration": "days", "status": "vital_status"},
        events={"alive": "survival"},
        time={"unit": "days"},
    )
    assert last_ages(found) == {"1": 4, "2": 14, "3": 9, "4": 3, "5": 23, "6": 2}
    assert [*outcomes(found).values()].count("dead") == 3
    assert not {"days", "days_to_death", "days_to_last_follow_up"} & found.loans[0].keys()
    assert "Skipped the column 'days_to_death': it gives away the outcome." in found.notices


def test_compute_gives_every_role_and_covariates_from_dates_text_and_earlier_columns(file):
    path = file("Who;Began;Died;Left;kg;m / a;15.01.2020;20.03.2020;;80,5;2 / b;15.01.2020;;31.05.2020;45;1,5")
    compute = {
        "id": "who",
        "start": "began",
        "ended": "coalesce(died, left)",
        "status": "case when died is not null then 'death' end",
        "area": "m * m",
        "bmi": "kg / area",
    }
    found = read(path, compute=compute, columns={"end": "ended"})
    assert [(loan["exit_month"].month, loan["status"], loan["bmi"]) for loan in found.loans] == [
        (3, "death", 20.125),
        (5, "survival", 20.0),
    ]
    assert not {"died", "left"} & found.loans[0].keys()


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"where": "arm = 'c'"}, "a.csv has arm = 'c'. Correct input.where"),
        ({"where": "arms = 'a'"}, "has no column arms, which input.where names. Did you mean arm?"),
        ({"where": "arm = a"}, "Text goes in 'single quotes'"),
        ({"where": "dose > 1"}, "dose is text, because it has 'high' in it"),
        ({"where": "lag(arm) = 'a'"}, "lag looks at other rows"),
        ({"where": "x > 1", "compute": {"x": "duration"}}, "x is not computed yet"),
        ({"compute": {"arm": "1"}}, "input.compute.arm has the name of a column of"),
        ({"ends_in": "failure"}, "has the status 'status', and input.ends_in is for files without one"),
        ({"ends_in": "censored"}, "means no event"),
        ({"spread": {"name": "test", "value": "dose"}}, "has no column 'test', which input.spread.name names"),
        ({"spread": {"name": "arm", "value": "duration"}}, "is both input.spread.value and the duration"),
    ],
)
def test_a_wrong_key_is_refused_by_name(file, keys, said):
    assert said in refusal(file("id,duration,status,arm,dose / 1,2,1,a,5 / 2,3,0,b,high"), **keys)


def test_spread_makes_a_covariate_of_each_test():
    found = read(CASES / "long_labs.csv", subjects=[str(CASES / "long_labs_subjects.csv")], **LABS)
    assert outcomes(found) == {"A": "event", "B": "survival"}
    assert [(row["alt"], row["bili"]) for row in found.panel] == [
        *[(None, None), (35, 0.9), (35, 0.9), (35, 0.9)],
        *[(None, None), (18, 0.5), (18, 0.5), (18, 0.5), (18, 0.5)],
    ]
    assert [found.counts[key] for key in ("rows_read", "rows_spread", "rows_kept")] == [8, 3, 5]


@pytest.mark.parametrize("shape", ["visits", "panel"])
@pytest.mark.parametrize("seed", range(4))
def test_long_rows_in_any_order_and_pieces_read_as_the_wide_file_does(tmp_path, monkeypatch, seed, shape):
    draw, wide, long = random.Random(seed), [], []
    for id_ in range(30):
        visits = draw.randint(1, 5)
        for visit in range(visits):
            row = {"id": id_, "time": f"2020-{visit + 1:02}", "site": f"s{id_ % 3}"}
            row["status"] = "death" if visit == visits - 1 and id_ % 2 else ""
            tests = {"NA": draw.randint(130, 150), "Bili (total)": draw.random(), "Urine": draw.choice(["pos", "neg"])}
            taken = draw.sample(sorted(tests), draw.randint(1, 3))
            wide.append(row | {name: value if name in taken else "" for name, value in tests.items()})
            long += [row | {"test": name, "value": tests[name], "unit": name[0]} for name in taken]
    long += draw.sample(long, 5)
    long.sort(key=(lambda row: row["test"]) if seed % 2 else lambda _: draw.random())
    write_rows(tmp_path / "wide.csv", wide)
    write_rows(tmp_path / "long.csv", long)
    expected = read(tmp_path / "wide.csv", format=shape)
    monkeypatch.setattr("lmspark._sources.source.PIECE", 500)
    found = read(tmp_path / "long.csv", format=shape, spread={"name": "test", "value": "value"})
    assert len(found.loans) == 30
    assert found.tables == expected.tables
    assert (found.counts["rows_repeated"], found.counts["rows_spread"]) == (5, len(long) - 5 - len(wide))
    assert any(notice.endswith("which vary within a visit: unit.") for notice in found.notices)


def test_a_file_for_each_test(file):
    header = "USUBJID,ADY,PARAMCD,AVAL,UNIT"
    paths = file(f"{header} / A,0,ALT,20,U/L"), file(f"{header} / A,0,BILI,0.7,mg/dL", "b.csv")
    found = read(*paths, subjects=[str(CASES / "long_labs_subjects.csv")], **LABS)
    assert {name: found.panel[0].get(name) for name in ("alt", "bili", "unit")} == {
        "alt": 20,
        "bili": 0.7,
        "unit": None,
    }


def test_two_values_of_one_test_reject_the_subject_and_name_the_test(file):
    rows = "A,1,ALT,20 / A,1,ALT,21 / A,1,BILI,1 / B,1,ALT,18 / B,1,ALT,18.0"
    path = file(f"USUBJID,ADY,PARAMCD,AVAL / {rows}")
    cleaned = cleaned_in_memory(path, subjects=[str(CASES / "long_labs_subjects.csv")], **LABS)
    assert cleaned.rejects.to_pylist() == [
        {"id": "A", "reason": "conflicting_rows", "detail": "two visits at one time differ in ALT"}
    ]


def test_without_spread_the_refusal_names_the_columns_and_the_key():
    keys = LABS | {"spread": None, "subjects": [str(CASES / "long_labs_subjects.csv")]}
    said = refusal(CASES / "long_labs.csv", **keys)
    assert "differ in AVAL, PARAMCD" in said
    assert "input.spread" in said


def test_the_subjects_file_has_a_where_and_compute_of_its_own(file):
    endpoints = file("USUBJID,PARAMCD,AVAL,CNSR / A,OS,10,0 / A,PFS,1,0 / B,OS,20,1 / B,PFS,2,0", "adtte.csv")
    subjects = {"path": str(endpoints), "where": "paramcd = 'OS'", "compute": {"days": "aval * 7"}}
    found = read(CASES / "long_labs.csv", subjects=subjects, **LABS)
    assert (outcomes(found), last_ages(found)) == ({"A": "event", "B": "survival"}, {"A": 3, "B": 5})


def test_a_carried_forward_row_is_named_in_the_reject_and_where_leaves_it_out():
    keys = {"columns": ENDPOINTS | {"time": "ADT"}, "subjects": [str(CASES / "locf_subjects.csv")]}
    [reject] = cleaned_in_memory(CASES / "locf_rows.csv", **keys).rejects.to_pylist()
    assert reject["detail"] == "two visits at one time differ in AVISITN"
    found = read(CASES / "locf_rows.csv", where="dtype is null", time={"clock": "age"}, **keys)
    assert (outcomes(found), len(found.panel)) == ({"A": "event", "B": "survival"}, 14)


@pytest.mark.parametrize(
    ("text", "keys", "detail"),
    [
        ("id,duration,status,Arm / 1,2,1,a / 1,2,0,b / 2,1,0,a", {}, "two spells differ in status, Arm"),
        ("id,month,status,X,y / 1,2020-01,,1,1 / 1,2020-01,,2,1 / 2,2020-01,,1,1", {}, "for 2020-01 differ in X"),
        (
            "id,start,stop,status,X / 1,0,1,0,a / 1,0,1,0,b / 2,0,1,0,a",
            {"format": "intervals", "time": {"unit": "months"}},
            "two intervals from 0 differ in X",
        ),
    ],
)
def test_every_shapes_conflicts_name_their_columns(file, text, keys, detail):
    [reject] = cleaned_in_memory(file(text), **keys).rejects.to_pylist()
    assert reject["detail"].endswith(detail)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "unit cycle s1 / 1 1 5 / 1 3 9 / 1 2 7 / 2 1 4 / 2 2 8",
            {"columns": {"id": "unit", "time": "cycle"}},
        ),
        ("id,duration / 1,3 / 2,2", {"format": "spells"}),
        ("id,start,stop / 1,0,1 / 1,1,3 / 2,0,2", {"format": "intervals"}),
        ("id,time / 1,0 / 1,1 / 1,2 / 1,3 / 2,0 / 2,1 / 2,2", {"format": "panel"}),
    ],
)
def test_each_history_ends_in_the_named_event(file, text, keys):
    found = read(file(text), **{"format": "visits"} | keys, ends_in="Failure", time={"unit": "months"})
    assert [(row["id"], row["age"]) for row in found.panel if row["status"] == "failure"] == [("1", 3), ("2", 2)]
    assert not any("censored" in notice for notice in found.notices)


@pytest.mark.parametrize("shape", ["panel", "visits"])
def test_a_history_that_is_cut_short_does_not_end_in_it(file, shape):
    path = file("id,time / a,2020-01 / a,2020-02 / b,2020-01 / b,2020-02 / b,2020-03")
    assert outcomes(read(path, format=shape, ends_in="failure", through="2020-02")) == {"a": "failure", "b": "survival"}


def test_a_file_without_a_status_is_told_of_the_keys_and_not_that_it_lacks_its_columns():
    said = refusal(CASES / "run_to_failure.txt", columns={"id": "unit", "time": "cycle"})
    assert "input.ends_in" in said
    assert "has no column" not in said


def test_conditions_need_no_status():
    keys = {"format": "visits", "columns": {"id": "CustomerId", "time": "Date"}}
    found = read(CASES / "ratings.csv", conditions={"default": "rating = 'D'"}, **keys)
    assert [(loan["status"], str(loan["exit_month"])[:7]) for loan in found.loans] == [
        ("default", "2001-06"),
        ("survival", "2002-05"),
        ("default", "2001-08"),
    ]
    assert found.counts["rows_after_event"] == 2


def test_conditions_leave_a_spare_name_for_the_status_in_use(file):
    found = read(file("id,duration,cnsr,x / a,2,0,1 / b,2,1,1"), conditions={"high": "x > 5"})
    assert outcomes(found) == {"a": "event", "b": "survival"}


@pytest.mark.parametrize("unit", [None, "days", "years"])
def test_a_duration_takes_its_unit_from_its_cells(unit):
    found = read(CASES / "timedelta.csv", columns={"status": "dead"}, time={"unit": unit})
    assert last_ages(found) == {"1": 2, "2": 4, "3": 7, "4": 1}


def test_units_may_be_mixed_have_a_time_of_day_or_be_parquets_own(file, tmp_path):
    cells = ["1 day", "2 Weeks", "3 days 00:00:00", "3 days 00:00:01"]
    found = read(file("duration,status / " + " / ".join(f"{cell},0" for cell in cells)), time={"step": "day"})
    assert [*last_ages(found).values()] == [1, 14, 3, 4]
    durations = pd.to_timedelta(["1 day", "14 days", "3 days", "3 days 00:00:01"])
    pd.DataFrame({"duration": durations, "status": 0}).to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet", time={"step": "day"}).tables == found.tables
