"""Write a dataset as Parquet runs in tasks, and commit it in one transaction."""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from lmspark._context.context import Context
from lmspark._method.months import FIRST_MONTH, as_number
from lmspark._method.names import PARTITION, SUPER
from lmspark._stacking.datasets import Dataset, history_files
from lmspark._stacking.refresh import Refresh
from lmspark._stacking.stacker import Stacker
from lmspark._warehouse.files import WRITTEN, DataFile, written
from lmspark._warehouse.slices import Slice


def write_with_arrow(context: Context, dataset: Dataset, refresh: Refresh | None) -> None:
    target = context.warehouse.target(dataset.table, dataset.schema)
    stacker = Stacker(history_files(context, dataset.macro), dataset.landmarks, dataset.covariates, target)
    if dataset.name == SUPER:
        since, restated = refresh or (FIRST_MONTH, [])
        files = context.each(
            context.slices,
            lambda part: stacker.everything(part, FIRST_MONTH if part.month in restated else since),
        )
    else:
        files = _stack_picks(context, stacker, dataset.picks(context, context.loans))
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
