"""What cleaning's tasks do: read pieces of files, clean buckets of loans, and write slices."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa

from lmspark._cleaning.buckets import Buckets
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.rules import clean
from lmspark._compute.frames import dumps
from lmspark._compute.packing import pack, split_by, unpack
from lmspark._compute.shuffle import Arrived, Chunk
from lmspark._method.months import from_dates
from lmspark._method.names import PARTITION
from lmspark._sources.files.cells import Span
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.source import Options, Source
from lmspark._warehouse.files import DataFile, TableFiles
from lmspark._warehouse.slices import Slice

# A chunk's kind is a kind of raw rows or a table's name; or else it is a Reading or a Counter, for the driver.
READING, COUNTS = "reading", "counts"


def read_pieces(
    options: Options, types: dict[str, pa.DataType], buckets: Buckets, pieces: list[tuple[Source, Span]]
) -> Iterator[Chunk]:
    reading = Reading()
    for kind in ("origination", "monthly"):
        its = [piece for piece in pieces if (piece[0].kind == "origination") == (kind == "origination")]
        tables = (rows for source, span in its for rows in Reader(source, options, types).rows(reading, span))
        yield from (Chunk(kind, group, 0, data) for group, data in buckets.send(tables))
    yield Chunk(READING, 0, 0, dumps(reading))


def clean_group(rules: Rules, buckets: Buckets, group: int, arrived: Arrived) -> Iterator[Chunk]:
    yield from (Chunk(READING, 0, 0, data) for data in arrived[READING])
    monthly, originations = (buckets.receive(group, arrived[kind]) for kind in ("monthly", "origination"))
    for bucket in monthly.keys() | originations.keys():
        yield from _clean_bucket(bucket, monthly.pop(bucket, []), originations.pop(bucket, []), rules)


def _clean_bucket(bucket: int, monthly: list[bytes], fixed: list[bytes], rules: Rules) -> Iterator[Chunk]:
    originations, counts = unpack(fixed) if fixed else None, Counter[Any]()
    if monthly:
        cleaned = clean(unpack(monthly), originations, rules)
        counts = cleaned.counts
        if len(cleaned.rejects):
            yield Chunk("rejects", bucket, 0, pack(cleaned.rejects))
        for name, table in (("loans", cleaned.loans), ("panel", cleaned.panel)):
            for month, part in split_by(table, from_dates(table[PARTITION])):
                counts[name, month] = len(part)
                yield Chunk(name, bucket, month, pack(part))
    elif originations is not None:
        counts["origination_only"] = len(originations["id"].unique())
    yield Chunk(COUNTS, bucket, 0, dumps(counts))


def write_slice(
    targets: Mapping[str, TableFiles], part: Slice | None, arrived: Arrived
) -> Iterator[tuple[str, DataFile]]:
    """One file for each table. Rejects have no slice."""
    for name, chunks in arrived.items():
        yield name, targets[name].write(unpack(chunks).combine_chunks(), part)
