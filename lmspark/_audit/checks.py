"""The checks of `verify`: what is stored, against closed forms from the loans counted by entry, exit and status."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._audit.findings import Audit
from lmspark._audit.panel_counts import count_panel_file
from lmspark._compute.workers import Workers
from lmspark._histories.cleaned import CleanedTables
from lmspark._method.loan_counts import StratumSizes
from lmspark._method.samplers.base import SamplingDesign
from lmspark._schemas.names import CHECKS, ORIGINAL, SUPER
from lmspark._schemas.results import SIZE_TABLE
from lmspark._stacking.datasets import Dataset
from lmspark._warehouse.files import TableFiles
from lmspark._warehouse.runs import Run

# The faults that an audit counts, by the name of their check.
_FAULTS = {
    "files": "unreadable files",
    "values": "rows that the loans do not give",
    "whole_stacks": "loans with a broken stack",
    "landmarks": "loans with a stack missing or repeated",
    "weights": "wrongly weighted stacks",
    "covariates": "wrong covariate values",
}


class Check(NamedTuple):
    """A row of the table `checks`."""

    name: str
    table: str
    passed: bool
    expected: str
    found: str


def checks_table(checks: Sequence[Check]) -> pa.Table:
    """The checks, with the columns that CHECKS declares."""
    return pa.table({name: [getattr(check, name) for check in checks] for name in CHECKS.names}, schema=CHECKS)


def none_wrong(name: str, table: str, count: int, what: str, example: str | None = None) -> Check:
    """A check that passes if `count`, the number of `what`, is 0."""
    found = f"{count:,} {what}"
    if example:
        found += f", such as {example}"
    return Check(name, table, count == 0, f"0 {what}", found)


def dataset_checks(dataset: Dataset, audit: Audit, run: Run | None) -> Iterator[Check]:
    """The checks of one dataset, from what a scan found in it and from the run that wrote it, if that is known."""
    table = dataset.table
    if (rows := _rightful_rows(dataset, run)) is not None:
        yield Check("rows", table, audit.rows == rows, str(rows), str(audit.rows))

    if dataset.sampler.design in (SamplingDesign.EVERYTHING, SamplingDesign.STRATIFIED):
        sizes = dataset.sampler.sizes(dataset.cleaned.loan_counts, dataset.landmarks)
        wrong_counts = _count_differing(_by_key(sizes), _by_key(audit.ends.strata()))
        cells = "landmark, month, status and segment" if dataset.parts.splits else "landmark, month and status"
        yield none_wrong("counts", table, wrong_counts, f"wrong counts by {cells}")

    stored_types = {field.name: field.type for field in dataset.cleaned.warehouse.table(table).files.schema}
    wrong_columns = sum(stored_types.get(field.name) != field.type for field in dataset.schema)
    yield none_wrong("columns", table, wrong_columns, "columns missing or of another type")

    for fault, what in _FAULTS.items():
        if fault != "covariates" or dataset.covariates:
            yield none_wrong(fault, table, audit.faults[fault], what, audit.examples.get(fault))


def _rightful_rows(dataset: Dataset, run: Run | None) -> int | None:
    """The rows that a dataset should have. Where chance decides their number, it is held to what was drawn."""
    if dataset.expected.sd == 0:
        return dataset.expected.rows
    return run.details["rows"] if run else None


def size_checks(cleaned: CleanedTables, workers: Workers) -> Iterator[Check]:
    """Check the panel's rows, and `size_table` if it is built, against the counts that `loans` implies."""
    expected = _sizes_from_loans(cleaned)
    panel = cleaned.warehouse.table("panel").files
    files = [(file, file.rows) for file in panel.files]
    counts_by_table = {"panel": workers.each(files, partial(count_panel_file, panel.only(None)))}
    if size_table := cleaned.warehouse.find("size_table"):
        counts_by_table["size_table"] = [size_table.files.read(SIZE_TABLE.names)]
    for name, counts in counts_by_table.items():
        wrong = _count_differing(expected, _added_up(counts))
        yield none_wrong("counts", name, wrong, "wrong counts by month and status")


def _sizes_from_loans(cleaned: CleanedTables) -> dict[tuple[int, str], float]:
    """The panel's rows by the first day of their step and by status."""
    loan_counts = cleaned.loan_counts
    sizes = loan_counts.sizes()  # shape (steps, status codes)
    days = cleaned.axis.step.first_days(np.array(loan_counts.months)).tolist()
    filled = zip(*sizes.nonzero(), strict=True)
    return {(days[step], loan_counts.statuses[code]): float(sizes[step, code]) for step, code in filled}


def _added_up(tables: Sequence[pa.Table]) -> Counter[tuple[int, str]]:
    """The totals by day and status of tables whose three columns are a date, a status and a count."""
    totals = Counter[tuple[int, str]]()
    for table in tables:
        dates, statuses, counts = table.columns
        days = dates.cast("int32")
        for day, status, count in zip(days.to_pylist(), statuses.to_pylist(), counts.to_pylist(), strict=True):
            totals[day, status] += count or 0
    return totals


def hazards_check(hazards: TableFiles) -> Check:
    """Check that the super dataset and the original have the same rows in the table `hazards`."""
    compared = ["landmark", "month", "event", "events", "at_risk", "hazard"]
    batches = (batch for file in hazards.files for batch in hazards.batches(file, ["dataset", *compared]))
    rows_of_both = [pa.table(batch).filter(pc.field("dataset").isin([ORIGINAL, SUPER])) for batch in batches]
    wrong = 0
    if rows_of_both:
        groups = pa.concat_tables(rows_of_both).group_by(compared)
        counts = groups.aggregate([("dataset", "count"), ("dataset", "count_distinct")])
        wrong = len(counts.filter((pc.field("dataset_count") != 2) | (pc.field("dataset_count_distinct") != 2)))
    return none_wrong("super_equals_original", "hazards", wrong, "rows without their equal")


def _by_key(strata: StratumSizes) -> dict[int, float]:
    return dict(zip(strata.key.tolist(), strata.size.tolist(), strict=True))


def _count_differing(expected: Mapping[Any, float], found: Mapping[Any, float]) -> int:
    """The number of keys whose values differ, where a missing value is 0 and a NaN differs from everything."""
    return sum(not abs(expected.get(key, 0) - found.get(key, 0)) < 1e-6 for key in {*expected, *found})
