"""What cleaning's tasks do: read pieces of files, clean buckets of loans, and write slices."""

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

# A chunk's kind is a kind of raw rows, clean histories or rejects; or else a Reading or a Counter, for the driver.
HISTORIES, READING, COUNTS = "histories", "reading", "counts"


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
        yield from _clean_bucket(bucket, monthly.pop(bucket, None), originations.pop(bucket, None), rules)


def _clean_bucket(bucket: int, rows: pa.Table | None, originations: pa.Table | None, rules: Rules) -> Iterator[Chunk]:
    counts = Counter[Any]()
    if rows is not None:
        cleaned = clean(rows, originations, rules)
        counts = cleaned.counts
        if len(cleaned.rejects):
            yield Chunk("rejects", bucket, 0, pack(cleaned.rejects))
        for month, histories in cleaned.histories.by_partition():
            counts["loans", month], counts["panel", month] = len(histories.loans), len(histories.monthly)
            yield Chunk(HISTORIES, bucket, month, pack_both(histories.loans, histories.monthly))
    elif originations is not None:
        counts["origination_only"] = counts["loans_read"] = len(originations["id"].unique())
    yield Chunk(COUNTS, bucket, 0, dumps(counts))


def write_slice(
    targets: Mapping[str, TableFiles], step: Step, part: Slice | None, arrived: Arrived
) -> Iterator[tuple[str, DataFile]]:
    """One file for each table. Rejects have no slice."""
    if part is None:
        tables = {"rejects": unpack(arrived["rejects"])}
    else:
        histories = CleanHistories(*unpack_both(arrived[HISTORIES]), step)
        tables = {"loans": histories.loans, "panel": histories.panel()}
    for name, rows in tables.items():
        yield name, targets[name].write(rows.combine_chunks(), part)
