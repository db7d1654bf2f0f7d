"""Read one slice of a stored dataset as spans: consecutive rows that continue one stack.

A slice is a share of one origination month's loans. There are two readers. PyArrow reads any file row by row. Where
a file holds only the runs that our own writer gives it, `run_spans.py` reads those without expanding them, and says
what pays for it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._audit.findings import Audit
from lmspark._audit.run_spans import spans_from_runs
from lmspark._audit.spans import COLUMNS_BUT_COVARIATES, Spans, StoredSpans, stored_spans
from lmspark._histories.histories import Histories
from lmspark._method.covariates import Covariate
from lmspark._warehouse.files import TableFiles
from lmspark._warehouse.slices import Slice

_SPANS_AT_ONCE = 1 << 15


class SpansRead(NamedTuple):
    """Some spans of the slice's loans."""

    spans: Spans
    batch: pa.RecordBatch | None  # their rows, if covariates were asked for


def read_spans(
    table: TableFiles, part: Slice, loans: Histories, covariates: Sequence[Covariate], audit: Audit
) -> Iterator[SpansRead]:
    """The spans of the slice's loans. Rows with a null or an unknown id are noted in `audit` as wrong."""
    files_for_pyarrow = []
    for file in table.of(part):
        row_groups = None if covariates else spans_from_runs(table, file, loans)
        if row_groups is None:
            files_for_pyarrow.append(file)
            continue
        for row_group in row_groups:
            for start in range(0, len(row_group.row), _SPANS_AT_ONCE):
                piece = StoredSpans(*(column[start : start + _SPANS_AT_ONCE] for column in row_group))
                yield SpansRead(Spans.of(piece, loans.step), None)
    yield from _spans_of_rows(replace(table, files=files_for_pyarrow), part, loans, covariates, audit)


def _spans_of_rows(
    table: TableFiles, part: Slice, loans: Histories, covariates: Sequence[Covariate], audit: Audit
) -> Iterator[SpansRead]:
    """Spans from PyArrow's batches. Those of several batches are joined, unless covariates must be checked in each."""
    columns = COLUMNS_BUT_COVARIATES + [covariate.column for covariate in covariates]
    batches = (batch for file in table.of(part) for batch in table.batches(file, columns, ["id", "status"]))
    held: list[StoredSpans] = []
    for stored_batch in batches:
        batch = _without_nulls(stored_batch, part, audit)
        if not len(batch):
            continue
        spans = stored_spans(batch, loans)
        _note_unknown_ids(spans, batch["id"], part, audit)
        held.append(spans)
        if covariates or sum(len(waiting.row) for waiting in held) > _SPANS_AT_ONCE:
            yield SpansRead(Spans.of(StoredSpans.joined(held), loans.step), batch if covariates else None)
            held = []
    if held:
        yield SpansRead(Spans.of(StoredSpans.joined(held), loans.step), None)


def _note_unknown_ids(spans: StoredSpans, ids: pa.Array, part: Slice, audit: Audit) -> None:
    """Note the rows whose id falls in this slice but is no loan's. A file may also hold other slices' rows."""
    unknown = spans.loan < 0
    if unknown.any():
        in_slice = unknown & part.holds(ids)[spans.row]
        audit.rows += int(spans.lengths[in_slice].sum())
        audit.note("values", np.where(in_slice, spans.lengths, 0), ids, spans.row)


def _without_nulls(batch: pa.RecordBatch, part: Slice, audit: Audit) -> pa.RecordBatch:
    """The batch without the rows that have a null in one of the method's own columns, which are noted."""
    with_nulls = [name for name in COLUMNS_BUT_COVARIATES if batch[name].null_count]
    if not with_nulls:
        return batch
    has_null = np.any([batch[name].is_null().to_numpy(zero_copy_only=False) for name in with_nulls], axis=0)
    ids = batch["id"].filter(pa.array(has_null)).dictionary_decode().fill_null("")
    in_slice = part.holds(ids)
    audit.rows += int(in_slice.sum())
    audit.note("values", in_slice, ids)
    return batch.filter(~has_null)
