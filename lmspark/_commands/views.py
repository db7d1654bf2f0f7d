"""What `show` prints: a stored table, or the date-aligned view of a cohort, which is the loans alive at a landmark."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from lmspark._compute.frames import frame_of
from lmspark._context.context import Context
from lmspark._errors import LmsparkError, suggest
from lmspark._method.date_aligned import date_aligned
from lmspark._run.freshness import require
from lmspark._schemas.names import LANDMARK_AGE, ORIGINAL, SUPER, SURVIVAL
from lmspark._stacking.segments import Cohort
from lmspark._stages.datasets import as_built, dataset_names, scan, stage_of
from lmspark._stages.models import HOLDOUT, holdout_view

DATE_ALIGNED = "date_aligned"
_IN_COHORT = 1  # the segment in which a scan puts the cohort's loans
_SORTED_UP_TO = 5_000_000  # rows
# Rows are sorted by whichever of these columns they have.
_ORDER = (
    "dataset",
    "model",
    "scenario",
    "part",
    "number",
    "id",
    "landmark",
    "event",
    "horizon",
    "within",
    "month",
    "status",
)


def stored_rows(context: Context, name: str, equal_to: Mapping[str, Any], limit: int | None) -> pa.Table:
    """The first `limit` rows with the values in `equal_to`. They are in order, unless the table is very large."""
    if name == HOLDOUT:
        view = holdout_view(context)
        schema = view.schema
        row_count = len(view)
        batches = view.to_batches()
    else:
        table = context.warehouse.named(name, [DATE_ALIGNED, HOLDOUT])
        schema = table.files.schema
        row_count = table.rows
        batches = (batch for file in table.files.files for batch in table.files.batches(file, schema.names))
    if unknown := [column for column in equal_to if column not in schema.names]:
        raise LmsparkError(f"{name} has no column {unknown[0]}. Leave out --{unknown[0]}.")

    matching = [schema.empty_table()]
    for batch in batches:
        for column, value in equal_to.items():
            batch = batch.filter(pc.equal(batch[column], value))
        matching.append(pa.table(batch))
        if row_count > _SORTED_UP_TO and limit and sum(map(len, matching)) >= limit:
            break
    rows = pa.concat_tables(matching)
    if order := [(column, "ascending") for column in _ORDER if column in rows.column_names]:
        rows = rows.sort_by(order)
    rows = rows.slice(0, limit)

    axis = context.axis
    if axis.origin is not None and "landmark" in rows.column_names and LANDMARK_AGE not in rows.column_names:
        rows = rows.append_column(LANDMARK_AGE, pa.array(axis.step.from_dates(rows["landmark"]) - axis.origin))
    return rows


def date_aligned_view(context: Context, dataset: str, landmark: int) -> pa.Table:
    """The stacks of a landmark's cohort in one dataset, pooled by calendar month.

    Each month has a row: t, the count of each event, the survivors, the total and each event's hazard.
    """
    known = [ORIGINAL, *dataset_names(context.config)]
    if dataset not in known:
        raise LmsparkError(f"There is no dataset {dataset}. {suggest(dataset, known)}")
    require(context, ["clean" if dataset == ORIGINAL else stage_of(dataset)])
    loan_counts = context.cleaned.loan_counts
    axis = context.axis
    if landmark not in loan_counts.months:
        first, last = axis.label(loan_counts.months[0]), axis.label(loan_counts.months[-1])
        raise LmsparkError(f"The landmark {axis.label(landmark)} is outside the data. Give one from {first} to {last}.")

    cells = date_aligned(_cohort_ends(context, dataset, landmark), landmark, axis.step).collect()
    view = _row_a_month(cells, loan_counts.events, is_weighted=dataset not in (ORIGINAL, SUPER))
    if axis.origin is not None:
        view = view.append_column(LANDMARK_AGE, pa.repeat(landmark - axis.origin, len(view)))
    return view


def _cohort_ends(context: Context, dataset: str, landmark: int) -> DataFrame:
    """The counts of the cohort's stacks by their landmark, their last month and their last status."""
    is_original = dataset == ORIGINAL
    stored = [] if is_original else [as_built(context, dataset)]
    audit = scan(context, stored, Cohort(landmark=landmark), original=is_original)[dataset]
    ends = audit.ends.ends(context.cleaned.loan_counts.statuses, by_segment=True)
    frame = frame_of(context.workers.spark, ends.filter(pc.field("segment") == _IN_COHORT))
    if is_original:  # unstacked, each loan of the cohort counts once, as its stack at the landmark does
        return frame.where(F.col("landmark") == landmark)
    return frame


def _row_a_month(cells: list[Row], events: Sequence[str], is_weighted: bool) -> pa.Table:
    """Turn counts by month and status into a row for each month, with the totals and the hazards."""
    month_of_t = {cell.t: cell.month for cell in sorted(cells)}
    count_of = {(cell.t, cell.status): cell["count"] for cell in cells}
    as_number: Callable[[float], float] = float if is_weighted else round
    counts = {status: [as_number(count_of.get((t, status), 0)) for t in month_of_t] for status in (*events, SURVIVAL)}
    totals = [sum(row) for row in zip(*counts.values(), strict=True)]
    hazards = {
        f"{event}_hazard": [count / total for count, total in zip(counts[event], totals, strict=True)]
        for event in events
    }
    columns = [list(month_of_t.values()), list(month_of_t), *counts.values(), totals, *hazards.values()]
    return pa.table(columns, names=["month", "t", *counts, "total", *hazards])
