"""Columns as Arrow dictionaries, which move as integers. Each value is there once, and nulls are in the indices."""

from typing import TypeVar

import numpy as np
import pyarrow as pa

Column = TypeVar("Column", pa.Array, pa.ChunkedArray)


def is_coded(column: pa.Array | pa.ChunkedArray) -> bool:
    return bool(pa.types.is_dictionary(column.type))


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """In one piece. Arrow's own function copies a column that is so already."""
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def coded(column: pa.Array | pa.ChunkedArray) -> pa.DictionaryArray:
    return whole(column).dictionary_encode()


def compact(column: pa.Array | pa.ChunkedArray) -> pa.DictionaryArray:
    """With only the values that occur, in the order in which they first do."""
    if not is_coded(column):
        return coded(column)
    array = whole(column)
    if array.null_count:
        return coded(plain(array))
    codes, used = coded_in_runs(array.indices.to_numpy())
    return pa.DictionaryArray.from_arrays(codes, array.dictionary.take(used), safe=False)


def coded_in_runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Codes, and the distinct values, for items of four bytes or of whole words. Each run is hashed once."""
    words = values.view(f"u{min(values.itemsize, 8)}").reshape(len(values), -(-values.itemsize // 8))
    is_head = np.ones(len(values), bool)
    np.not_equal(words[1:, 0], words[:-1, 0], out=is_head[1:])
    for further in words.T[1:]:
        is_head[1:] |= further[1:] != further[:-1]
    heads = is_head.nonzero()[0] if np.count_nonzero(is_head) < len(values) // 2 else None
    some = values if heads is None else values[heads]
    kind = pa.from_numpy_dtype(words.dtype) if words.shape[1] == 1 else pa.binary(values.itemsize)
    found = pa.Array.from_buffers(kind, len(some), [None, pa.py_buffer(some)]).dictionary_encode()
    codes, distinct = found.indices.to_numpy(), found.dictionary
    distinct = np.frombuffer(distinct.buffers()[1], values.dtype, len(distinct))
    return codes if heads is None else codes.repeat(np.diff(heads, append=len(values))), distinct


def plain(column: Column) -> Column:
    return column.cast(column.type.value_type) if is_coded(column) else column


def plain_rows(rows: pa.Table) -> pa.Table:
    return pa.table([*map(plain, rows.columns)], rows.column_names)
