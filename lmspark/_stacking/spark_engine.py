"""Write a dataset with DataFrames and Delta's own writer, in one transaction."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._compute.delta import read_delta
from lmspark._compute.session import borrowed
from lmspark._context.context import Context
from lmspark._context.sharing import check_shared
from lmspark._method.spark_time import month_of, step_date
from lmspark._method.stacking import stack, with_macro
from lmspark._schemas.names import DERIVED, PARTITION
from lmspark._stacking.datasets import Dataset
from lmspark._stacking.refresh import Refresh
from lmspark._storage import is_local, store_of
from lmspark._time.months import month_text
from lmspark._warehouse.commits import OvertakenError


def write_with_spark(context: Context, dataset: Dataset, refresh: Refresh | None) -> None:
    spark, warehouse = context.workers.spark, context.warehouse
    before = warehouse.find(dataset.table)

    def read(name: str) -> DataFrame:
        table = warehouse.table(name)
        return read_delta(spark, table.location, table.version)

    loans = read("loans")
    if is_local(warehouse.location):
        check_shared(context.workers, warehouse.location)  # Delta's writer commits whatever its tasks report
    monthly = any(not covariate.fixed for covariate in dataset.covariates)
    panel = with_macro(read("panel"), loans, dataset.macro, context.axis) if monthly else None
    if panel is not None and DERIVED in dataset.read_from:
        derived = read(DERIVED).drop(PARTITION)
        panel = panel.drop(*{*derived.columns} - {"id", "month"}).join(derived, ["id", "month"], "left")
    rows = stack(dataset.picks(context, loans), loans, dataset.landmarks, dataset.covariates, panel)
    mode, options = "overwrite", {"overwriteSchema": "true"}
    if refresh:
        is_new, restated = F.col("month") >= step_date(context.axis.step, F.lit(refresh.since)), refresh.restated
        rows = rows.where(is_new | month_of(PARTITION).isin(restated))
        months = ", ".join(f"DATE '{month_text(month)}-01'" for month in restated)
        mode, options = ("overwrite", {"replaceWhere": f"{PARTITION} IN ({months})"}) if months else ("append", {})

    # The new month's rows lie outside the replaced partitions, and must land in the same commit.
    unchecked = {"spark.databricks.delta.replaceWhere.constraintCheck.enabled": "false"}
    location = f"{warehouse.location}/{dataset.table}"
    warehouse.forget(dataset.table)
    if (now := warehouse.find(dataset.table)) and now.version != (before and before.version):
        raise OvertakenError(location)
    try:
        with borrowed(spark, unchecked, insist=True):
            writer = rows.write.format("delta").partitionBy(PARTITION).option("compression", "zstd")
            writer.mode(mode).options(**options).save(store_of(location).spark_address(location))
    finally:
        warehouse.forget(dataset.table)
