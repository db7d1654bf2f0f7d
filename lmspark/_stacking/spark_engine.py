"""Write a dataset with DataFrames and Delta's own writer, in one transaction."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._context.context import Context
from lmspark._method.covariates import with_macro
from lmspark._method.months import as_date, as_number, month_text
from lmspark._method.names import PARTITION
from lmspark._method.stacking import stack
from lmspark._stacking.datasets import Dataset
from lmspark._stacking.refresh import Refresh


def write_with_spark(context: Context, dataset: Dataset, refresh: Refresh | None) -> None:
    spark, warehouse = context.spark, context.warehouse

    def address(name: str) -> str:
        location = f"{warehouse.location}/{name}"
        return f"s3a{location[2:]}" if location.startswith("s3://") else location

    def read(name: str) -> DataFrame:
        return spark.read.format("delta").option("versionAsOf", warehouse.table(name).version).load(address(name))

    loans = read("loans")
    monthly = any(not covariate.fixed for covariate in dataset.covariates)
    panel = with_macro(read("panel"), dataset.macro) if monthly else None
    rows = stack(dataset.picks(context, loans), loans, dataset.landmarks, dataset.covariates, panel)
    mode, options = "overwrite", {"overwriteSchema": "true"}
    if refresh:
        is_new, restated = F.col("month") >= as_date(F.lit(refresh.since)), refresh.restated
        rows = rows.where(is_new | as_number(PARTITION).isin(restated))
        months = ", ".join(f"DATE '{month_text(month)}-01'" for month in restated)
        mode, options = ("overwrite", {"replaceWhere": f"{PARTITION} IN ({months})"}) if months else ("append", {})

    # The new month's rows lie outside the replaced partitions, and must land in the same commit.
    check = "spark.databricks.delta.replaceWhere.constraintCheck.enabled"
    spark.conf.set(check, "false")
    try:
        writer = rows.write.format("delta").partitionBy(PARTITION).option("compression", "zstd")
        writer.mode(mode).options(**options).save(address(dataset.table))
    finally:
        spark.conf.unset(check)
        warehouse.forget(dataset.table)
