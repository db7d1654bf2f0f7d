"""Columns as Arrow dictionaries, which move as integers. Each value is there once, and nulls are in the indices."""

from typing import TypeVar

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
    used = array.indices.dictionary_encode()
    return pa.DictionaryArray.from_arrays(used.indices, array.dictionary.take(used.dictionary), safe=False)


def plain(column: Column) -> Column:
    return column.cast(column.type.value_type) if is_coded(column) else column


def plain_rows(rows: pa.Table) -> pa.Table:
    return pa.table([*map(plain, rows.columns)], rows.column_names)
