"""Whether the stored super dataset can be brought up to date without rebuilding it."""

from typing import NamedTuple

import pyarrow as pa

from lmspark._context.context import Context
from lmspark._context.macro import from_sources
from lmspark._stacking.datasets import Dataset
from lmspark._stacking.restatement import is_restated
from lmspark._time.axis import Axis
from lmspark._warehouse.runs import Run
from lmspark._warehouse.tables import StoredTable


class Refresh(NamedTuple):
    since: int  # the first month that the stored rows lack
    restated: list[int]  # origination months to rebuild


def plan_refresh(context: Context, dataset: Dataset, run: Run) -> Refresh | None:
    """Compares the loans and panel that it was built from, by time travel, with today's."""
    warehouse = context.warehouse
    now, stored = [*map(warehouse.table, dataset.read_from)], warehouse.table(dataset.table)
    versions = [run.read.get(name) for name in dataset.read_from]
    then = [old for table, at in zip(now, versions, strict=True) if at is not None and (old := table.at(at))]

    def used(tables: list[StoredTable]) -> list[list[pa.Field]]:
        names = {covariate.source for covariate in dataset.covariates}
        return [[field for field in table.files.schema if field.name in names] for table in tables]

    same_tables = [table.id for table in then] == run.details["built_from"]
    same_columns = used(then) == used(now) and stored.files.schema.names == dataset.schema.names
    if not (same_columns and same_tables and all(table.whole() for table in (*then, stored))):
        context.display.note("The earlier loans and panel are gone or had other columns, so all is rebuilt.")
        return None
    through = context.axis.steps_in(run.details["last_month"])[-1]
    if any(file.deleted for file in stored.files.files) or Axis.of(run.details.get("time")) != context.axis:
        return None

    macro, covariates = from_sources(run.basis["sources"]), dataset.covariates
    pairs = [
        ((context.cleaned.history_files(macro, part, then), context.cleaned.history_files(dataset.macro, part)), rows)
        for part, rows in context.cleaned.slices.items()
    ]
    restated = context.workers.each(pairs, lambda pair: [pair[0].part.month] * is_restated(*pair, covariates, through))
    emptied = {file.month for file in stored.files.files if file.month is not None}
    emptied -= {part.month for part in context.cleaned.slices}
    return Refresh(through + 1, sorted({*restated, *emptied}))
