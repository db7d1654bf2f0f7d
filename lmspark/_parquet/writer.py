"""Writes a Parquet file of columns that are given as runs.

The numbers are the field ids and enums of parquet.thrift, whose names for them stand in the comments. A chunk is
Parquet's word for one column of one row group.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._parquet.pages import Runs, encode, plain
from lmspark._parquet.thrift import Value, binary, i32, i64, sequence, struct

_MAGIC = b"PAR1"
_PHYSICAL = {pa.int32(): 1, pa.date32(): 1, pa.int64(): 2, pa.float64(): 5, pa.string(): 6}  # Type
_CONVERTED_AND_LOGICAL = {pa.string(): (0, 1), pa.date32(): (6, 6)}  # ConvertedType, and the field of LogicalType
_PLAIN, _RLE, _RLE_DICTIONARY = i32(0), i32(3), i32(8)  # Encoding
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2  # PageType
_ZSTD = i32(6)  # CompressionCodec
_FILTERED_COLUMN = "landmark"  # the one that readers filter on, and so the one that has statistics


class _WrittenChunk(NamedTuple):
    metadata: Value  # a ColumnChunk
    uncompressed_size: int


def write_runs(sink: pa.NativeFile, schema: pa.Schema, row_groups: Iterable[Sequence[Runs]]) -> int:
    """Write at least one row group, each a list of columns, and return the number of rows."""
    sink.write(_MAGIC)
    groups = []
    total_rows = 0
    for columns in row_groups:
        rows = int(columns[0].lengths.sum())
        groups.append(_write_row_group(sink, schema, columns, rows))
        total_rows += rows
    footer = _file_metadata(schema, groups, total_rows).encoded
    sink.write(footer + len(footer).to_bytes(4, "little") + _MAGIC)
    return total_rows


def _write_row_group(sink: pa.NativeFile, schema: pa.Schema, columns: Sequence[Runs], rows: int) -> Value:
    """Write each column's chunk, and return the RowGroup that describes them."""
    compress_dictionary = cache(_compressed)  # a covariate shares its dictionary with the same one at the landmark
    chunks = [
        _write_chunk(sink, field, runs, rows, compress_dictionary) for field, runs in zip(schema, columns, strict=True)
    ]
    return struct(
        {
            1: sequence([chunk.metadata for chunk in chunks]),  # columns
            2: i64(sum(chunk.uncompressed_size for chunk in chunks)),  # total_byte_size
            3: i64(rows),  # num_rows
        }
    )


def _write_chunk(
    sink: pa.NativeFile, field: pa.Field, runs: Runs, rows: int, compress_dictionary: Callable[[bytes], pa.Buffer]
) -> _WrittenChunk:
    """Write a column's dictionary page, if it has one, and then its data pages."""
    dictionary, pages = encode(runs, rows, field.nullable)
    chunk_start = sink.tell()
    size = 0
    encodings = [_RLE, _PLAIN]
    data_encoding = _PLAIN
    if dictionary is not None:
        values = plain(dictionary)
        header = struct({1: i32(len(dictionary)), 2: _PLAIN})  # DictionaryPageHeader: num_values, encoding
        size += _write_page(sink, _DICTIONARY_PAGE, {7: header}, len(values), compress_dictionary(values))
        data_encoding = _RLE_DICTIONARY
        encodings.append(data_encoding)

    data_start = sink.tell()
    for page in pages:
        # DataPageHeader: num_values, encoding, and the encodings of the definition and repetition levels
        header = struct({1: i32(page.rows), 2: data_encoding, 3: _RLE, 4: _RLE})
        size += _write_page(sink, _DATA_PAGE, {5: header}, sum(map(len, page.body)), _compressed(*page.body))

    metadata = {  # ColumnMetaData
        1: i32(_PHYSICAL[field.type]),  # type
        2: sequence(encodings),
        3: sequence([binary(field.name.encode())]),  # path_in_schema
        4: _ZSTD,  # codec
        5: i64(rows),  # num_values
        6: i64(size),  # total_uncompressed_size
        7: i64(sink.tell() - chunk_start),  # total_compressed_size
        9: i64(data_start),  # data_page_offset
    }
    if dictionary is not None:
        metadata[11] = i64(chunk_start)  # dictionary_page_offset
    if field.name == _FILTERED_COLUMN:
        metadata[12] = _statistics(dictionary)
    return _WrittenChunk(struct({2: i64(0), 3: struct(metadata)}), size)  # file_offset, meta_data


def _write_page(sink: pa.NativeFile, kind: int, kinds_header: dict[int, Value], size: int, body: pa.Buffer) -> int:
    """Write a page whose body had `size` bytes before it was compressed. Return that size with the header's."""
    # PageHeader: type, uncompressed_page_size, compressed_page_size, and the header of its kind
    header = struct({1: i32(kind), 2: i32(size), 3: i32(len(body)), **kinds_header}).encoded
    sink.writelines([header, body])
    return len(header) + size


def _compressed(*parts: bytes | memoryview) -> pa.Buffer:
    # Arrow's pool reuses a large buffer, where malloc would map and fault in a new one for each page.
    body = pa.allocate_buffer(sum(map(len, parts)))
    pa.FixedSizeBufferWriter(body).writelines(parts)
    return pa.Codec("zstd", 1).compress(body)


def _statistics(dictionary: pa.Array) -> Value:
    """The Statistics of a column that has no nulls."""
    return struct(
        {
            3: i64(0),  # null_count
            5: binary(plain(pa.array([pc.max(dictionary)]))),  # max_value
            6: binary(plain(pa.array([pc.min(dictionary)]))),  # min_value
        }
    )


def _file_metadata(schema: pa.Schema, row_groups: list[Value], rows: int) -> Value:
    root = struct({4: binary(b"schema"), 5: i32(len(schema))})  # SchemaElement: name, num_children
    types_own_order = struct({1: struct({})})
    return struct(
        {
            1: i32(1),  # version
            2: sequence([root, *map(_schema_element, schema)]),  # schema
            3: i64(rows),  # num_rows
            4: sequence(row_groups),
            6: binary(b"lmspark version 1.0.0 (build runs)"),  # created_by
            7: sequence([types_own_order] * len(schema)),  # column_orders, which statistics follow
        }
    )


def _schema_element(field: pa.Field) -> Value:
    element = {
        1: i32(_PHYSICAL[field.type]),  # type
        3: i32(1 if field.nullable else 0),  # repetition_type: OPTIONAL or REQUIRED
        4: binary(field.name.encode()),  # name
    }
    if field.type in _CONVERTED_AND_LOGICAL:
        converted, logical = _CONVERTED_AND_LOGICAL[field.type]
        element[6] = i32(converted)  # converted_type
        element[10] = struct({logical: struct({})})  # logicalType
    return struct(element)
