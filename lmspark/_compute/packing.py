"""Arrow tables as compressed bytes, for a shuffle."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._compute.frames import compress, decompress
from lmspark._method.coded import compact, is_coded

_FEW_VALUES = 1024


def pack(table: pa.Table) -> bytes:
    for at, column in enumerate(table.columns):  # a slice still has its whole table's dictionaries
        if is_coded(column) and sum(len(chunk.dictionary) for chunk in column.chunks) > _FEW_VALUES:
            table = table.set_column(at, table.column_names[at], compact(column))
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return compress(sink.getvalue())


def pack_both(first: pa.Table, second: pa.Table) -> bytes:
    packed = pack(first)
    return b"".join([len(packed).to_bytes(8, "little"), packed, pack(second)])


def unpack_both(chunks: Iterable[bytes]) -> tuple[pa.Table, pa.Table]:
    cut = [(memoryview(chunk)[8:], int.from_bytes(chunk[:8], "little")) for chunk in chunks]
    return unpack(data[:at] for data, at in cut), unpack(data[at:] for data, at in cut)


def unpack(chunks: Iterable[bytes | memoryview]) -> pa.Table:
    return pa.concat_tables(unpack_each(chunks), promote_options="default")


def unpack_each(chunks: Iterable[bytes | memoryview]) -> Iterator[pa.Table]:
    return (pa.ipc.open_stream(decompress(chunk)).read_all() for chunk in chunks)


def split_by(table: pa.Table, keys: np.ndarray) -> Iterator[tuple[int, pa.Table]]:
    if len(keys):
        if (keys[1:] < keys[:-1]).any():
            small = (keys - keys.min()).astype(np.min_scalar_type(np.ptp(keys)))  # up to 16 bits, it is a radix sort
            order = np.argsort(small, kind="stable")
            table, keys = pc.take(table.combine_chunks(), order, boundscheck=False), keys[order]
        for start, end in pairwise([0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1), len(keys)]):
            yield int(keys[start]), table.slice(start, end - start)
