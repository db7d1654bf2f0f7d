"""What cleaning's tasks do: read pieces of files, clean buckets of loans, and write slices."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._cleaning.chunks import Buckets, pack, split_by, unpack
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.rules import clean
from lmspark._compute.frames import Batches, dumps
from lmspark._method.months import from_dates
from lmspark._method.names import PARTITION
from lmspark._sources.files.cells import Span
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.source import Options, Source
from lmspark._warehouse.files import DataFile, TableFiles
from lmspark._warehouse.slices import Slice

# `kind` is a kind of raw rows or a table's name; or else the chunk is a Reading or a Counter, for the driver.
CHUNKS = pa.schema({"kind": pa.string(), "bucket": pa.int32(), "month": pa.int32(), "chunk": pa.binary()})
READING, COUNTS = "reading", "counts"
_Row = tuple[str, int, int | None, bytes]


def _batches(rows: Iterable[_Row]) -> Batches:
    held: list[_Row] = []
    size = 0
    for row in rows:
        held.append(row)
        size += len(row[-1])
        if size > 1 << 22:
            yield pa.record_batch([*zip(*held, strict=True)], CHUNKS)
            held, size = [], 0
    if held:
        yield pa.record_batch([*zip(*held, strict=True)], CHUNKS)


def _chunks(rows: pa.Table, kind: str) -> list[bytes]:
    chunks: list[bytes] = rows["chunk"].filter(pc.equal(rows["kind"], kind)).to_pylist()
    return chunks


def read_pieces(options: Options, rules: Rules, buckets: Buckets, pieces: list[tuple[Source, Span]]) -> Batches:
    types, reading = {field.name: field.type for field in (*rules.fixed, *rules.monthly)}, Reading()
    for kind in ("origination", "monthly"):
        its = [piece for piece in pieces if (piece[0].kind == "origination") == (kind == "origination")]
        tables = (rows for source, span in its for rows in Reader(source, options, types).rows(reading, span))
        yield from _batches((kind, group, None, chunk) for group, chunk in buckets.send(tables))
    yield from _batches([(READING, 0, None, dumps(reading))])


def clean_group(rules: Rules, buckets: Buckets, group: int, rows: pa.Table) -> Batches:
    yield from _batches((READING, 0, None, chunk) for chunk in _chunks(rows, READING))
    monthly, originations = (buckets.receive(group, _chunks(rows, kind)) for kind in ("monthly", "origination"))
    for bucket in monthly.keys() | originations.keys():
        yield from _batches(_clean_bucket(bucket, monthly.pop(bucket, []), originations.pop(bucket, []), rules))


def _clean_bucket(bucket: int, monthly: list[bytes], fixed: list[bytes], rules: Rules) -> Iterator[_Row]:
    originations, counts = unpack(fixed) if fixed else None, Counter[Any]()
    if monthly:
        cleaned = clean(unpack(monthly), originations, rules)
        counts = cleaned.counts
        if len(cleaned.rejects):
            yield "rejects", bucket, None, pack(cleaned.rejects)
        for name, table in (("loans", cleaned.loans), ("panel", cleaned.panel)):
            for month, part in split_by(table, from_dates(table[PARTITION])):
                counts[name, month] = len(part)
                yield name, bucket, month, pack(part)
    elif originations is not None:
        counts["origination_only"] = len(originations["id"].unique())
    yield COUNTS, bucket, None, dumps(counts)


def write_slice(
    targets: Mapping[str, TableFiles], part: Slice | None, rows: pa.Table
) -> Iterator[tuple[str, DataFile]]:
    """One file for each table. Rejects have no slice."""
    for name, target in targets.items():
        if chunks := _chunks(rows, name):
            yield name, target.write(unpack(chunks), part)
