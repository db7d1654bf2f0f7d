"""The whole pipeline and the library on other steps than the month, and on the age clock."""

import datetime as dt
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmspark as api
from lmspark._method.loan_counts import LoanCounts
from lmspark._method.spark_time import step_date, step_number
from lmspark._time.landmarks import Landmarks
from lmspark._time.steps import STEPS
from tests import naive_time as naive
from tests.browser import chromium, open_report
from tests.loans import freddie, write_rows
from tests.naive_time import DAYS, Subject, as_visits, date_at
from tests.running import in_order, sets
from tests.sources.test_spellings import save

SAMPLES = "uniform={spacing=2}, vertical={}, horizontal={}, single={}, backward={}, balanced={rows=2000}"


def study(folder, step):
    draw, people, length = random.Random(3), [], int(8 * DAYS[step])
    for n in range(40):
        start, end = dt.date(1969, 12, 20) + dt.timedelta(draw.randrange(length + 20)), draw.randrange(length)
        values = tuple((at, draw.choice([None, 1.5, at + 0.5])) for at in sorted({0, *draw.sample(range(length), 3)}))
        people.append(Subject(f"{n:02d}", start, end, draw.choice(["survival", "death", "cure"]), values))
    write_rows(
        folder / "visits.csv", as_visits(people, date_at, start=lambda s: s.start, end=lambda s: date_at(s, s.end))
    )
    write_rows(
        folder / "index.csv", ({"date": naive.later(dt.date(1969, 1, 1), n, "month"), "value": n} for n in range(240))
    )
    return people


def stacked(people, step, clock):
    """With a horizon of 4, x at the landmark, and the series a month late."""
    rows = []
    for subject in people:
        panel, months = (
            naive.panel([subject], step, clock),
            [naive.macro_month(subject, until) for _, until in naive.row_ends(subject, step, clock)],
        )
        series = [12 * (month.year - 1969) + month.month - 2 for month in months]
        for at, (_, landmark, _, _, x) in enumerate(panel):
            rows += [
                (subject.id, landmark, month, k - at + 1, status, series[k], x)
                for _, month, k, status, _ in panel[at : at + 4]
            ]
    return Counter(rows)


def stored(cli):
    names = ["id", "landmark", "month", "month_after_landmark", "status", "index", "x_at_landmark"]
    return Counter(tuple(row[name] for name in names) for row in cli.rows("super_dataset"))


@pytest.mark.parametrize(
    ("step", "clock", "samples", "engine"),
    [
        ("week", "calendar", SAMPLES, "auto"),
        ("day", "age", "single={}", "auto"),
        ("quarter", "age", "", "spark"),
        ("year", "calendar", "", "auto"),
    ],
    ids=["week", "day", "quarter", "year"],
)
def test_a_run_a_refresh_and_the_views(lmspark, tmp_path, step, clock, samples, engine):
    people = study(tmp_path, step)
    keys = [
        f"time.step={step}",
        f"time.clock={clock}",
        f"samples={{{samples}}}",
        f"stack.engine={engine}",
        "stack.horizon=4",
    ]
    keys += [
        f"macro={{name='index', path='{tmp_path}/index.csv', lag=1}}",
        "stack.covariates=index",
        "stack.at_landmark=x",
    ]
    through = dt.date(1969, 12, 20) + dt.timedelta(int(7 * DAYS[step]))
    lmspark.ok(
        "clean", "--input", tmp_path / "visits.csv", "--format", "visits", *sets(*keys, f"input.through={through}")
    )
    lmspark.ok("stack")
    said = lmspark.ok("run", *sets("input.through="))
    assert "Refreshed" in said.err
    assert f"A row is a {step}" in said.out
    assert stored(lmspark) == stacked(people, step, clock)
    assert len(lmspark.delta("panel").partitions()) <= (40 if step == "year" else 4)
    panel = naive.panel(people, step, clock)
    assert {(r["month"], r["status"]): r["count"] for r in lmspark.rows("size_table")} == Counter(
        (row[1], row[3]) for row in panel
    )

    landmark = Counter(row[1] for row in panel if row[2] == 2).most_common(1)[0][0]
    cohort = {row[0] for row in panel if row[1] == landmark and row[3] == "survival"}
    next_step = [row[3] for row in panel if row[0] in cohort and row[1] == naive.later(landmark, 1, step)]
    shown = lmspark.ok(
        "show",
        "hazards",
        "--landmark",
        2 if clock == "age" else landmark,
        "--dataset",
        "super",
        "--event",
        "death",
        "--csv",
    ).out
    header, _, second = (line.split(",") for line in shown.splitlines()[:3])
    assert (second[1], *map(float, second[5:7])) == (str(landmark), next_step.count("death"), len(next_step))
    assert (header[-1] == "landmark_age") == (clock == "age")
    if clock == "age":
        assert {row["id"]: row["start_date"] for row in lmspark.rows("loans")} == {s.id: s.start for s in people}
        assert lmspark.ok("show", "super_dataset", "--landmark", 2).out.splitlines()[2].split()[-1] == "2"
    if step == "day":
        assert {row["landmark_age"] for row in lmspark.rows("errors")} == set(range(7))
        view = lmspark.ok("show", "date_aligned", "--landmark", 2, "--dataset", "original").out
        assert view.splitlines()[2].split()[:5] == ["2000-01-03", "1", "0", "0", str(len(cohort))]
        lmspark.ok("report", "--out", tmp_path / "report.html")
        with chromium() as browser, open_report(browser, tmp_path / "report.html") as page:
            assert page.locator("#landmark option").all_inner_texts()[:2] == ["age 0", "age 1"]
            assert all(
                words in page.inner_text("main") for words in ("Day after landmark", "Age in days", "Horizon (days)")
            )
    if step == "week":
        assert_the_library_agrees(lmspark, people)


def assert_the_library_agrees(cli, people):
    warehouse = api.Warehouse(cli.warehouse)
    loans = warehouse.table("loans").cache()
    sample = api.stack(loans, api.sample(loans, "vertical", horizon=4), horizon=4)
    core = [{name: row[name] for name in sample.columns} for row in cli.rows("sample_vertical")]
    assert in_order(row.asDict() for row in sample.collect()) == in_order(core)
    rows = loans.sparkSession.createDataFrame(
        [row[:4] for row in naive.panel(people, "week", "calendar")], "id string, month date, age int, status string"
    )
    by_age = api.clean(rows, step="week", clock="age").loans.cache()
    hazards = api.hazards(by_age, landmarks={"from": 1, "to": 1}).where("month_after_landmark = 1 and event = 'cure'")
    alive = rows.where("age = 1 and status = 'survival'").count()
    assert [(row.landmark_age, row.at_risk) for row in hazards.collect()] == [(1, alive)]


@pytest.mark.parametrize("name", STEPS)
def test_step_numbers_are_the_same_in_numpy_and_spark(spark, name):
    step, dates = (
        STEPS[name],
        [
            dt.date(1800, 1, 1),
            dt.date(1969, 12, 28),
            dt.date(1969, 12, 31),
            dt.date(2024, 2, 29),
            dt.date(2299, 12, 31),
        ],
    )
    frame = spark.createDataFrame([(date,) for date in dates], "date date").select(step_number(step, "date").alias("n"))
    found = frame.select("n", step_date(step, "n")).collect()
    assert (
        [row[1] for row in found] == [step.date(row.n) for row in found] == [naive.period(date, name) for date in dates]
    )


@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1),
    st.integers(-2, 9),
    st.integers(1, 4),
    st.integers(1, 12),
)
def test_the_closed_form_of_the_size(histories, first, every, horizon):
    entry, length = np.array(histories).T
    counts = LoanCounts(("survival",), entry, entry + length, 0 * entry, 0 * entry + 1)
    rows = [
        (at, month)
        for a, n in histories
        for at in range(first, 13, every)
        if a <= at <= a + n
        for month in range(at, min(a + n + 1, at + horizon))
    ]
    assert counts.super_size(Landmarks(first, 12, every, horizon)) == (len(rows), len(set(rows)))


def test_forty_thousand_steps_need_a_horizon_or_a_grid(lmspark, tmp_path):
    flags = [
        "--input",
        save(tmp_path / "a.csv", "id,duration,status\na,39999,1\nb,2,0\n"),
        *sets("time.step=day", "time.unit=days", "samples={}"),
    ]
    said = lmspark.refuses("run", *flags)
    assert all(words in said for words in ("800,020,006 rows", "stack.horizon", "stack.landmarks"))
    assert "super_dataset" not in lmspark.versions()
    lmspark.ok("stack", *sets("stack.landmarks={from=0, every=80}"))
    assert lmspark.json("verify")["passed"]
    assert lmspark.json("plan")["datasets"]["super"]["rows"] == sum(range(80, 40_001, 80)) + 3
    assert "limit is 40,000 days" in lmspark.refuses(
        "clean", *flags[:1], save(tmp_path / "b.csv", "id,duration,status\na,40000,1\n"), *flags[2:]
    )


def test_agency_files_by_quarters_on_book(lmspark, tmp_path):
    lines = [freddie("A", 200102 + n, n, "01" * (n == 4), upb=100 - n) for n in range(5)] + [freddie("B", 200111, 0)]
    write_rows(tmp_path / "index.csv", ({"date": f"2001-{n:02d}", "value": n} for n in range(1, 13)))
    keys = [
        "time.step=quarter",
        "time.clock=age",
        f"macro={{name='index', path='{tmp_path}/index.csv'}}",
        "stack.at_landmark=['upb', 'index']",
    ]
    lmspark.ok("clean", "--input", save(tmp_path / "a.txt", "".join(lines)), *sets(*keys))
    lmspark.ok("stack")
    firsts = [
        (r["id"], r["status"], r["upb_at_landmark"], r["index_at_landmark"])
        for r in lmspark.rows("super_dataset")
        if r["month"] == r["landmark"]
    ]
    assert sorted(firsts) == [
        ("A", "payoff", 96, 8),
        ("A", "survival", 97, 5),
        ("A", "survival", 100, 2),
        ("B", "survival", 1000.5, 11),
    ]
    assert 'time.step = "month"' in lmspark.refuses("clean", *sets("time.step=week"))
    assert 'time.clock = "age"' in lmspark.refuses("clean", *sets("time.clock=", "stack.landmarks.from=0"))
