"""The `spark` engine: a dataset is made with DataFrames, and Delta's own writer stores it in one transaction."""

from collections.abc import Callable

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from lmspark._compute.delta import read_delta
from lmspark._compute.session import borrowed
from lmspark._compute.workers import Workers
from lmspark._method.spark_time import month_of, step_date
from lmspark._method.stacking import stack, with_macro
from lmspark._schemas.names import DERIVED, PARTITION
from lmspark._stacking.datasets import Dataset
from lmspark._stacking.restatement import Refresh
from lmspark._storage import is_local, store_of
from lmspark._time.months import month_text
from lmspark._warehouse.commits import OvertakenError

# A refresh's new rows lie outside the replaced partitions, and must land in the same commit.
_ALLOW_ROWS_OUTSIDE_REPLACED = {"spark.databricks.delta.replaceWhere.constraintCheck.enabled": "false"}


def write_with_spark(
    dataset: Dataset, refresh: Refresh | None, workers: Workers, check_shared: Callable[[str], object]
) -> None:
    """Write the dataset's table, or only what `refresh` names.

    `check_shared` must raise unless the driver and Spark's tasks see each other's files in the given folder.
    """
    spark = workers.spark
    warehouse = dataset.cleaned.warehouse
    before = warehouse.find(dataset.table)
    loans = _read(spark, dataset, "loans")
    if is_local(warehouse.location):
        check_shared(warehouse.location)  # Delta's writer commits whatever its tasks report
    panel = _monthly_covariates(spark, dataset, loans)
    rows = stack(dataset.picks(loans, workers), loans, dataset.landmarks, dataset.covariates, panel)
    if refresh:
        is_new = F.col("month") >= step_date(dataset.cleaned.axis.step, F.lit(refresh.since))
        rows = rows.where(is_new | month_of(PARTITION).isin(refresh.restated))
    mode, options = _save_mode(refresh)

    location = f"{warehouse.location}/{dataset.table}"
    warehouse.forget(dataset.table)
    now = warehouse.find(dataset.table)
    if now and (before is None or now.version != before.version):
        raise OvertakenError(location)
    try:
        with borrowed(spark, _ALLOW_ROWS_OUTSIDE_REPLACED, insist=True):
            writer = rows.write.format("delta").partitionBy(PARTITION).option("compression", "zstd")
            writer.mode(mode).options(**options).save(store_of(location).spark_address(location))
    finally:
        warehouse.forget(dataset.table)


def _read(spark: SparkSession, dataset: Dataset, name: str) -> DataFrame:
    table = dataset.cleaned.warehouse.table(name)
    return read_delta(spark, table.location, table.version)


def _monthly_covariates(spark: SparkSession, dataset: Dataset, loans: DataFrame) -> DataFrame | None:
    """The panel with its macro series and derived columns, or None if the dataset's covariates are all fixed."""
    if all(covariate.fixed for covariate in dataset.covariates):
        return None
    panel = with_macro(_read(spark, dataset, "panel"), loans, dataset.macro, dataset.cleaned.axis)
    if DERIVED in dataset.read_from:
        derived = _read(spark, dataset, DERIVED).drop(PARTITION)
        hidden_by_derived = set(derived.columns) - {"id", "month"}
        panel = panel.drop(*hidden_by_derived).join(derived, ["id", "month"], "left")
    return panel


def _save_mode(refresh: Refresh | None) -> tuple[str, dict[str, str]]:
    """The mode and the options for Delta's writer."""
    if not refresh:
        return "overwrite", {"overwriteSchema": "true"}
    if not refresh.restated:
        return "append", {}
    months = ", ".join(f"DATE '{month_text(month)}-01'" for month in refresh.restated)
    return "overwrite", {"replaceWhere": f"{PARTITION} IN ({months})"}
