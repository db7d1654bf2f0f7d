"""The paper's four loans: Tables 1.1 and 1.2, cell for cell."""

import csv
import io

import pytest
from chispa import assert_df_equality

import lmspark as library
from tests.loans import Loan, month, write_panel

FOUR = [
    Loan("1", 0, 5, "event"),
    Loan("2", 0, 3, "event"),
    Loan("3", 0, 5, "survival"),
    Loan("4", 0, 2, "survival"),
]

# The event indicator of loans 1 to 4, then events, total and hazard.
TABLE_1_1 = [
    ("0000", 0, 4, 0),
    ("0000", 0, 4, 0),
    ("0000", 0, 4, 0),
    ("010.", 1, 3, 0.3333),
    ("0.0.", 0, 2, 0),
    ("1.0.", 1, 2, 0.5),
]
# For each loan, (indicator, month after landmark) in each of its stacks.
TABLE_1_2 = [
    ("01", "01", "01", "01", 0, 4, 0),
    ("02 01", "02 01", "02 01", "02 01", 0, 8, 0),
    ("03 02 01", "03 02 01", "03 02 01", "03 02 01", 0, 12, 0),
    ("04 03 02 01", "14 13 12 11", "04 03 02 01", "", 4, 12, 0.3333),
    ("05 04 03 02 01", "", "05 04 03 02 01", "", 0, 10, 0),
    ("16 15 14 13 12 11", "", "06 05 04 03 02 01", "", 6, 12, 0.5),
]


def view(lmspark, *flags):
    rows = csv.DictReader(io.StringIO(lmspark.ok("show", "date_aligned", "--landmark", "2001-01", "--csv", *flags).out))
    return [(int(row["event"]), int(row["total"]), round(float(row["event_hazard"]), 4)) for row in rows]


@pytest.mark.parametrize("engine", ["arrow", "spark"])
def test_tables_1_1_and_1_2(lmspark, tmp_path, engine):
    lmspark.ok("clean", "--input", write_panel(tmp_path / "four.csv", FOUR))
    lmspark.ok("stack", "--set", f"stack.engine={engine}")

    panel = {(row["id"], row["month"]): str(int(row["status"] == "event")) for row in lmspark.rows("panel")}
    indicators = ["".join(panel.get((id_, month(t)), ".") for id_ in "1234") for t in range(6)]
    assert [(i, *rest) for i, rest in zip(indicators, view(lmspark, "--dataset", "original"), strict=True)] == TABLE_1_1

    stacked = sorted(lmspark.rows("super_dataset"), key=lambda row: row["landmark"])

    def cells(id_, t):
        rows = [row for row in stacked if (row["id"], row["month"]) == (id_, month(t))]
        return " ".join(f"{int(row['status'] == 'event')}{row['month_after_landmark']}" for row in rows)

    assert [(*(cells(id_, t) for id_ in "1234"), *rest) for t, rest in enumerate(view(lmspark))] == TABLE_1_2


def test_the_library_gives_the_same_tables(spark):
    loans, _, rejects = library.clean(spark.createDataFrame([row for loan in FOUR for row in loan.rows()]))
    loans, stacks = loans.cache(), library.stack(loans)
    assert rejects.isEmpty()

    for table, counted, kind in (
        (TABLE_1_1, library.size_table(loans), "long"),
        (TABLE_1_2, library.date_aligned(loans, stacks, "2001-01").drop("t"), "double"),
    ):
        rows = [(month(t), "survival", row[-2] - row[-3]) for t, row in enumerate(table)]
        rows += [(month(t), "event", row[-3]) for t, row in enumerate(table) if row[-3]]
        expected = spark.createDataFrame(rows, "month date, status string, count long")
        expected = expected.withColumn("count", expected["count"].cast(kind))
        assert_df_equality(counted, expected, ignore_row_order=True, ignore_nullable=True)

    found = library.hazards(loans, {"super": stacks}).where("landmark = '2001-01-01'").orderBy("dataset", "month")
    assert [(r.events, r.at_risk, round(r.hazard, 4)) for r in found.collect()] == 2 * [row[1:] for row in TABLE_1_1]
