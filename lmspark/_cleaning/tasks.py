"""What cleaning's tasks do: read pieces of files, clean buckets of whole loans, and write slices to files.

Between those steps the rows travel as chunks: packed tables, each with a kind and a key that says where it goes.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa

from lmspark._cleaning.buckets import Buckets
from lmspark._cleaning.kept import CleanHistories, Rules
from lmspark._cleaning.rules import clean
from lmspark._compute.frames import dumps
from lmspark._compute.packing import pack, pack_both, unpack, unpack_both
from lmspark._compute.shuffle import Arrived, Chunk
from lmspark._sources.files.cells import Span
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.source import Options, Source
from lmspark._time.steps import Step
from lmspark._warehouse.files import DataFile, TableFiles
from lmspark._warehouse.slices import Slice

# The kinds of chunk.
_ORIGINATIONS, _MONTHLY = "origination", "monthly"  # raw rows: of an agency's origination files, and of any other
HISTORIES, REJECTED = "histories", "rejects"  # clean rows
READING, COUNTS = "reading", "counts"  # for the driver: a Reading, and a Counter


def read_pieces(
    options: Options, types: dict[str, pa.DataType], buckets: Buckets, pieces: list[tuple[Source, Span]]
) -> Iterator[Chunk]:
    """The raw rows of these pieces of files, each keyed by its loan's group of buckets, and what reading met."""
    reading = Reading()
    pieces_by_kind = {
        _ORIGINATIONS: [(source, span) for source, span in pieces if source.kind == "origination"],
        _MONTHLY: [(source, span) for source, span in pieces if source.kind != "origination"],
    }
    for kind, of_kind in pieces_by_kind.items():
        tables = (rows for source, span in of_kind for rows in Reader(source, options, types).rows(reading, span))
        for group, data in buckets.send(tables):
            yield Chunk(kind, group, 0, data)
    yield Chunk(READING, 0, 0, dumps(reading))


def clean_group(rules: Rules, buckets: Buckets, group: int, arrived: Arrived) -> Iterator[Chunk]:
    """Clean each bucket of a group, one at a time, and pass on what reading met."""
    for data in arrived[READING]:
        yield Chunk(READING, 0, 0, data)
    monthly = buckets.receive(group, arrived[_MONTHLY])
    originations = buckets.receive(group, arrived[_ORIGINATIONS])
    for bucket in monthly.keys() | originations.keys():
        yield from _clean_bucket(bucket, monthly.pop(bucket, None), originations.pop(bucket, None), rules)


def _clean_bucket(bucket: int, rows: pa.Table | None, originations: pa.Table | None, rules: Rules) -> Iterator[Chunk]:
    counts = Counter[Any]()
    if rows is not None:
        cleaned = clean(rows, originations, rules)
        counts = cleaned.counts
        if len(cleaned.rejects):
            yield Chunk(REJECTED, bucket, 0, pack(cleaned.rejects))
        for month, histories in cleaned.histories.by_partition():
            counts["loans", month] = len(histories.loans)
            counts["panel", month] = len(histories.monthly)
            yield Chunk(HISTORIES, bucket, month, pack_both(histories.loans, histories.monthly))
    elif originations is not None:
        counts["origination_only"] = counts["loans_read"] = len(originations["id"].unique())
    yield Chunk(COUNTS, bucket, 0, dumps(counts))


def write_slice(
    targets: Mapping[str, TableFiles], step: Step, part: Slice | None, arrived: Arrived
) -> Iterator[tuple[str, DataFile]]:
    """Write a slice's file of `loans` and of `panel`, or without a slice one of `rejects`."""
    if part is None:
        tables = {"rejects": unpack(arrived[REJECTED])}
    else:
        loans, monthly = unpack_both(arrived[HISTORIES])
        tables = {"loans": loans, "panel": CleanHistories(loans, monthly, step).panel()}
    for name, rows in tables.items():
        yield name, targets[name].write(rows.combine_chunks(), part)
