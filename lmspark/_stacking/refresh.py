"""Whether the stored super dataset can be brought up to date without rebuilding it.

A refresh keeps the stored rows and adds those of the new steps. Only an origination month that is restated, which
means that today's data contradicts its stored rows, is written anew.
"""

from collections.abc import Callable
from functools import partial

import pyarrow as pa

from lmspark._compute.workers import Workers
from lmspark._method.covariates import Macro
from lmspark._stacking.datasets import Dataset
from lmspark._stacking.restatement import Refresh, ThenAndNow, month_if_restated
from lmspark._time.axis import Axis
from lmspark._warehouse.runs import Run
from lmspark._warehouse.tables import StoredTable

_VALUES_COMPARED_A_SECOND = 5e6  # of covariates, roughly, on one core


def plan_refresh(
    dataset: Dataset, run: Run, macro_then: Macro, workers: Workers, note: Callable[[str], None]
) -> Refresh | None:
    """The refresh that the dataset needs since `run` built it, or None if it must be rebuilt.

    It compares today's tables and series with those that the run read, which Delta's time travel gives.
    """
    cleaned = dataset.cleaned
    stored = cleaned.warehouse.table(dataset.table)
    tables_now = [cleaned.warehouse.table(name) for name in dataset.read_from]
    tables_then = _tables_as_read(dataset, run)

    same_tables = [table.id for table in tables_then] == run.details["built_from"]
    same_sources = _covariate_fields(dataset, tables_then) == _covariate_fields(dataset, tables_now)
    same_columns = same_sources and stored.files.schema.names == dataset.schema.names
    if not (same_columns and same_tables and all(table.whole() for table in (*tables_then, stored))):
        note("The earlier loans and panel are gone or had other columns, so all is rebuilt.")
        return None
    last_stored_step = cleaned.axis.steps_in(run.details["last_month"])[-1]
    if any(file.deleted for file in stored.files.files) or Axis.of(run.details.get("time")) != cleaned.axis:
        return None

    comparisons = []
    for part, rows in cleaned.slices.items():
        then = cleaned.history_files(macro_then, part, tables_then)
        comparisons.append((ThenAndNow(then, cleaned.history_files(dataset.macro, part)), rows))
    with workers.expecting(cleaned.panel_rows * len(dataset.covariates) / _VALUES_COMPARED_A_SECOND):
        restated = workers.each(comparisons, partial(month_if_restated, dataset.covariates, last_stored_step))
    stored_months = {file.month for file in stored.files.files if file.month is not None}
    emptied = stored_months - {part.month for part in cleaned.slices}
    return Refresh(last_stored_step + 1, sorted({*restated, *emptied}))


def _tables_as_read(dataset: Dataset, run: Run) -> list[StoredTable]:
    """The versions of the dataset's sources that the run read, without those that are gone."""
    tables = []
    for name in dataset.read_from:
        version = run.read.get(name)
        if version is not None and (table := dataset.cleaned.warehouse.table(name).at(version)):
            tables.append(table)
    return tables


def _covariate_fields(dataset: Dataset, tables: list[StoredTable]) -> list[list[pa.Field]]:
    """For each table, the columns that the dataset's covariates come from."""
    names = {covariate.source for covariate in dataset.covariates}
    return [[field for field in table.files.schema if field.name in names] for table in tables]
