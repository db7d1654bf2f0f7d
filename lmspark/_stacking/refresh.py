"""Whether the stored super dataset can be brought up to date without rebuilding it."""

from typing import NamedTuple

from lmspark._context.context import Context
from lmspark._context.macro import from_sources
from lmspark._method.axis import Axis
from lmspark._stacking.datasets import Dataset, history_files
from lmspark._stacking.restatement import is_restated
from lmspark._warehouse.runs import Run


class Refresh(NamedTuple):
    since: int  # the first month that the stored rows lack
    restated: list[int]  # origination months to rebuild


def plan_refresh(context: Context, dataset: Dataset, run: Run) -> Refresh | None:
    """Compares the loans and panel that it was built from, by time travel, with today's."""
    warehouse = context.warehouse
    now = [warehouse.table(name) for name in ("loans", "panel")]
    then = [old for name, table in zip(("loans", "panel"), now, strict=True) if (old := table.at(run.read[name]))]
    stored = warehouse.table(dataset.table)
    same_columns = [old.files.schema for old in then] == [new.files.schema for new in now]
    same_tables = [table.id for table in then] == run.details["built_from"]
    if not (same_columns and same_tables and all(table.whole() for table in (*then, stored))):
        context.display.note("The earlier loans and panel are gone or had other columns, so all is rebuilt.")
        return None
    through = context.axis.steps_in(run.details["last_month"])[-1]
    if any(file.deleted for file in stored.files.files) or Axis.of(run.details.get("time")) != context.axis:
        return None

    macro, covariates = from_sources(run.basis["sources"]), dataset.covariates
    pairs = [
        ((history_files(context, macro, part, then), history_files(context, dataset.macro, part)), rows)
        for part, rows in context.slices.items()
    ]
    restated = context.workers.each(pairs, lambda pair: [pair[0].part.month] * is_restated(*pair, covariates, through))
    emptied = {file.month for file in stored.files.files if file.month is not None}
    emptied -= {part.month for part in context.slices}
    return Refresh(through + 1, sorted({*restated, *emptied}))
