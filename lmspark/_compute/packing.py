"""Arrow tables as compressed bytes, for a shuffle.

A coded column is an Arrow dictionary: its distinct values, and each row's index into them.
"""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from lmspark._arrays.coded import compact, is_coded
from lmspark._compute.frames import compress, decompress

_FEW_VALUES = 1024  # a dictionary of no more is not worth a pass to shrink it
_SIZE_BYTES = 8


def pack(table: pa.Table) -> bytes:
    """The table as bytes. A part cut from a larger table still has its dictionaries, so large ones are shrunk."""
    for index, column in enumerate(table.columns):
        if is_coded(column) and sum(len(chunk.dictionary) for chunk in column.chunks) > _FEW_VALUES:
            table = table.set_column(index, table.column_names[index], compact(column))
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return compress(sink.getvalue())


def unpack(chunks: Iterable[bytes | memoryview]) -> pa.Table:
    """Join packed tables into one. A column that some lack is null in their rows."""
    return pa.concat_tables(unpack_each(chunks), promote_options="default")


def unpack_each(chunks: Iterable[bytes | memoryview]) -> Iterator[pa.Table]:
    return (pa.ipc.open_stream(decompress(chunk)).read_all() for chunk in chunks)


def pack_both(first: pa.Table, second: pa.Table) -> bytes:
    """Two tables that travel together: the first one's packed size, and then each of them packed."""
    packed_first = pack(first)
    return b"".join([len(packed_first).to_bytes(_SIZE_BYTES, "little"), packed_first, pack(second)])


def unpack_both(chunks: Iterable[bytes]) -> tuple[pa.Table, pa.Table]:
    """Undo `pack_both`, joining all the first tables and all the second ones."""
    firsts = []
    seconds = []
    for chunk in chunks:
        first_end = _SIZE_BYTES + int.from_bytes(chunk[:_SIZE_BYTES], "little")
        firsts.append(memoryview(chunk)[_SIZE_BYTES:first_end])
        seconds.append(memoryview(chunk)[first_end:])
    return unpack(firsts), unpack(seconds)
