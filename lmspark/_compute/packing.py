"""Arrow tables as compressed bytes, for a shuffle."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from lmspark._compute.frames import compress, decompress


def pack(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return compress(sink.getvalue())


def unpack(chunks: Iterable[bytes]) -> pa.Table:
    return pa.concat_tables(unpack_each(chunks), promote_options="default")


def unpack_each(chunks: Iterable[bytes]) -> Iterator[pa.Table]:
    return (pa.ipc.open_stream(decompress(chunk)).read_all() for chunk in chunks)


def split_by(table: pa.Table, keys: np.ndarray) -> Iterator[tuple[int, pa.Table]]:
    if len(keys):
        small = (keys - keys.min()).astype(np.min_scalar_type(np.ptp(keys)))  # up to 16 bits, it is a radix sort
        order = np.argsort(small, kind="stable")
        table, keys = table.combine_chunks().take(order), keys[order]
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(keys)) + 1), len(keys)]):
            yield int(keys[start]), table.slice(start, end - start)
