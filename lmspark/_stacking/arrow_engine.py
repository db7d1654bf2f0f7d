"""Write a dataset as Parquet runs in tasks, and commit it in one transaction."""

from pyspark.sql import functions as F

from lmspark._compute.workers import ITEM
from lmspark._context.context import Context
from lmspark._method.months import month_of
from lmspark._method.names import PARTITION, SUPER
from lmspark._stacking.datasets import Dataset, history_files
from lmspark._stacking.refresh import Refresh
from lmspark._stacking.stacker import EVERY_STEP, Stacker
from lmspark._warehouse.slices import slice_number


def write_with_arrow(context: Context, dataset: Dataset, refresh: Refresh | None) -> None:
    warehouse, workers = context.warehouse, context.workers
    stacker = Stacker(dataset.landmarks, dataset.covariates, warehouse.target(dataset.table, dataset.schema))
    sources = [(history_files(context, dataset.macro, part), rows) for part, rows in context.slices.items()]
    since, restated = refresh or (EVERY_STEP, [])
    if dataset.name == SUPER:
        files = workers.each(
            sources, lambda s: stacker.everything(s, EVERY_STEP if s.part.month in restated else since)
        )
    else:
        picks = dataset.picks(context, context.loans)
        item = slice_number([*context.slices], month_of(PARTITION), F.crc32(F.col("id").cast("binary")))
        files = workers.each_group(picks.select(item.alias(ITEM), "id", "landmark", "weight"), sources, stacker.picked)
    replacing = (
        [file for file in warehouse.table(dataset.table).files.files if file.month in restated] if refresh else None
    )
    warehouse.commit(dataset.table, dataset.schema, files, replacing)
