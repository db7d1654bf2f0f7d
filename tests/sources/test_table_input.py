"""Input from Delta tables with every reader feature, from a catalog, and from a DataFrame."""

import datetime as dt

import pytest

import lmspark as api
from lmspark import LmsparkError
from tests.loans import random_book, write_panel
from tests.running import Lmspark, in_order, sets, stale

BOOK = random_book(3, loans=30, months=8)
COLUMNS = "id string, month date, status string, rate double, region string"


@pytest.fixture(scope="module")
def from_csv(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("from_csv")
    cli = Lmspark(folder / "warehouse")
    cli.ok("clean", "--input", write_panel(folder / "panel.csv", BOOK))
    return cli


@pytest.fixture
def rows(spark):
    return spark.createDataFrame([row for loan in BOOK for row in loan.rows()], COLUMNS).coalesce(2)


@pytest.fixture
def schema(spark, tmp_path):
    spark.sql(f"CREATE SCHEMA bank LOCATION '{tmp_path / 'bank'}'")
    yield "bank"
    spark.sql("DROP SCHEMA bank CASCADE")


def assert_cleaned_alike(one, other):
    for name in ("loans", "panel", "rejects"):
        assert in_order(one.rows(name)) == in_order(other.rows(name)), name


@pytest.mark.parametrize("mode", ["name", "id"])
def test_delta_with_column_mapping_and_deletion_vectors(spark, lmspark, from_csv, rows, tmp_path, mode):
    extra = rows.selectExpr("concat('x', id) AS id", *rows.columns[1:])
    stored = (
        rows.union(extra).coalesce(1).selectExpr("id", "month", "status", "rate AS old", "region AS zone", "1 AS rate")
    )
    features = {"delta.columnMapping.mode": mode, "delta.enableDeletionVectors": "true"}
    stored.write.format("delta").options(**features).partitionBy("zone").save(str(tmp_path / "in"))
    table = f"delta.`{tmp_path / 'in'}`"
    for change in ("DROP COLUMN rate", "RENAME COLUMN old TO rate", "RENAME COLUMN zone TO region"):
        spark.sql(f"ALTER TABLE {table} {change}")
    assert lmspark.json("clean", "--input", tmp_path / "in")["cleaning"]["loans_kept"] == 60

    spark.sql(f"DELETE FROM {table} WHERE id LIKE 'x%'")
    assert list(tmp_path.glob("in/**/deletion_vector*"))
    assert "its input changed" in stale(lmspark)["clean"]
    lmspark.ok("clean")
    assert_cleaned_alike(lmspark, from_csv)


def test_a_catalogs_table_goes_in_and_ours_come_out(spark, lmspark, from_csv, rows, schema, tmp_path):
    rows.write.saveAsTable("bank.raw")
    lmspark.ok("clean", *sets("input.table=bank.raw", "catalog.schema=bank", "samples={one-each={method='single'}}"))
    assert_cleaned_alike(lmspark, from_csv)
    assert not list(lmspark.warehouse.glob("_input/*"))
    lmspark.ok("sample")
    assert spark.table("bank.sample_one_each").count() == len(lmspark.rows("sample_one-each"))
    assert spark.catalog.getTable("bank.loans").tableType == "EXTERNAL"

    assert "skipped" in lmspark.ok("clean").err
    spark.sql("INSERT INTO bank.raw VALUES ('new', DATE '2001-01-01', '', 1.5, 'north')")
    assert stale(lmspark)["clean"] == "its input changed: the table bank.raw"
    lmspark.ok("clean")
    assert spark.table("bank.loans").count() == 31

    assert "is another table" in Lmspark(tmp_path / "other").refuses(
        "clean", *sets("input.table=bank.raw", "catalog.schema=bank")
    )
    assert spark.table("bank.loans").count() == 31


@pytest.mark.parametrize(
    ("key", "said"),
    [
        ("input.table=nowhere", "Spark cannot read input.table = nowhere"),
        ("catalog.schema=a; DROP TABLE b", "is not a name in a catalog"),
        ("catalog.schema=`${env:HOME}`", "is not a name in a catalog"),
        ("input={table='a', paths='b'}", "Both paths and table are set"),
        ("spark.master=sc://host/;token=hidden", "Put it in SPARK_REMOTE"),
    ],
)
def test_a_bad_key(lmspark, key, said):
    assert said in (message := lmspark.refuses("clean", "--set", key))
    assert "hidden" not in message


def test_a_dataframe_is_read_as_its_file_is(from_csv, rows, tmp_path):
    def clean(rows):
        return api.run({"warehouse": tmp_path / "w"}, stages="clean", rows=rows).summary["stages"]["clean"]["outcome"]

    assert clean(rows.selectExpr("*", "array(1) AS visits")) == "built"
    assert_cleaned_alike(Lmspark(tmp_path / "w"), from_csv)
    assert clean(rows.repartition(3)) == "skipped"
    assert clean(rows.fillna({"rate": 0.0})) == "built"
    assert api.run({"warehouse": tmp_path / "w"}, stages="stack").status()["stages"]["stack"]["state"] == "fresh"
    for bad, said in (
        (rows.limit(0), "no rows in the DataFrame"),
        (rows.drop("id"), "the DataFrame has an unknown layout"),
    ):
        with pytest.raises(LmsparkError, match=said):
            clean(bad)


def test_a_dataframes_partitions_settle_its_dates_together(spark, tmp_path):
    rows = spark.createDataFrame(
        [("1", "01/02/2001", ""), ("1", "13/03/2001", "")], "id string, month string, status string"
    )
    warehouse = api.run({"warehouse": tmp_path / "w"}, stages="clean", rows=rows.repartitionByRange(2, "month"))
    assert sorted(warehouse.to_pandas("panel").month.dt.month) == [2, 3]


def test_a_time_counts_in_the_sessions_zone(spark, tmp_path):
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    try:
        rows = spark.sql("SELECT 1 AS id, TIMESTAMP '2001-03-01 00:00:00' AS month, 'NA' AS status")
        api.run({"warehouse": tmp_path / "w"}, stages="clean", rows=rows)
    finally:
        spark.conf.unset("spark.sql.session.timeZone")
    [loan] = Lmspark(tmp_path / "w").rows("loans")
    assert (loan["entry_month"], loan["status"]) == (dt.date(2001, 3, 1), "survival")
    assert api.clean(rows).loans.first().status == "survival"
