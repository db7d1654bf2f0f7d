"""The two ways to write a dataset. Each replaces it, or refreshes it, in one Delta transaction."""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from lmspark._arrow.files import WRITTEN, DataFile, written
from lmspark._arrow.slices import Slice
from lmspark._arrow.stacker import Stacker
from lmspark._method.covariates import with_macro
from lmspark._method.months import FIRST_MONTH, as_date, as_number, month_text
from lmspark._method.names import PARTITION, SUPER
from lmspark._method.samplers.base import Draw, seed_for
from lmspark._method.stacking import stack
from lmspark._pipeline.context import Context
from lmspark._pipeline.datasets import Dataset, book
from lmspark._pipeline.refresh import Refresh


def _picks(context: Context, dataset: Dataset, loans: DataFrame) -> DataFrame:
    seed = seed_for(context.config.seed, dataset.name)
    return dataset.sampler.picks(loans, Draw(seed, context.census, dataset.landmarks))


def write_with_arrow(context: Context, dataset: Dataset, refresh: Refresh | None) -> None:
    target = context.warehouse.target(dataset.table, dataset.schema)
    stacker = Stacker(book(context, dataset.macro), dataset.landmarks, dataset.covariates, target)
    if dataset.name == SUPER:
        since, restated = refresh or (FIRST_MONTH, [])
        files = context.each(
            context.slices,
            lambda part: stacker.everything(part, FIRST_MONTH if part.month in restated else since),
        )
    else:
        files = _stack_picks(context, stacker, _picks(context, dataset, context.loans))
    context.warehouse.commit(dataset.table, dataset.schema, files, refresh.restated if refresh else None)


def _stack_picks(context: Context, stacker: Stacker, picks: DataFrame) -> list[DataFile]:
    slices = list(context.slices)
    first, last = slices[0].month, slices[-1].month
    offsets, shares = np.zeros((2, last - first + 1), np.int32)
    for number, part in enumerate(slices):
        offsets[part.month - first], shares[part.month - first] = number - part.share, part.shares

    def write(key: tuple[pa.Scalar], picks: pa.Table) -> pa.Table:
        part: Slice = slices[key[0].as_py()]
        return pa.table(written(stacker.picked(part, picks)))

    month = as_number(PARTITION) - first
    slice_of_pick = F.lit(offsets)[month] + F.crc32(F.col("id").cast("binary")) % F.lit(shares)[month]
    answers = (
        picks.select(slice_of_pick.cast("int").alias("slice"), "id", "landmark", "weight")
        .repartition(context.task_count(len(slices), sum(context.slices.values())), "slice")
        .groupBy("slice")
        .applyInArrow(write, from_arrow_schema(WRITTEN))
    )
    return [DataFile(*row) for row in answers.collect()]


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
    rows = stack(_picks(context, dataset, loans), loans, dataset.landmarks, dataset.covariates, panel)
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
