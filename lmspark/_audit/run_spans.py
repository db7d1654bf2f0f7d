"""A short cut from a file to its spans, for stacks that are stored as runs: no column is expanded to values.

A span is consecutive rows that continue one stack, and a run is consecutive rows that repeat one code of a column's
dictionary. A span breaks where a run of ids, landmarks or weights ends, after an event, and where the month's or the
counter's code does not go up by one. So every stored row still counts.

This is a second reader of stacks, beside PyArrow's in `spans.py`, and it is kept for speed alone. In `make bench-run`,
`hazards` reads 3.3 billion rows in 23.6 s, and even with this reader half of that goes to reading
(docs/performance.md).
"""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lmspark._arrays.columns import count_from
from lmspark._audit.spans import COLUMNS_BUT_COVARIATES, StoredSpans
from lmspark._audit.stored_pages import CodeRuns, StoredColumn, UnusualError, expect
from lmspark._histories.histories import Histories
from lmspark._schemas.names import STACKS, SURVIVAL
from lmspark._warehouse.files import DataFile, TableFiles

_MOST_BYTES = 1 << 26  # in a file, which is held whole
_MOST_ROWS = 1 << 25  # in a row group, which is held whole too
_ROWS_IN_CACHE = 1 << 17
_BREAK, _NEW_LANDMARK, _AFTER_EVENT = 1, 2, 4  # the marks on a row that begins a span


def spans_from_runs(table: TableFiles, file: DataFile, loans: Histories) -> list[StoredSpans] | None:
    """The spans of each row group, or None if the file is stored in another way, is damaged, or has unknown ids."""
    try:
        expect(not file.deleted and file.size <= _MOST_BYTES)
        expect(all(table.schema.field(name).type == STACKS.field(name).type for name in COLUMNS_BUT_COVARIATES))
        with table.fs.open_input_file(f"{table.folder}/{file.path}") as source:
            content = source.read_buffer()
        metadata = pq.read_metadata(pa.BufferReader(content))
        expect(
            [*metadata.schema.to_arrow_schema()]
            == [STACKS.field(name).with_nullable(False) for name in COLUMNS_BUT_COVARIATES]
        )
        reader = pq.ParquetFile(pa.BufferReader(content), metadata=metadata, read_dictionary=["id", "status"])
        file_bytes = memoryview(content).cast("B")
        return [_row_group(reader, file_bytes, number, loans) for number in range(reader.num_row_groups)]
    except (UnusualError, OSError, pa.ArrowException, LookupError, TypeError, ValueError, RuntimeError, StopIteration):
        return None


def _row_group(reader: pq.ParquetFile, content: memoryview, number: int, loans: Histories) -> StoredSpans:
    # For one row, PyArrow opens each page, and gives the dictionaries. It must come first: asked about the metadata
    # of a damaged column, it would abort the process.
    first_row = next(reader.iter_batches(1, [number], use_threads=False))
    group = reader.metadata.row_group(number)
    expect(0 < group.num_rows <= _MOST_ROWS)
    ids, landmarks, months, counters, statuses, weights = (
        StoredColumn.of(content, group.column(position), group.num_rows)
        for position in range(len(COLUMNS_BUT_COVARIATES))
    )
    loan_by_code = loans.find(first_row["id"].dictionary)
    status_words = first_row["status"].dictionary.to_pylist()
    expect((len(loan_by_code), len(status_words)) == (ids.distinct, statuses.distinct) and loan_by_code.min() >= 0)

    # The next code must stand for the next step, and for the next month_after_landmark.
    day_by_code = months.numbers("<i4")
    count_by_code = counters.numbers("<i4")
    steps = loans.step.of_day(int(day_by_code[0])) + np.arange(len(day_by_code))
    expect(loans.step.first <= steps[0] and steps[-1] <= loans.step.last)
    expect((loans.step.first_days(steps) == day_by_code).all())
    expect((np.diff(count_by_code.astype(np.int64)) == 1).all())

    # There is a mark for each row and one for the end. It is 0 where a row continues a span.
    month_codes = months.codes()
    counter_codes = counters.codes()
    marks = np.full(group.num_rows + 1, _BREAK, np.uint8)
    _mark_jumps(month_codes, counter_codes, marks[1:-1].view(bool))
    id_runs = ids.runs()
    weight_runs = weights.runs()
    landmark_runs = landmarks.runs()
    status_runs = statuses.runs()
    marks[id_runs.edges] = _BREAK
    marks[weight_runs.edges] = _BREAK
    marks[landmark_runs.edges] = _NEW_LANDMARK
    survival_code = status_words.index(SURVIVAL) if SURVIVAL in status_words else -1
    event_runs = (status_runs.codes != survival_code).nonzero()[0]
    event_rows = status_runs.edges[event_runs + 1] - status_runs.edges[event_runs]
    marks[count_from(status_runs.edges[event_runs] + 1, event_rows)] |= _AFTER_EVENT

    # From here on, the arrays have a value for each span.
    edges = marks.view(bool).nonzero()[0]
    marks = marks.take(edges)
    row = edges[:-1]
    lengths = np.diff(edges)
    month_code = month_codes.take(row).astype(np.int64)
    counter_code = counter_codes.take(row).astype(np.int64)
    expect((month_code + lengths).max() <= len(day_by_code) and (counter_code + lengths).max() <= len(count_by_code))
    last_status = np.zeros(len(row), np.int64)
    event_of_run = loans.status_codes(status_words).take(status_runs.codes.take(event_runs))
    last_status[(marks[1:] >= _AFTER_EVENT).nonzero()[0]] = event_of_run.repeat(event_rows)
    landmark_code = landmark_runs.codes
    if len(landmark_code) < len(row):
        landmark_code = landmark_code.take(((marks[:-1] & _NEW_LANDMARK) > 0).cumsum() - 1)

    def spans_in_each(runs: CodeRuns) -> np.ndarray:
        return np.diff(edges.searchsorted(runs.edges))

    return StoredSpans(
        row=row,
        lengths=lengths,
        loan=loan_by_code.take(id_runs.codes).repeat(spans_in_each(id_runs)),
        landmark_day=landmarks.numbers("<i4").take(landmark_code),
        first_day=day_by_code.take(month_code),
        counter=count_by_code.take(counter_code),
        status=last_status,
        weight=weights.numbers("<f8").take(weight_runs.codes).repeat(spans_in_each(weight_runs)),
    )


def _mark_jumps(month_codes: np.ndarray, counter_codes: np.ndarray, jumps: np.ndarray) -> None:
    """Set `jumps[i]` if either code does not go up by one from row i to the next, in pieces that stay in the cache."""
    for start in range(0, len(jumps), _ROWS_IN_CACHE):
        stop = start + _ROWS_IN_CACHE
        months = month_codes[start : stop + 1]
        counters = counter_codes[start : stop + 1]
        piece = jumps[start:stop]
        np.not_equal(months[1:] - months[:-1], 1, out=piece)
        piece |= counters[1:] - counters[:-1] != 1
