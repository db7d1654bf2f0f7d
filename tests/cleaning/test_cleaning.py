import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmspark as library
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.rules import clean
from lmspark._time.months import month_number
from tests import naive
from tests.loans import freddie, freddie_origination, month
from tests.reading import read

SCHEMA = pa.schema({"id": "string", "month": "int32", "age": "int32", "status": "string", "value": "double"})
ROW = st.tuples(
    st.sampled_from("abc"),
    st.integers(0, 5),
    st.sampled_from([0, 0, 0, 1, 2, -1, None]),
    st.sampled_from(["survival"] * 4 + ["reo"]),
    st.sampled_from([1.0, 1.0, None]),
)


@settings(max_examples=400)
@given(
    st.lists(ROW, min_size=1, max_size=12, unique_by=lambda row: row[:2]),
    st.data(),
    st.booleans(),
    st.booleans(),
)
def test_cleaning_equals_the_naive_rules(rows, data, keep, censor):
    rows = data.draw(st.permutations(rows + data.draw(st.lists(st.sampled_from(rows) | ROW, max_size=2))))
    table = pa.Table.from_pylist([dict(zip(SCHEMA.names, row, strict=True)) for row in rows], SCHEMA)
    histories, rejects, _ = clean(table, None, Rules(keep, censor, pa.schema([]), pa.schema({"value": "double"})))
    loans, panel = histories.loans, histories.panel()

    reasons, kept = naive.clean(rows, keep, censor)
    assert sorted((row["id"], row["reason"]) for row in rejects.to_pylist()) == sorted(reasons.items())
    found = {}
    for row in panel.to_pylist():
        found.setdefault(row["id"], []).append((month_number(row["month"]), row["age"], row["status"], row["value"]))
    assert found == kept
    summaries = [(r.pop("id"), r.pop("status"), *map(month_number, r.values())) for r in loans.to_pylist()]
    assert sorted(summaries) == sorted((i, h[-1][2], h[0][0] - h[0][1], h[0][0], h[-1][0]) for i, h in kept.items())


@pytest.fixture
def performance(tmp_path):
    """Writes the lines among enough good rows that one bad row is under 1%."""

    def write(*lines):
        good = [freddie(f"G{n}", 200101, 0) for n in range(300)]
        (tmp_path / "time.txt").write_text("".join([*good[:150], *lines, *good[150:]]))
        return tmp_path / "time.txt"

    return write


@pytest.mark.parametrize(
    "line",
    [
        freddie("A", "2001X2", 1),
        freddie("A", 200113, 1),
        freddie("A", 999912, 1),
        freddie("A", "", 1),
        freddie("A", 200102, "one"),
        freddie("A", 200102, "1.5"),
        freddie("A", 200102, 99999),
        freddie("A", 200102, 1, "Z!"),
        "A|200102|10\n",
    ],
)
def test_an_unreadable_row_rejects_its_whole_loan(performance, line):
    assert read(performance(freddie("A", 200101, 0), line)).rejects == {"A": "unreadable_row"}


def test_rows_after_through_go_before_anything_is_judged(performance):
    found = read(performance(freddie("A", 200101, 0), freddie("A", 200105, "bad", "01")), through="2001-02")
    assert (found.rejects, found.loans[0]["status"], found.counts["rows_after_through"]) == (
        {},
        "survival",
        1,
    )


def test_rows_without_an_id_are_counted(performance):
    found = read(performance(freddie("", 200101, 0), "|" * 31 + "\n", "\n"))
    assert (len(found.loans), found.counts["rows_without_id"]) == (300, 1)


def test_age_is_calendar_age_although_a_modification_resets_it(performance):
    found = read(
        performance(freddie("A", 200103, 2), freddie("A", 200104, 0), freddie("A", 200105, "", "9")),
        keep=True,
    )
    assert [row["age"] for row in found.panel[:3]] == [2, 3, 4]
    assert list(found.loans[0].values()) == ["A", month(0), month(2), month(4), "reo"]


def test_zero_balance_codes(performance):
    codes = ["01", "1", "1.0", "03", "08", "09", "02", "15", "96", "", "NULL"]
    path = performance(*(freddie(f"A{n:02d}", 200101, 0, code, upb="0.00") for n, code in enumerate(codes)))
    expected = ["payoff"] * 3 + ["chargeoff", "reo", "reo"] + ["others"] * 3 + ["survival"] * 2
    assert [loan["status"] for loan in read(path).loans[:11]] == expected
    mapped = read(path, events={"02": "Sale", "1": "prepay"})
    assert [loan["status"] for loan in mapped.loans[:7]] == ["prepay"] * 3 + [
        "chargeoff",
        "reo",
        "reo",
        "sale",
    ]


def test_the_library_cleans_a_data_frame(spark):
    rows = [("a", month(0), 0, "", 1.5), ("a", month(1), 1, "Paid", None), ("a", month(2), 2, "0", 2.0)]
    rows += [("late", month(3), 2, None, 1.0), ("gap", month(0), 0, "0", 1.0), ("gap", month(2), 2, "0", 1.0)]
    rows += [("blank", None, 0, "0", 1.0)]
    cleaned = library.clean(spark.createDataFrame(rows, "id string, month date, age int, status string, x double"))
    assert [tuple(row) for row in cleaned.loans.collect()] == [("a", month(0), month(0), month(1), "paid")]
    assert [(row.status, row.x) for row in cleaned.panel.orderBy("month").collect()] == [
        ("survival", 1.5),
        ("paid", None),
    ]
    reasons = {row.id: row.reason for row in cleaned.rejects.collect()}
    assert reasons == {"late": "late_entry", "gap": "gap", "blank": "unreadable_row"}


def fannie(width, month_=12001, age=0, **fields):
    cells = {2: 7, 3: month_, 9: 4.5, 16: age} | {int(key[1:]): value for key, value in fields.items()}
    return "|".join(str(cells.get(position, "")) for position in range(1, width + 1)) + "\n"


@pytest.mark.parametrize(
    ("copies", "score"),
    [
        ([fannie(113, f111=700)], 700),
        ([fannie(113, f24=650, f111=700)], 650),
        ([fannie(108), fannie(113, f111=700)], 700),
        ([fannie(110, f24=650), fannie(113, f111=700)], 650),
        ([fannie(113, f111=690), fannie(113, f111=700)], 700),
        ([fannie(108) + fannie(113, f111=700)], 700),
    ],
)
def test_fannies_moved_credit_score_makes_no_conflict(tmp_path, copies, score):
    for at, lines in enumerate(copies):
        (tmp_path / f"{at}.csv").write_text(lines)
    assert [loan["credit_score"] for loan in read(tmp_path).loans] == [score]


def test_unknown_occupancy_and_mixed_agencies(tmp_path):
    (tmp_path / "a.csv").write_text(fannie(108, f30="U", f27="R"))
    (tmp_path / "b.txt").write_text(freddie_origination("F1"))
    found = read(tmp_path)
    assert (found.loans[0]["occupancy"], "purpose" in found.notices[0]) == (None, True)
