"""Whether the stored super dataset can be brought up to date without rebuilding it."""

from typing import NamedTuple

from deltalake.exceptions import DeltaError
from pyspark.sql import DataFrame

from lmspark._method.covariates import Macro, with_macro
from lmspark._method.months import month_number
from lmspark._method.refresh import digest, restated_months
from lmspark._pipeline.context import Context
from lmspark._pipeline.datasets import Dataset
from lmspark._pipeline.freshness import altered_table
from lmspark._pipeline.macro import from_sources
from lmspark._warehouse.tables import Table


class Refresh(NamedTuple):
    since: int  # the first month that the stored rows lack
    restated: list[int]  # origination months to rebuild


def plan_refresh(context: Context, dataset: Dataset, settings: dict[str, object]) -> Refresh | None:
    """Compares the loans and panel that it was built from, by time travel, with today's."""
    run, warehouse = context.runs.get("stack"), context.warehouse
    if context.force or not run or run.basis["settings"] != settings or altered_table(context, run):
        return None
    now = [warehouse.table(name) for name in ("loans", "panel")]
    try:
        then = [Table(warehouse.table(name).location, run.read[name]) for name in ("loans", "panel")]
    except DeltaError:
        then = []
    stored = warehouse.table(dataset.table)
    same_columns = [old.files.schema for old in then] == [new.files.schema for new in now]
    same_tables = [table.id for table in then] == run.details["built_from"]
    if not (same_columns and same_tables and all(table.whole() for table in (*then, stored))):
        context.display.note("The earlier loans and panel are gone or had other columns, so all is rebuilt.")
        return None
    through = month_number(run.details["last_month"])

    def digests(loans: Table, panel: Table, macro: Macro) -> DataFrame:
        monthly = [c.source for c in dataset.covariates if not c.fixed and c.source not in macro]
        rows = context.frame(panel.files, ["id", "origination_month", "month", *dict.fromkeys(monthly)])
        return digest(context.frame(loans.files), with_macro(rows, macro), dataset.covariates, through)

    before = digests(then[0], then[1], from_sources(run.basis["sources"]))
    return Refresh(through + 1, restated_months(before, digests(now[0], now[1], dataset.macro)))
