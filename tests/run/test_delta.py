"""The tables as other tools see them."""

import datetime as dt

import duckdb
import polars as pl
import pyarrow as pa
import pytest

from lmspark._warehouse import digests
from tests import naive
from tests.loans import random_book, write_panel
from tests.running import Lmspark, in_order

STACKS = "id origination_month landmark month month_after_landmark status weight rate region_at_landmark"
COLUMNS = {
    "loans": "id origination_month entry_month exit_month status",
    "panel": "id origination_month month age status rate region",
    "rejects": "id reason detail",
    "size_table": "month status count",
    "super_dataset": STACKS,
    "sample_backward": STACKS,
    "hazards": "dataset landmark month month_after_landmark event events at_risk hazard sampling_se binomial_se "
    "cumulative_incidence",
    "errors": "dataset landmark event horizon months missing_months mae rmse",
    "checks": "name table passed expected found",
    "runs": "stage start end rows config read wrote basis details format_version build number",
}


def by_spark(spark, cli, name, **options):
    return spark.read.format("delta").options(**options).load(str(cli.warehouse / name)).toArrow()


def test_the_columns_of_the_contract(built):
    assert {name: " ".join(built.table(name).column_names) for name in COLUMNS} == COLUMNS
    assert built.delta("super_dataset").metadata().partition_columns == ["origination_month"]
    assert isinstance(built.rows("hazards")[0]["landmark"], dt.date)


def test_spark_duckdb_and_polars_read_every_table(spark, built):
    names = built.versions()
    assert len(names) == 17
    for name in names:
        delta = built.delta(name)
        assert delta.protocol().min_reader_version == 1
        expected = built.table(name).cast(pa.schema(delta.schema().to_arrow()))
        order = [(column, "ascending") for column in expected.column_names]
        for table in (
            by_spark(spark, built, name),
            pa.table(duckdb.from_arrow(delta.to_pyarrow_dataset())),
            pl.read_delta(delta).to_arrow(),
        ):
            assert table.cast(expected.schema).sort_by(order).equals(expected.sort_by(order)), name


@pytest.mark.parametrize("engine", ["arrow", "spark"])
def test_time_travel_and_vacuum(spark, lmspark, tmp_path, engine):
    book = random_book(2, loans=12, months=6)
    lmspark.ok("clean", "--input", write_panel(tmp_path / "panel.csv", book), "--set", f"stack.engine={engine}")
    lmspark.ok("stack")
    lmspark.ok("stack", "--set", "stack.horizon=2", "--set", "stack.covariates=rate")
    for old in (by_spark(spark, lmspark, "super_dataset", versionAsOf=0), lmspark.table("super_dataset", 0)):
        assert in_order(old.to_pylist()) == in_order(naive.stack(book))

    spark.conf.set("spark.databricks.delta.retentionDurationCheck.enabled", "false")
    spark.conf.set("spark.sql.sources.parallelPartitionDiscovery.parallelism", 2)
    spark.sql(f"VACUUM delta.`{lmspark.warehouse / 'super_dataset'}` RETAIN 0 HOURS").collect()
    on_disk = {str(path) for path in lmspark.warehouse.glob("super_dataset/origination_month=*/*.parquet")}
    assert on_disk == set(lmspark.delta("super_dataset").file_uris())
    assert in_order(lmspark.rows("super_dataset")) == in_order(naive.stack(book, 2, covariates=["rate"]))
    assert lmspark.json("status")["stages"]["stack"]["state"] == "fresh"


def test_paths_stay_text(spark, tmp_path):
    folder = tmp_path / "it's [a] #1 50% é?"
    folder.mkdir()
    book, cli = random_book(2, loans=5, months=4), Lmspark(folder / "w `x`")
    cli.ok("clean", "--input", write_panel(folder / "[panel]*.csv", book))
    for engine in ("arrow", "spark"):
        cli.ok("stack", "--set", f"stack.engine={engine}")
        assert in_order(cli.rows("super_dataset")) == in_order(naive.stack(book))
    assert "Rename it" in Lmspark(tmp_path / "a%20b").refuses("status")
    assert [path.name for path in tmp_path.iterdir()] == [folder.name]


@pytest.mark.parametrize("has_views", [True, False])
def test_a_checksum_is_the_releases_also_on_a_pyarrow_without_views(monkeypatch, has_views):
    """Warehouses store these. The number is what 09e4fd7 gives."""
    monkeypatch.setattr(digests, "has_views", lambda: has_views)
    texts = pa.array(["skipped", "", None, "é", "twelve bytes", "thirteen bytes", "a\0b", "é"])[1:]
    assert digests.digest_of(pa.table({"text": texts, "blank": [""] * 7})) == 7480382865366899117
