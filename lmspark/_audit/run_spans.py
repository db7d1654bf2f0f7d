"""A short cut from a file to its spans, for stacks that are stored as runs: no column is expanded to values.

A span breaks where a run of ids, landmarks or weights ends, after an event, and where the month's or the counter's
code does not go up by one. So every stored row still counts.
"""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lmspark._arrays.columns import count_from
from lmspark._audit.spans import CORE, StoredSpans
from lmspark._audit.stored_pages import StoredColumn, UnusualError, expect
from lmspark._histories.histories import Histories
from lmspark._schemas.names import STACKS, SURVIVAL
from lmspark._warehouse.files import DataFile, TableFiles

_MOST_BYTES, _MOST_ROWS = 1 << 26, 1 << 25  # in a file, and in a row group: each is held whole
_NEW_LANDMARK, _AFTER_EVENT = 2, 4  # as marks on a row, where 1 is any other break


def spans_from_runs(table: TableFiles, file: DataFile, loans: Histories) -> list[StoredSpans] | None:
    """For each row group. None for a file that is stored in any other way, is damaged, or has unknown ids."""
    try:
        expect(not file.deleted and file.size <= _MOST_BYTES)
        expect(all(table.schema.field(name).type == STACKS.field(name).type for name in CORE))
        with table.fs.open_input_file(f"{table.folder}/{file.path}") as source:
            content = source.read_buffer()
        metadata = pq.read_metadata(pa.BufferReader(content))
        expect([*metadata.schema.to_arrow_schema()] == [STACKS.field(name).with_nullable(False) for name in CORE])
        reader = pq.ParquetFile(pa.BufferReader(content), metadata=metadata, read_dictionary=["id", "status"])
        return [_row_group(reader, memoryview(content).cast("B"), at, loans) for at in range(reader.num_row_groups)]
    except (UnusualError, OSError, pa.ArrowException, LookupError, TypeError, ValueError, RuntimeError, StopIteration):
        return None


def _row_group(reader: pq.ParquetFile, content: memoryview, number: int, loans: Histories) -> StoredSpans:
    # For one row, PyArrow opens each page, and gives the dictionaries. It must come first: asked about the metadata
    # of a damaged column, it would abort the process.
    first_row = next(reader.iter_batches(1, [number], use_threads=False))
    group = reader.metadata.row_group(number)
    expect(0 < group.num_rows <= _MOST_ROWS)
    stored = [StoredColumn.of(content, group.column(at), group.num_rows) for at in range(len(CORE))]
    ids, landmarks, months, counters, statuses, weights = stored
    known, words = loans.find(first_row["id"].dictionary), first_row["status"].dictionary.to_pylist()
    expect((len(known), len(words)) == (ids.distinct, statuses.distinct) and known.min() >= 0)
    days, counts = months.numbers("<i4"), counters.numbers("<i4")
    steps = loans.step.of_day(int(days[0])) + np.arange(len(days))
    expect(loans.step.first <= steps[0] and steps[-1] <= loans.step.last)
    expect((loans.step.first_days(steps) == days).all() and (np.diff(counts.astype(np.int64)) == 1).all())

    month, counter, marks = months.codes(), counters.codes(), np.ones(group.num_rows + 1, np.uint8)
    _mark_jumps(month, counter, marks[1:-1].view(bool))
    (id_, id_edges), (weight, weight_edges), (landmark, landmark_edges) = ids.runs(), weights.runs(), landmarks.runs()
    marks[id_edges] = marks[weight_edges] = 1
    marks[landmark_edges] = _NEW_LANDMARK
    status, status_edges = statuses.runs()
    events = (status != (words.index(SURVIVAL) if SURVIVAL in words else -1)).nonzero()[0]
    repeats = status_edges[events + 1] - status_edges[events]
    marks[count_from(status_edges[events] + 1, repeats)] |= _AFTER_EVENT

    edges = marks.view(bool).nonzero()[0]
    row, lengths, marks = edges[:-1], np.diff(edges), marks.take(edges)
    month, counter = month.take(row).astype(np.int64), counter.take(row).astype(np.int64)
    expect((month + lengths).max() <= len(days) and (counter + lengths).max() <= len(counts))
    last_status, codes = np.zeros(len(row), np.int64), loans.status_codes(words)
    last_status[(marks[1:] >= _AFTER_EVENT).nonzero()[0]] = codes.take(status.take(events)).repeat(repeats)
    if len(landmark) < len(row):
        landmark = landmark.take((marks[:-1] & _NEW_LANDMARK > 0).cumsum() - 1)
    return StoredSpans(
        row,
        lengths,
        known.take(id_).repeat(np.diff(edges.searchsorted(id_edges))),
        landmarks.numbers("<i4").take(landmark),
        days.take(month),
        counts.take(counter),
        last_status,
        weights.numbers("<f8").take(weight).repeat(np.diff(edges.searchsorted(weight_edges))),
    )


def _mark_jumps(month: np.ndarray, counter: np.ndarray, jumps: np.ndarray) -> None:
    """In pieces that stay in the processor's cache."""
    for at in range(0, len(jumps), piece := 1 << 17):
        months, counters = month[at : at + piece + 1], counter[at : at + piece + 1]
        np.not_equal(months[1:] - months[:-1], 1, out=(some := jumps[at : at + piece]))
        some |= counters[1:] - counters[:-1] != 1
