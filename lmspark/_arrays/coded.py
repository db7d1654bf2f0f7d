"""Coded columns: Arrow dictionaries, which hold each value once and move as integer codes. Nulls are in the codes.

A column that is not coded is called plain.
"""

from typing import TypeVar

import numpy as np
import pyarrow as pa

Column = TypeVar("Column", pa.Array, pa.ChunkedArray)


def is_coded(column: pa.Array | pa.ChunkedArray) -> bool:
    return bool(pa.types.is_dictionary(column.type))


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The column as one array. Arrow's own function would copy a column that is in one piece already."""
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def coded(column: pa.Array | pa.ChunkedArray) -> pa.DictionaryArray:
    """The column as one coded array."""
    return whole(column).dictionary_encode()


def compact(column: pa.Array | pa.ChunkedArray) -> pa.DictionaryArray:
    """The column coded with only the values that occur, in the order in which they first do."""
    if not is_coded(column):
        return coded(column)
    array = whole(column)
    if array.null_count:
        return coded(plain(array))
    codes, used = coded_in_runs(array.indices.to_numpy())
    return pa.DictionaryArray.from_arrays(codes, array.dictionary.take(used), safe=False)


def coded_in_runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value's code, and the distinct values. A run of equal neighbours is hashed only once.

    A value must take four bytes, or a whole number of eight-byte words.
    """
    words_a_value = -(-values.itemsize // 8)
    words = values.view(f"u{min(values.itemsize, 8)}").reshape(len(values), words_a_value)  # (values, words)
    starts_run = np.ones(len(values), bool)
    np.not_equal(words[1:, 0], words[:-1, 0], out=starts_run[1:])
    for further_word in words.T[1:]:
        starts_run[1:] |= further_word[1:] != further_word[:-1]

    kind = pa.from_numpy_dtype(words.dtype) if words_a_value == 1 else pa.binary(values.itemsize)
    if np.count_nonzero(starts_run) >= len(values) // 2:  # the runs are too short to pay
        return _hashed(values, kind)
    run_starts = starts_run.nonzero()[0]
    codes, distinct = _hashed(values[run_starts], kind)
    return codes.repeat(np.diff(run_starts, append=len(values))), distinct


def _hashed(values: np.ndarray, kind: pa.DataType) -> tuple[np.ndarray, np.ndarray]:
    """Each value's code, and the distinct values, from Arrow's hash table. It reads their bytes as `kind`."""
    encoded = pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)]).dictionary_encode()
    distinct = encoded.dictionary
    return encoded.indices.to_numpy(), np.frombuffer(distinct.buffers()[1], values.dtype, len(distinct))


def plain(column: Column) -> Column:
    """The column with its values in place of any codes."""
    return column.cast(column.type.value_type) if is_coded(column) else column


def plain_rows(rows: pa.Table) -> pa.Table:
    """The table with every column plain."""
    return pa.table([*map(plain, rows.columns)], rows.column_names)
