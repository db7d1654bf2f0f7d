"""Cleaning's two shuffles. Spark moves compressed Arrow tables, so it never handles single rows."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from lmspark._cleaning.rules import Rules, clean
from lmspark._method.months import from_dates
from lmspark._method.names import PARTITION
from lmspark._warehouse.files import DataFile, TableFiles
from lmspark._warehouse.slices import Slice, id_hash

_ZSTD = pa.ipc.IpcWriteOptions(compression=pa.Codec("zstd", 1), use_threads=False)


def pack(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=_ZSTD) as writer:
        writer.write_table(table)
    chunk: bytes = sink.getvalue().to_pybytes()
    return chunk


def unpack(chunks: Iterable[bytes]) -> pa.Table:
    return pa.concat_tables((pa.ipc.open_stream(chunk).read_all() for chunk in chunks), promote_options="default")


def split_by(table: pa.Table, keys: np.ndarray) -> Iterator[tuple[int, pa.Table]]:
    if len(keys):
        order = np.argsort(keys.astype(np.int16), kind="stable")  # a radix sort, at this width
        table, keys = table.combine_chunks().take(order), keys[order]
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(keys)) + 1), len(keys)]):
            yield int(keys[start]), table.slice(start, end - start)


def to_buckets(rows: pa.Table, buckets: int) -> Iterator[tuple[int, bytes]]:
    """By id, so that a bucket holds whole loans."""
    ids = rows["id"].combine_chunks().dictionary_encode()
    for bucket, part in split_by(rows, (id_hash(ids.dictionary) % buckets)[ids.indices.to_numpy()]):
        yield bucket, pack(part)


def clean_bucket(bucket: int, chunks: Iterable[tuple[str, bytes]], rules: Rules) -> Iterator[tuple[Any, ...]]:
    """Yield ("counts", Counter), and (table, bucket, origination month, chunk) for the three tables."""
    held: dict[bool, list[bytes]] = {True: [], False: []}
    for kind, chunk in chunks:
        held[kind == "origination"].append(chunk)
    originations = unpack(held[True]) if held[True] else None
    counts: Counter[Any] = Counter()
    if held[False]:
        cleaned = clean(unpack(held.pop(False)), originations, rules)
        counts["origination_only"] = cleaned.origination_only
        counts.update(("reject", reason) for reason in cleaned.rejects["reason"].to_pylist())
        counts.update(("status", status) for status in cleaned.loans["status"].to_pylist())
        if len(cleaned.rejects):
            yield "rejects", bucket, None, pack(cleaned.rejects)
        for name, table in (("loans", cleaned.loans), ("panel", cleaned.panel)):
            for month, part in split_by(table, from_dates(table[PARTITION])):
                counts[name, month] = len(part)
                yield name, bucket, month, pack(part)
    elif originations is not None:
        counts["origination_only"] = len(originations["id"].unique())
    yield "counts", counts


def write_chunks(
    chunks: Iterable[tuple[str, Slice | None, bytes]], targets: Mapping[str, TableFiles]
) -> Iterator[tuple[str, DataFile]]:
    """One file for each table and slice."""
    held: dict[tuple[str, Slice | None], list[bytes]] = {}
    for name, part, chunk in chunks:
        held.setdefault((name, part), []).append(chunk)
    for (name, part), its_chunks in held.items():
        yield name, targets[name].write(unpack(its_chunks), part)
