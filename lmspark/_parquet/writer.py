"""A Parquet file of run-encoded pages. The numbers are the field ids and enums of parquet.thrift."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._parquet.pages import Runs, encode, plain
from lmspark._parquet.thrift import Value, binary, i32, i64, sequence, struct

_MAGIC = b"PAR1"
_PHYSICAL = {pa.int32(): 1, pa.date32(): 1, pa.int64(): 2, pa.float64(): 5, pa.string(): 6}
_CONVERTED_AND_LOGICAL = {pa.string(): (0, 1), pa.date32(): (6, 6)}
_PLAIN, _RLE, _RLE_DICTIONARY = i32(0), i32(3), i32(8)
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2
_ZSTD = i32(6)


def write_runs(sink: pa.NativeFile, schema: pa.Schema, row_groups: Iterable[Sequence[Runs]]) -> int:
    """Write at least one row group, each a list of columns, and return the number of rows."""
    sink.write(_MAGIC)
    groups, total = [], 0
    for columns in row_groups:
        rows = int(columns[0].lengths.sum())
        dictionaries = cache(_compressed)  # a covariate shares its own with the same one at the landmark
        chunks = [_chunk(sink, dictionaries, *column, rows) for column in zip(schema, columns, strict=True)]
        size = sum(size for _, size in chunks)
        groups.append(struct({1: sequence([chunk for chunk, _ in chunks]), 2: i64(size), 3: i64(rows)}))
        total += rows
    root = struct({4: binary(b"schema"), 5: i32(len(schema))})
    footer = struct(
        {
            1: i32(1),
            2: sequence([root, *map(_schema_element, schema)]),
            3: i64(total),
            4: sequence(groups),
            6: binary(b"lmspark version 1.0.0 (build runs)"),
            7: sequence([struct({1: struct({})})] * len(schema)),  # statistics use each type's own order
        }
    ).encoded
    sink.write(footer + len(footer).to_bytes(4, "little") + _MAGIC)
    return total


def _schema_element(field: pa.Field) -> Value:
    element = {1: i32(_PHYSICAL[field.type]), 3: i32(field.nullable), 4: binary(field.name.encode())}
    if field.type in _CONVERTED_AND_LOGICAL:
        converted, logical = _CONVERTED_AND_LOGICAL[field.type]
        element |= {6: i32(converted), 10: struct({logical: struct({})})}
    return struct(element)


def _compressed(*parts: bytes | memoryview) -> pa.Buffer:
    # Arrow's pool reuses a large buffer, where malloc would map and fault in a new one for each page.
    body = pa.allocate_buffer(sum(map(len, parts)))
    pa.FixedSizeBufferWriter(body).writelines(parts)
    return pa.Codec("zstd", 1).compress(body)


def _chunk(
    sink: pa.NativeFile, dictionaries: Callable[[bytes], pa.Buffer], field: pa.Field, runs: Runs, rows: int
) -> tuple[Value, int]:
    """Write any dictionary page, and the data pages. Return their metadata and uncompressed size."""

    def page(kind: int, size: int, packed: pa.Buffer, details: dict[int, Value]) -> int:
        header = struct({1: i32(kind), 2: i32(size), 3: i32(len(packed)), **details}).encoded
        sink.writelines([header, packed])
        return len(header) + size

    dictionary, pages = encode(runs, rows, field.nullable)
    start, size, encodings = sink.tell(), 0, [_RLE, _PLAIN]
    if dictionary is not None:
        values, details = plain(dictionary), struct({1: i32(len(dictionary)), 2: _PLAIN})
        size = page(_DICTIONARY_PAGE, len(values), dictionaries(values), {7: details})
        encodings.append(_RLE_DICTIONARY)
    data_at = sink.tell()
    for count, body in pages:
        details = struct({1: i32(count), 2: encodings[-1], 3: _RLE, 4: _RLE})
        size += page(_DATA_PAGE, sum(map(len, body)), _compressed(*body), {5: details})
    metadata = {
        1: i32(_PHYSICAL[field.type]),
        2: sequence(encodings),
        3: sequence([binary(field.name.encode())]),
        4: _ZSTD,
        5: i64(rows),
        6: i64(size),
        7: i64(sink.tell() - start),
        9: i64(data_at),
    }
    if dictionary is not None:
        metadata[11] = i64(start)
    if field.name == "landmark":  # the column that readers filter on
        high, low = (binary(plain(pa.array([pick(dictionary)]))) for pick in (pc.max, pc.min))
        metadata[12] = struct({3: i64(0), 5: high, 6: low})
    return struct({2: i64(0), 3: struct(metadata)}), size
