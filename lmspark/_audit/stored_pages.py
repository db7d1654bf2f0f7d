"""Parquet pages read as the runs that they hold, from the format's specification. Nothing here is the writer's.

Only the plainest kind of column is read: one without nulls, as a dictionary and a single zstd page of codes.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

_INT32, _STRUCT = 5, 12  # Thrift's compact types
_DATA_PAGE, _DICTIONARY_PAGE, _PLAIN, _RLE_DICTIONARY = 0, 2, 0, 8


class UnusualError(Exception):
    """The file is for a general reader, which will also tell whether it is damaged."""


def expect(usual: object) -> None:
    if not usual:
        raise UnusualError


class StoredColumn(NamedTuple):
    rows: int
    distinct: int
    dictionary: memoryview
    bits: int  # of a code
    body: memoryview

    @classmethod
    def of(cls, file: memoryview, chunk: pq.ColumnChunkMetaData, rows: int) -> "StoredColumn":
        expect(chunk.compression == "ZSTD" and chunk.has_dictionary_page and chunk.num_values == rows)
        expect(0 < chunk.dictionary_page_offset < chunk.data_page_offset and not chunk.file_path)
        data = file[chunk.dictionary_page_offset :][: chunk.total_compressed_size]
        first, dictionary, middle = _page(data, 0)
        second, codes, end = _page(data, middle)
        expect(first[1] == _DICTIONARY_PAGE and first[7][2] == _PLAIN and second[1] == _DATA_PAGE)
        expect((second[5][1], second[5][2]) == (rows, _RLE_DICTIONARY) and 0 < codes[0] <= 24)
        expect((chunk.dictionary_page_offset + middle, end) == (chunk.data_page_offset, chunk.total_compressed_size))
        return cls(rows, first[7][1], dictionary, codes[0], codes[1:])

    def numbers(self, kind: str) -> np.ndarray:
        values = np.frombuffer(self.dictionary, kind)
        expect(len(values) == self.distinct)
        return values

    def runs(self) -> tuple[np.ndarray, np.ndarray]:
        """Each run's code, and the rows at which the runs begin, then the end. A run is a varint and a code."""
        data, size = np.frombuffer(self.body, np.uint8), (self.bits + 7) // 8
        code_at = _after_varints(data) if size == 1 else _after_any_varints(self.body, size)
        expect(len(code_at) and code_at[-1] + size == len(data))
        begin = np.concatenate([[0], code_at[:-1] + size])
        header, codes = (data.take(begin) & 0x7F).astype(np.int64), data.take(code_at).astype(np.int64)
        longer, byte = (code_at - begin > 1).nonzero()[0], 1
        while len(longer):
            expect(byte < 4)
            more = data.take(begin.take(longer) + byte)
            header[longer] |= (more & 0x7F).astype(np.int64) << 7 * byte
            longer, byte = longer[more > 0x7F], byte + 1
        for byte in range(1, size):
            codes |= data.take(code_at + byte).astype(np.int64) << 8 * byte
        edges = np.zeros(len(header) + 1, np.int64)
        np.cumsum(header >> 1, out=edges[1:])
        expect(not np.bitwise_or.reduce(header) & 1 and header.min() > 0 and edges[-1] == self.rows)
        expect(codes.max() < min(self.distinct, 1 << self.bits))
        return codes, edges

    def codes(self) -> np.ndarray:
        """Each row's, where all are packed as one or two whole bytes. The caller must check their range."""
        expect(self.bits in (8, 16))
        parts, at = [], 0
        while at < len(self.body):
            header, at = _varint(self.body, at)
            expect(header & 1 and header > 1)
            parts.append(np.frombuffer(self.body, f"<u{self.bits // 8}", 8 * (header >> 1), at))
            at += parts[-1].nbytes
        expect(0 <= sum(map(len, parts)) - self.rows < 8)
        return np.concatenate(parts)[: self.rows]


def _after_varints(data: np.ndarray) -> np.ndarray:
    """For one-byte codes. A varint's byte follows any byte over 127; from there, its last byte and a code alternate."""
    number = np.arange(1, len(data) + 1, dtype=np.int32)
    since = number - np.maximum.accumulate(number * (data > 0x7F))
    return (since.astype(np.uint8) & 1).view(bool).nonzero()[0] + 1


def _after_any_varints(body: memoryview, size: int) -> np.ndarray:
    runs = re.findall(rb"(?s)[\x80-\xff]{0,3}[\x00-\x7f].{%d}" % size, body)
    return np.fromiter(map(len, runs), np.int64, len(runs)).cumsum() - size


def _page(data: memoryview, at: int) -> tuple[dict[int, Any], memoryview, int]:
    """Its header, its content and its end."""
    header, at = _struct(data, at)
    expect(header.keys() <= {1, 2, 3, 5, 7} and header[2] < 1 << 28 and header[3] <= len(data) - at)
    content = pa.Codec("zstd").decompress(data[at : at + header[3]], header[2])
    return header, memoryview(content).cast("B"), at + header[3]


def _struct(data: memoryview, at: int) -> tuple[dict[int, Any], int]:
    """By field number, where all fields are structs or numbers that are not negative."""
    fields, number = dict[int, Any](), 0
    while data[at]:
        step, kind = divmod(data[at], 16)
        expect(step and kind in (_INT32, _STRUCT))
        number += step
        if kind == _STRUCT:
            fields[number], at = _struct(data, at + 1)
        else:
            zigzag, at = _varint(data, at + 1)
            expect(zigzag % 2 == 0)
            fields[number] = zigzag // 2
    return fields, at + 1


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for count in range(5):
        value |= (data[at + count] & 0x7F) << 7 * count
        if data[at + count] < 0x80:
            return value, at + count + 1
    raise UnusualError
