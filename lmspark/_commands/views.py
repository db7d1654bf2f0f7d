"""What `show` prints: a stored table, or the date-aligned view."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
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
_SORTED_UP_TO = 5_000_000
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
    """The first matching rows: in order, unless the table is too large to sort."""
    if name == HOLDOUT:
        view = holdout_view(context)
        schema, count, batches = view.schema, len(view), view.to_batches()
    else:
        table = context.warehouse.named(name, [DATE_ALIGNED, HOLDOUT])
        schema, count, files = table.files.schema, table.rows, table.files
        batches = (batch for file in files.files for batch in files.batches(file, schema.names))
    for column in equal_to.keys() - set(schema.names):
        raise LmsparkError(f"{name} has no column {column}. Leave out --{column}.")
    held = [schema.empty_table()]
    for batch in batches:
        for column, value in equal_to.items():
            batch = batch.filter(pc.equal(batch[column], value))
        held.append(pa.table(batch))
        if count > _SORTED_UP_TO and limit and sum(map(len, held)) >= limit:
            break
    rows = pa.concat_tables(held)
    order = [(column, "ascending") for column in _ORDER if column in rows.column_names]
    rows, axis = (rows.sort_by(order) if order else rows).slice(0, limit), context.axis
    if axis.origin is not None and "landmark" in rows.column_names and LANDMARK_AGE not in rows.column_names:
        rows = rows.append_column(LANDMARK_AGE, pa.array(axis.step.from_dates(rows["landmark"]) - axis.origin))
    return rows


def date_aligned_view(context: Context, dataset: str, landmark: int) -> pa.Table:
    """A row a month: t, the count of each event, the survivors, the total and each event's hazard."""
    known = [ORIGINAL, *dataset_names(context.config)]
    if dataset not in known:
        raise LmsparkError(f"There is no dataset {dataset}. {suggest(dataset, known)}")
    require(context, ["clean" if dataset == ORIGINAL else stage_of(dataset)])
    loan_counts, axis = context.cleaned.loan_counts, context.axis
    if landmark not in loan_counts.months:
        first, last = axis.label(loan_counts.months[0]), axis.label(loan_counts.months[-1])
        raise LmsparkError(f"The landmark {axis.label(landmark)} is outside the data. Give one from {first} to {last}.")
    stored = [] if dataset == ORIGINAL else [as_built(context, dataset)]
    audit = scan(context, stored, Cohort(landmark=landmark), original=not stored)[dataset]
    ends = audit.ends.ends(loan_counts.statuses, by_segment=True).filter(pc.field("segment") == 1)
    frame = frame_of(context.workers.spark, ends)
    # Unstacked, each loan of the cohort counts once: as its stack at the landmark does.
    frame = frame if stored else frame.where(F.col("landmark") == landmark)
    cells = date_aligned(frame, landmark, axis.step).collect()

    months: dict[int, dict[str, Any]] = {}
    for cell in sorted(cells):
        months.setdefault(cell.t, {"month": cell.month, "counts": {}})["counts"][cell.status] = cell["count"]
    whole = dataset in (ORIGINAL, SUPER)
    counts = {s: [row["counts"].get(s, 0) for row in months.values()] for s in (*loan_counts.events, SURVIVAL)}
    counts = {s: [round(n) if whole else float(n) for n in column] for s, column in counts.items()}
    totals = [sum(row) for row in zip(*counts.values(), strict=True)]
    hazards = {
        f"{e}_hazard": [n / total for n, total in zip(counts[e], totals, strict=True)] for e in loan_counts.events
    }
    columns = [
        [row["month"] for row in months.values()],
        [*months],
        *counts.values(),
        totals,
        *hazards.values(),
    ]
    view = pa.table(columns, names=["month", "t", *counts, "total", *hazards])
    return (
        view if axis.origin is None else view.append_column(LANDMARK_AGE, pa.repeat(landmark - axis.origin, len(view)))
    )
