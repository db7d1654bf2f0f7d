"""The stored rows against closed forms from `loans`."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._audit.audit import Audit
from lmspark._context.context import Context
from lmspark._method.samplers.base import SamplingDesign
from lmspark._schemas.names import ORIGINAL, SUPER
from lmspark._stacking.datasets import Dataset, stage_of
from lmspark._warehouse.files import DataFile

_FAULTS = {
    "files": "unreadable files",
    "values": "rows that the loans do not give",
    "whole_stacks": "loans with a broken stack",
    "landmarks": "loans with a stack missing or repeated",
    "weights": "wrongly weighted stacks",
    "covariates": "wrong covariate values",
}


class Check(NamedTuple):
    name: str
    table: str
    passed: bool
    expected: str
    found: str


def none_wrong(name: str, table: str, count: int, what: str, example: str | None = None) -> Check:
    found = f"{count:,} {what}" + (f", such as {example}" if example else "")
    return Check(name, table, count == 0, f"0 {what}", found)


def _differing(expected: dict[Any, float], found: dict[Any, float]) -> int:
    return sum(not abs(expected.get(cell, 0) - found.get(cell, 0)) < 1e-6 for cell in expected.keys() | found)


def dataset_checks(context: Context, dataset: Dataset, audit: Audit) -> Iterator[Check]:
    table, sampler, counts = dataset.table, dataset.sampler, context.cleaned.loan_counts
    expected, run = dataset.expected(context), context.runs.get(stage_of(dataset.name))
    if expected.sd == 0 or run:  # chance decides the others' rows, so they are held to what was drawn
        rows = run.details["rows"] if run and expected.sd else expected.rows
        yield Check("rows", table, audit.rows == rows, str(rows), str(audit.rows))
    if sampler.design in (SamplingDesign.EVERYTHING, SamplingDesign.STRATIFIED):
        sides = sampler.sizes(counts, dataset.landmarks), audit.ends.strata()
        wrong = _differing(*(dict(zip(keys.tolist(), totals.tolist(), strict=True)) for keys, totals in sides))
        cells = "landmark, month, status and segment" if dataset.parts.splits else "landmark, month and status"
        yield none_wrong("counts", table, wrong, f"wrong counts by {cells}")
    stored = {field.name: field.type for field in context.warehouse.table(table).files.schema}
    wrong = sum(stored.get(field.name) != field.type for field in dataset.schema)
    yield none_wrong("columns", table, wrong, "columns missing or of another type")
    for fault, what in _FAULTS.items():
        if fault != "covariates" or dataset.covariates:
            yield none_wrong(fault, table, audit.faults[fault], what, audit.examples.get(fault))


def size_checks(context: Context) -> Iterator[Check]:
    loan_counts, sizes, warehouse = context.cleaned.loan_counts, context.cleaned.loan_counts.sizes(), context.warehouse
    days = context.axis.step.first_days(np.array(loan_counts.months)).tolist()
    expected = {(days[m], loan_counts.statuses[s]): float(sizes[m, s]) for m, s in zip(*sizes.nonzero(), strict=True)}
    files, panel = warehouse.table("panel").files.files, warehouse.table("panel").files.only(None)

    def count_panel(file: DataFile) -> Iterator[pa.Table]:
        for batch in panel.batches(file, ["month", "status"], ["status"]):
            yield (pa.table(batch).group_by(["month", "status"], use_threads=False).aggregate([([], "count_all")]))

    counted = {"panel": context.workers.each([(file, file.rows) for file in files], count_panel)}
    if table := warehouse.find("size_table"):
        counted["size_table"] = [table.files.read(["month", "status", "count"])]
    for name, tables in counted.items():
        found = Counter[Any]()
        for months, statuses, counts in (table.columns for table in tables):
            for *cell, count in zip(*(c.to_pylist() for c in (months.cast("int32"), statuses, counts)), strict=True):
                found[tuple(cell)] += count or 0
        yield none_wrong("counts", name, _differing(expected, dict(found)), "wrong counts by month and status")


def hazards_check(context: Context) -> Check:
    table, keys = context.warehouse.table("hazards").files, ["landmark", "month", "event"]
    columns = ["dataset", *keys, "events", "at_risk", "hazard"]
    batches = (pa.table(batch) for file in table.files for batch in table.batches(file, columns))
    both = [batch.filter(pc.field("dataset").isin([ORIGINAL, SUPER])) for batch in batches]
    wrong = 0
    if both:
        groups = pa.concat_tables(both).group_by(columns[1:])
        counts = groups.aggregate([("dataset", "count"), ("dataset", "count_distinct")])
        wrong = len(counts.filter((pc.field("dataset_count") != 2) | (pc.field("dataset_count_distinct") != 2)))
    return none_wrong("super_equals_original", "hazards", wrong, "rows without their equal")
