"""Every row and every loan that is read is counted once, and what the counts suggest is said."""

import random
from collections import Counter

import pandas as pd
import pytest

from lmspark._cleaning.summary import DROPPED, LOANS_LEFT_OUT
from tests.flawed import flawed_rows, write_agency, write_own
from tests.loans import freddie_origination, write_rows
from tests.reading import cleaned_in_memory, read
from tests.sources.test_real import NEW


def assert_adds_up(summary, rows, ids):
    """`rows` and `ids` are the test's own counts of what it wrote."""
    assert summary["rows_read"] == rows == summary["rows_kept"] + sum(summary[key] for key in DROPPED)
    left_out = sum(summary["rejects"].values()) + sum(summary[key] for key in LOANS_LEFT_OUT)
    assert summary["loans_read"] == ids == summary["loans_kept"] + left_out
    assert sum(summary["statuses"].values()) == summary["loans_kept"]


@pytest.fixture(autouse=True)
def _any_share_may_be_unreadable(monkeypatch):
    monkeypatch.setattr("lmspark._sources.rows.MAX_UNREADABLE", 1)


@pytest.mark.parametrize("seed", range(40))
def test_a_panels_counts_add_up_under_any_keys(tmp_path, seed):
    draw, is_agency = random.Random(seed), seed % 2
    rows, value = flawed_rows(draw, loans=50, months=9), "upb" if is_agency else "x"
    (write_agency if is_agency else write_own)(tmp_path / "a.csv", rows)
    ids = {row.id for row in rows} - {""}
    if is_agency:
        ids.add("F999")
        (tmp_path / "b.csv").write_text("".join(map(freddie_origination, sorted(ids))))
    keys = {
        "keep": draw.random() < 0.5,
        "censor": draw.random() < 0.5,
        "through": draw.choice([None, "2001-05"]),
        "where": draw.choice([None, f"{value} < 9 and id not in ('F1', 'F2')"]),
        "conditions": draw.choice([None, {"high": f"{value} = 8"}]),
        "time": {"step": draw.choice(["month", "quarter"])} if is_agency else None,
    }
    cleaned = cleaned_in_memory(tmp_path, **keys)
    summary = cleaned.summary()
    assert_adds_up(summary, len(rows), len(ids))
    assert summary["rows_kept"] == summary["panel_rows"] == len(cleaned.histories.panel())

    filtered = [row for row in rows if keys["where"] and (row.value == 9 or row.id in ("F1", "F2", ""))]
    others = Counter(rows) - Counter(filtered)
    in_time = [row for row in others.elements() if not (keys["through"] and row.readable and row.month > 4)]
    rejected = set(cleaned.rejects["id"].to_pylist())
    unreadable = [row for row in in_time if not row.readable and row.age >= 0]
    of_rejected = {row for row in in_time if row.id in rejected and row.readable and row.age >= 0}
    assert summary["rows_filtered"] == len(filtered)
    assert summary["rows_after_through"] == others.total() - len(in_time)
    assert summary["rows_rejected"] == len(of_rejected) + len(unreadable)
    assert summary["loans_filtered"] == len({row.id for row in filtered} - {row.id for row in others} - {""})
    assert summary["loans_after_through"] == len({row.id for row in others} - {row.id for row in in_time} - {""})


@pytest.mark.parametrize("shape", ["spells", "visits", "intervals", "tests"])
@pytest.mark.parametrize("seed", range(8))
def test_the_other_shapes_counts_add_up(tmp_path, seed, shape):
    draw, rows = random.Random(seed), []
    for row in flawed_rows(draw, loans=50, months=9):
        start, stop = (f"2001-{row.month + later:02}-10" if row.readable else "soon" for later in (1, 2))
        times = {"start": start, "stop": stop} if shape in ("spells", "intervals") else {"time": start}
        if shape == "visits":
            times["end"] = "2001-07-01"
        cells = {"id": row.id, "status": "dead" if row.event else "", "x": row.value} | times
        if shape == "tests":
            rows += [cells | {"test": test} for test in "ab"]
        elif shape != "spells" or row.age == 0:
            rows.append(cells)
    write_rows(tmp_path / "a.csv", rows)
    cleaned = cleaned_in_memory(
        tmp_path / "a.csv",
        format="visits" if shape == "tests" else shape,
        spread={"name": "test", "value": "x"} if shape == "tests" else None,
        censor=draw.random() < 0.5,
        through=draw.choice([None, "2001-05"]),
        where=draw.choice([None, "x <> 3"]),
        conditions=draw.choice([None, {"high": "a = 8" if shape == "tests" else "x = 8"}]),
    )
    assert_adds_up(cleaned.summary(), len(rows), len({row["id"] for row in rows} - {""}))


def test_events_after_a_subjects_first_are_counted_in_a_warning(real):
    columns = {"start": "tstart", "stop": "tstop"}
    found = read(real / "clinical/cgd.csv", format="intervals", columns=columns, time={"unit": "days"})
    assert sum(loan["status"] != "survival" for loan in found.loans) == 44
    assert any("32 of the rows with an event come after their subject's first" in notice for notice in found.notices)


def test_loans_that_a_condition_ended_and_the_files_still_report_are_counted(tmp_path):
    histories = {"cured": "0300", "late": "0033", "gone": "030", "paid": "030P", "fine": "0000"}
    write_rows(
        tmp_path / "a.csv",
        (
            {"id": id_, "month": f"2001-0{age + 1}", "status": "paid" if late == "P" else "", "late": late.strip("P")}
            for id_, history in histories.items()
            for age, late in enumerate(history)
        ),
    )
    summary = cleaned_in_memory(tmp_path / "a.csv", conditions={"default": "late >= 3"}).summary()
    assert (summary["ended_by"], summary["ended_but_reported"]) == ({"default": 4}, {"default": 2})


def test_the_real_files_have_eight_such_loans(real):
    summary = cleaned_in_memory(real / NEW, keep=True, conditions={"default": "months_late >= 3"}).summary()
    rows = pd.read_csv(real / NEW, sep="|", header=None, dtype=str, usecols=[1, 2, 39, 43])
    rows.columns = ["id", "month", "late", "code"]
    month = pd.to_datetime(rows["month"], format="%m%Y")
    live = set(rows["id"][(month == month.max()) & rows["code"].isna()])
    defaulted = set(rows["id"][pd.to_numeric(rows["late"], errors="coerce") >= 3])
    assert (len(live), len(live & defaulted)) == (154, 8)
    assert summary["ended_but_reported"] == {"default": 8}


@pytest.mark.parametrize(
    ("rejected", "kept", "said"),
    [
        ("ddss", "dds", "4 of 7 loans are rejected, mostly as gap. clean.gaps"),
        ("dd", "ddssssss", "the 8 kept have 2 events, and the 2 rejected have 2. clean.gaps"),
        ("ds", "ddddssss", None),
    ],
)
def test_rejects_that_are_most_loans_or_shift_the_events_are_named_with_their_key(tmp_path, rejected, kept, said):
    rows = []
    for number, ending in enumerate(rejected + kept):
        last = "2001-03" if number < len(rejected) else "2001-02"
        rows.append({"id": number, "month": "2001-01", "status": ""})
        rows.append({"id": number, "month": last, "status": "dead" if ending == "d" else ""})
    write_rows(tmp_path / "a.csv", rows)
    warnings = [notice for notice in read(tmp_path / "a.csv").notices if "rejected" in notice]
    assert [said in warning for warning in warnings] == ([True] if said else [])
