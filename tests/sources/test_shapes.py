"""Each shape, step and clock against a naive implementation, and what may not pass in silence."""

import datetime as dt
import random
import re
import tomllib
from fractions import Fraction

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmspark import LmsparkError
from lmspark._sources.recognising.roles import fit
from lmspark._sources.source import Options
from tests import naive_time as naive
from tests.loans import write_rows
from tests.naive_time import DAYS, Subject, as_intervals, as_visits, date_at
from tests.reading import read
from tests.sources.test_spellings import WAYS, month, save, text

STEP, CLOCK = st.sampled_from([*DAYS]), st.sampled_from(["calendar", "age"])
VALUE = st.sampled_from([None, 1.5, 2.25, -3.125, 40.5])


@st.composite
def subjects(draw, step, whole_days=True, from_zero=False, late_visits=False):
    """With many times on a step's boundary, or a day beside it."""
    boundary = st.builds(lambda k, off: max(0, k * DAYS[step] + off), st.integers(0, 5), st.sampled_from([0, 0, 1, -1]))
    time = (boundary | st.fractions(0, 5 * DAYS[step], max_denominator=16)).map(int if whole_days else Fraction)
    made = []
    for id_ in "abc"[: draw(st.integers(1, 3))]:
        end, times = draw(time), draw(st.sets(time, min_size=1, max_size=5))
        times = {at for at in times if late_visits or at < end} | ({0} if from_zero else set())
        times = sorted(times | ({-3} if late_visits and draw(st.booleans()) else set()) or {0})
        start = draw(
            st.dates(dt.date(1969, 11, 1), dt.date(1970, 2, 1)) | st.dates(dt.date(1801, 1, 1), dt.date(2290, 1, 1))
        )
        made.append(
            Subject(
                id_, start, end, draw(st.sampled_from(["survival", "death"])), tuple((at, draw(VALUE)) for at in times)
            )
        )
    return made


@pytest.fixture
def panel_of(tmp_path):
    def panel_of(rows, shape, **keys):
        random.Random(len(rows)).shuffle(rows)
        found = read(write_rows(tmp_path / "a.csv", rows), format=shape, **keys)
        assert found.rejects == {}
        fixed = {loan["id"]: loan.get("x") for loan in found.loans}
        return [(r["id"], r["month"], r["age"], r["status"], r.get("x", fixed[r["id"]])) for r in found.panel]

    return panel_of


def dated_visits(people):
    return as_visits(people, date_at, start=lambda s: s.start, end=lambda s: date_at(s, s.end))


@settings(max_examples=120)
@given(STEP, CLOCK, st.data())
def test_dated_visits_and_intervals_equal_the_naive_rules(panel_of, step, clock, data):
    people, time = data.draw(subjects(step, late_visits=True)), {"step": step, "clock": clock}
    through = data.draw(st.none() | st.integers(0, 70).map(lambda days: date_at(people[0], days)))
    keys = {"time": time, "through": through}
    assert panel_of(dated_visits(people), "visits", **keys) == naive.panel(people, step, clock, True, through)
    people = data.draw(subjects(step, from_zero=True))
    assert panel_of(as_intervals(people, date_at), "intervals", **keys) == naive.panel(
        people, step, clock, False, through
    )


@settings(max_examples=120)
@given(STEP, STEP, st.data())
def test_numeric_visits_and_intervals_equal_the_naive_rules(panel_of, step, unit, data):
    def number(_, days):
        return f"{float(Fraction(days) / DAYS[unit]):.14f}"

    time, people = {"step": step, "unit": unit}, data.draw(subjects(step, whole_days=False, late_visits=True))
    rows = as_visits(people, number, duration=lambda s: number(s, s.end))
    assert panel_of(rows, "visits", time=time) == naive.panel(people, step, "age")
    people = data.draw(subjects(step, whole_days=False, from_zero=True))
    assert panel_of(as_intervals(people, number), "intervals", time=time) == naive.panel(people, step, "age", False)


@settings(max_examples=60)
@given(STEP, CLOCK, st.data())
def test_one_history_in_any_shape_gives_one_panel(panel_of, step, clock, data):
    people = [s._replace(values=((0, 1.5),)) for s in data.draw(subjects(step))]
    expected, time = naive.panel(people, step, clock), {"step": step, "clock": clock}
    spells = [{"id": s.id, "start": s.start, "status": s.status, "x": 1.5} for s in people]
    starts = {s.id: naive.period(s.start, step) for s in people}
    panel = [{"id": i, "month": naive.later(starts[i], k, step), "status": s, "x": x} for i, _, k, s, x in expected]
    for shape, rows, unit in (
        ("visits", dated_visits(people), None),
        ("visits", as_visits(people, lambda _, at: at, start=lambda s: s.start, duration=lambda s: s.end), "days"),
        ("intervals", as_intervals(people, date_at), None),
        ("spells", [row | {"end": date_at(s, s.end)} for row, s in zip(spells, people, strict=True)], None),
        ("spells", [row | {"duration": s.end} for row, s in zip(spells, people, strict=True)], "days"),
        ("panel", panel, None),
    ):  # fmt: skip
        assert (
            panel_of(rows, shape, time=time | {"unit": unit} if unit else time, events={"death": "death"}) == expected
        ), shape


@settings(max_examples=100)
@given(STEP, CLOCK, st.integers(0, 4), st.data())
def test_nothing_measured_after_a_row_reaches_it(panel_of, step, clock, landmark, data):
    [one, *_], [other, *_] = (data.draw(subjects(step, from_zero=True)) for _ in range(2))
    *_, (_, until) = [*naive.row_ends(one._replace(end=10 * DAYS[step]), step, clock)][: landmark + 1]
    past, shift = tuple(pair for pair in one.values if pair[0] <= until), int(until) + 1
    futures = [
        s._replace(start=one.start, end=s.end + shift + 1, values=past + tuple((at + shift, v) for at, v in s.values))
        for s in (one, other)
    ]
    for shape, write in (("visits", dated_visits), ("intervals", lambda people: as_intervals(people, date_at))):
        this, that = (panel_of(write([s]), shape, time={"step": step, "clock": clock}) for s in futures)
        assert this[: landmark + 1] == that[: landmark + 1]


SHAPES = {
    "visits": [
        ["id", "time", "end", "status", "dose"],
        ["Zoë", month(0), month(11), "death", 1234.25],
        ["Zoë", month(1), month(11), "death", None],
        ["007", month(1), month(2), "0", 70.5],
    ],
    "intervals": [
        ["id", "start", "stop", "status", "dose"],
        ["Zoë", month(0), month(1), "0", 1234.25],
        ["Zoë", month(1), month(11), "death", None],
        ["007", month(1), month(2), "0", 70.5],
    ],
    "numeric visits": [
        ["id", "time", "duration", "status", "dose"],
        ["Zoë", 0.0, 1234.25, "death", 2.5],
        ["Zoë", 45.5, 1234.25, "death", 3.5],
    ],
    "spells without ids": [["duration", "status", "ward"], [6.5, "death", "é"], [1234.25, "0", None]],
}


@pytest.mark.parametrize("way", [way for way in WAYS if way != "header added"])
@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_as_people_save_it(tmp_path, shape, way):
    rows = SHAPES[shape]
    keys = {"format": shape.removeprefix("numeric ").split()[0]} | (
        {"time": {"unit": "days"}} if "duration" in rows[0] else {}
    )
    expected = read(save(tmp_path / "clean.csv", text(rows)), **keys).tables
    assert expected[0] and not expected[2]
    assert read(save(tmp_path / "other.csv", WAYS[way](rows)), **keys).tables == expected


@pytest.fixture
def of(tmp_path):
    return lambda *lines, **keys: read(save(tmp_path / "a.csv", "\n".join(lines)), **keys)


def column(found, name, id_=None):
    return [row[name] for row in found.panel if id_ in (None, row["id"])]


def test_intervals_with_holes_overlaps_late_entry_and_rows_after_the_event(of):
    lines = ["id,start,stop,status,x", "hole,0,1,0,1", "hole,2,3,1,2", "overlap,0,2,0,1", "overlap,1,3,0,2"]
    lines += ["late,1.5,4,1,7", "again,0,1,1,1", "again,1,2,1,2", "again,0,1,1,1"]
    keys = {"format": "intervals", "time": {"unit": "months"}}
    found = of(*lines, **keys)
    assert found.rejects == {"hole": "gap", "overlap": "conflicting_rows", "late": "late_entry"}
    assert (column(found, "x"), found.counts["rows_after_event"], found.counts["rows_repeated"]) == ([1, 1], 1, 1)
    found = of(*lines, **keys, keep=True, censor=True)
    assert (column(found, "age", "late"), column(found, "status", "hole")) == ([2, 3, 4], ["survival"] * 2)
    dated = ["id,start,stop,status,x", "a,2020-01-01,2020-01-31,0,1", "a,2020-02-01,2020-03-05,1,2"]
    assert column(of(*dated, format="intervals"), "x") == [1, 2, 2]
    assert of(*dated[:2], dated[2].replace("02-01", "02-02"), format="intervals").rejects == {"a": "gap"}


def test_visits_at_one_time_and_fixed_covariates(of):
    lines = [
        "id,time,status,x,y,sex,age",
        "a,2020-01-05,0,1,,f,50",
        "a,2020-01-05,0,,2,,50",
        "a,2020-02-05 14:00,0,4,,f,50",
    ]
    lines += ["a,2020-02-05 9:00 AM,0,3,,f,50", "b,2020-01-05,0,1,,m,50", "b,2020-01-05,0,2,,m,50"]
    lines += ["c,2020-01-05,0,1,,m,50", "c,2020-02-05,0,1,,f,50"]
    found = of(*lines, format="visits", fixed=["Sex", "age"])
    assert found.rejects == {"b": "conflicting_rows", "c": "conflicting_rows"}
    assert (column(found, "x"), column(found, "y"), column(found, "age")) == ([1, 4], [2, 2], [0, 1])
    assert [found.loans[0][name] for name in ("sex", "age_covariate")] == ["f", 50]


def test_an_event_before_the_last_visit_is_warned_of(of):
    statuses = {"a": "010", "b": "011", "c": "111", "d": "000"}
    lines = [f"{id_},2020-0{n + 1},{status}" for id_, its in statuses.items() for n, status in enumerate(its)]
    overruled, earlier = of("id,time,status", *lines, format="visits").notices
    assert "1 subjects have an event at one visit" in overruled
    assert "1 subjects have their event at several" in earlier


def test_outcomes_from_a_file_of_subjects(of, tmp_path):
    subjects = save(tmp_path / "b.csv", "id,futime,status,sex,x\n1,3,1,f,9\n2,1,0,m,9\n4,1,1,m,9\n")
    keys = {"columns": {"time": "t", "duration": "futime"}, "time": {"unit": "months"}, "subjects": str(subjects)}
    found = of("id,t,x", "1,1,5", "1,4,6", "2,0,7", "3,0,8", **keys)
    assert [(loan["id"], loan["status"], loan["sex"], loan["x_fixed"]) for loan in found.loans] == [
        ("1", "1", "f", 9), ("2", "survival", "m", 9), ("4", "1", "m", 9)
    ]  # fmt: skip
    assert column(found, "x") == [None, 5, 5, 5, 7, 7, None, None]
    assert (found.rejects, found.counts["rows_after_end"]) == ({"3": "no_outcome"}, 1)


def test_the_outcomes_columns_are_never_covariates(of):
    found = of("id,start,end,duration,status,x", "1,2020-01,2020-03,2,1,5", "2,2020-01,2020-03,2,0,5")
    assert list(found.loans[0])[5:] == ["x"]


def test_names_that_differ_only_in_case(of):
    lines, time = ["id,Time,time,status", "1,3,0,1", "1,3,1,1"], {"unit": "months"}
    assert len(of(*lines, columns={"time": "time", "duration": "Time"}, time=time).panel) == 4
    assert column(of(*lines, format="visits", time=time), "time_2") == [3, 3]


def test_a_censoring_column(of):
    lines = ["1,2,0", "2,2,1", "3,2,2", "4,2,FALSE"]
    for header, keys in (("censored", {}), ("CNSR", {}), ("c", {"columns": {"censored": "c"}})):
        assert [loan["status"] for loan in of(f"id,duration,{header}", *lines, **keys).loans] == [
            "event",
            "survival",
            "survival",
            "event",
        ]
    for events, expected in (({"0": "death"}, ["death", "survival"]), ({"1": "death"}, ["survival", "death"])):
        found = of("id,duration,CNSR", *lines[:2], columns={"status": "CNSR"}, events=events)
        assert [loan["status"] for loan in found.loans] == expected


def test_rs_write_table_and_several_files_without_ids(of, tmp_path):
    assert [loan["id"] for loan in of('"duration" "status"', '"p" 3 1', '"q" 2 0').loans] == ["p", "q"]
    files = [save(tmp_path / f"{n}.csv", f"duration,status\n{n},1\n\n{n},0\n") for n in (1, 2)]
    assert [(loan["id"], loan["exit_month"].month) for loan in read(*files).loans] == [
        ("1", 2),
        ("2", 2),
        ("3", 3),
        ("4", 3),
    ]


@pytest.mark.parametrize(
    "total", ["Total,5,1,", '"Grand Total",5,1,', "TOTAL:,5", ",,,\nSumme,5,1,\nAverage,2.5,0.5,\n,,,\n"]
)
def test_a_total_row_is_skipped_and_named(of, total):
    lines = ["id,duration,status,kind", "1,2,1,Total", "2,3,0,Total"]
    found = of(*lines, total)
    assert found.tables == of(*lines).tables
    assert "Skipped the total row" in found.notices[0]
    assert len(of("kind,duration,status", "Total,2,1", "Partial,1,0", "Total,3,0").loans) == 3


def test_a_step_longer_than_the_rows_takes_the_last_of_them(of):
    lines = ["id,time,status,x", *(f"a,{n},{int(n == 7)},{n}" for n in range(1, 8))]
    assert column(of(*lines, time={"unit": "months", "step": "quarter"}), "x") == [2, 5, 7]
    assert column(of(*lines, time={"unit": "months", "step": "quarter", "clock": "age"}), "x") == [1, 4, 7]


def test_months_without_days_are_whole_months_apart(of):
    assert column(of("id,start,end,status", "a,2020-07,2020-09,1", time={"clock": "age"}), "age") == [0, 1, 2]


TOKYO = ["id,month,status", "1,2019-12-31T15:00:00Z,", "1,2020-01-31T15:00:00Z,1"]


def test_time_zones(of, tmp_path):
    assert column(of(*TOKYO, time_zone="asia/tokyo"), "month") == [dt.date(2020, 1, 1), dt.date(2020, 2, 1)]
    assert column(of(*TOKYO, time_zone="UTC"), "month")[0] == dt.date(2019, 12, 1)
    assert column(of(*(line.replace("15:00:00", "23:59:59") for line in TOKYO)), "month")[0] == dt.date(2019, 12, 1)
    assert column(of(*(line.replace("Z", "") for line in TOKYO), time_zone="Asia/Tokyo"), "month")[0] == dt.date(
        2019, 12, 1
    )
    stamps = pa.array([dt.datetime(2019, 12, 31, 18, 15)], pa.timestamp("ns"))
    pq.write_table(pa.table({"id": [1], "month": stamps, "status": [""]}), tmp_path / "a.parquet")
    with pytest.raises(LmsparkError, match=r"input\.time_zone"):
        read(tmp_path / "a.parquet")
    assert column(read(tmp_path / "a.parquet", time_zone="Asia/Kathmandu"), "month") == [dt.date(2020, 1, 1)]


@pytest.mark.parametrize(
    ("lines", "keys", "sign"),
    [
        (TOKYO, {}, "midnights"),
        (["id,futimeDays,status", "1,300,1", "2,90,0"], {"columns": {"duration": "futimeDays"}}, "against its name"),
        (["id,duration,status", "1,700,1", "2,700,0"], {}, "above 600"),
        (["id,time,status", "1,1,0", "1,2,0"], {}, "holds numbers"),
        (["id,month,status", "1,2001,0", "1,2002,0"], {}, "holds years"),
        (["id,month,status", "1,1,0", "1,2,0"], {"time": {"unit": "years"}}, "has a row a year"),
        (["id,start,end,status", "1,2020-01,,0"], {}, "no end and no event"),
        (["id,duration,status", "1,2,1", "2,2,2"], {}, "Nobody"),
        (["id,duration,status", "1,2,paid off", "2,2,paid-off", "3,1,0"], {}, "punctuation"),
        (["id,start,end,status", "1,2020-01-02,2020-01-20,1", "2,2020-01-02,2021-01-01,0"], {}, "no hazard"),
        (["id,duration,status", "1,1.1,1", "2,2.1,0"], {}, "unseen"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_key_that_a_message_suggests_solves_it(of, lines, keys, sign):
    try:
        said = "\n".join(of(*lines, **keys).notices)
    except LmsparkError as error:
        said = str(error)
    [message] = [line for line in said.splitlines() if sign in line]
    assert "a.csv" in message or sign == "unseen"
    suggested = tomllib.loads(re.search(r'(input|time)\.\w+ = ("[^"]*"|\{[^}]*\})', message)[0])
    time = keys.get("time", {}) | suggested.get("time", {})
    found = of(*lines, **keys | suggested.get("input", {}) | {"time": time})
    assert found.loans and not found.rejects
    assert sign not in "".join(found.notices)


@pytest.mark.parametrize("row_names", [[], [""]])
def test_a_column_of_row_names_does_not_hide_the_end_of_a_subject(row_names):
    header = [*row_names, "id", "stop", "status"]
    assert fit(header, Options(), "subjects").found["end"] == header.index("stop")
