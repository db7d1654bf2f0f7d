"""Arrow tables as compressed bytes, for a shuffle."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from lmspark._arrays.coded import compact, is_coded
from lmspark._compute.frames import compress, decompress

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
