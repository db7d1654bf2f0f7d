"""Parquet pages read as the runs that they hold, from the format's specification. Nothing here is the writer's.

Only the plainest kind of column is read: one without nulls, as a dictionary and a single zstd page of codes.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

_INT32, _STRUCT = 5, 12  # Thrift's compact types
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2  # types of page
_PLAIN, _RLE_DICTIONARY = 0, 8  # encodings

# The numbers of the fields of a page's header, and then of those in its data header or dictionary header.
_TYPE, _UNCOMPRESSED_SIZE, _COMPRESSED_SIZE, _DATA_HEADER, _DICTIONARY_HEADER = 1, 2, 3, 5, 7
_VALUE_COUNT, _ENCODING = 1, 2


class UnusualError(Exception):
    """The file is for a general reader, which will also tell whether it is damaged."""


def expect(usual: object) -> None:
    """Give the file up to a general reader, unless the condition holds."""
    if not usual:
        raise UnusualError


class CodeRuns(NamedTuple):
    """A column as runs, each of which repeats one code of its dictionary."""

    codes: np.ndarray  # (runs,)
    edges: np.ndarray  # (runs + 1,): the row at which each run begins, and then the number of rows


class _StoredPage(NamedTuple):
    header: dict[int, Any]  # by field number
    content: memoryview  # decompressed
    end: int  # the offset after it


class StoredColumn(NamedTuple):
    """One column of one row group, decompressed but not decoded."""

    rows: int
    distinct: int  # the values in its dictionary
    dictionary: memoryview
    bits: int  # of a code
    body: memoryview  # the codes, in Parquet's hybrid of runs and bit packing

    @classmethod
    def of(cls, file: memoryview, chunk: pq.ColumnChunkMetaData, rows: int) -> "StoredColumn":
        """The column that `chunk` locates among a file's bytes."""
        expect(chunk.compression == "ZSTD" and chunk.has_dictionary_page and chunk.num_values == rows)
        expect(0 < chunk.dictionary_page_offset < chunk.data_page_offset and not chunk.file_path)
        data = file[chunk.dictionary_page_offset :][: chunk.total_compressed_size]
        dictionary = _page(data, 0)
        codes = _page(data, dictionary.end)
        expect(dictionary.header[_TYPE] == _DICTIONARY_PAGE and codes.header[_TYPE] == _DATA_PAGE)
        dictionary_header = dictionary.header[_DICTIONARY_HEADER]
        data_header = codes.header[_DATA_HEADER]
        bits = codes.content[0]
        expect(dictionary_header[_ENCODING] == _PLAIN and data_header[_ENCODING] == _RLE_DICTIONARY)
        expect(data_header[_VALUE_COUNT] == rows and 0 < bits <= 24)
        expect(chunk.dictionary_page_offset + dictionary.end == chunk.data_page_offset)
        expect(codes.end == chunk.total_compressed_size)
        return cls(rows, dictionary_header[_VALUE_COUNT], dictionary.content, bits, codes.content[1:])

    def numbers(self, dtype: str) -> np.ndarray:
        """The dictionary's values, for a column of numbers."""
        values = np.frombuffer(self.dictionary, dtype)
        expect(len(values) == self.distinct)
        return values

    def runs(self) -> CodeRuns:
        """The runs of a column that holds nothing else. Each is stored as a varint of twice its rows, and a code."""
        data = np.frombuffer(self.body, np.uint8)
        code_size = (self.bits + 7) // 8
        code_offsets = _one_byte_code_offsets(data) if code_size == 1 else _code_offsets(self.body, code_size)
        expect(len(code_offsets) and code_offsets[-1] + code_size == len(data))

        header_offsets = np.concatenate([[0], code_offsets[:-1] + code_size])
        headers = (data.take(header_offsets) & 0x7F).astype(np.int64)
        unfinished = (code_offsets - header_offsets > 1).nonzero()[0]  # the runs whose varint has another byte
        byte = 1
        while len(unfinished):
            expect(byte < 4)
            next_bytes = data.take(header_offsets.take(unfinished) + byte)
            headers[unfinished] |= (next_bytes & 0x7F).astype(np.int64) << 7 * byte
            unfinished = unfinished[next_bytes > 0x7F]
            byte += 1

        codes = data.take(code_offsets).astype(np.int64)
        for byte in range(1, code_size):
            codes |= data.take(code_offsets + byte).astype(np.int64) << 8 * byte
        edges = np.zeros(len(headers) + 1, np.int64)
        np.cumsum(headers >> 1, out=edges[1:])
        any_bit_packed = np.bitwise_or.reduce(headers) & 1
        expect(not any_bit_packed and headers.min() > 0 and edges[-1] == self.rows)
        expect(codes.max() < min(self.distinct, 1 << self.bits))
        return CodeRuns(codes, edges)

    def codes(self) -> np.ndarray:
        """Each row's code, where all are packed as one or two whole bytes. The caller must check their range."""
        expect(self.bits in (8, 16))
        parts = []
        offset = 0
        while offset < len(self.body):
            header, offset = _varint(self.body, offset)
            groups_of_eight, is_bit_packed = divmod(header, 2)
            expect(is_bit_packed and groups_of_eight)
            parts.append(np.frombuffer(self.body, f"<u{self.bits // 8}", 8 * groups_of_eight, offset))
            offset += parts[-1].nbytes
        expect(0 <= sum(map(len, parts)) - self.rows < 8)
        return np.concatenate(parts)[: self.rows]


def _one_byte_code_offsets(data: np.ndarray) -> np.ndarray:
    """Where each run's code is, if codes have one byte.

    A varint's byte follows any byte over 127. From there on, a varint's last byte and a code alternate.
    """
    number = np.arange(1, len(data) + 1, dtype=np.int32)
    last_high_byte = np.maximum.accumulate(number * (data > 0x7F))  # its number, or 0 before the first
    ends_varint = ((number - last_high_byte).astype(np.uint8) & 1).view(bool)
    return ends_varint.nonzero()[0] + 1


def _code_offsets(body: memoryview, code_size: int) -> np.ndarray:
    """Where each run's code is, for codes of any size."""
    runs = re.findall(rb"(?s)[\x80-\xff]{0,3}[\x00-\x7f].{%d}" % code_size, body)
    return np.fromiter(map(len, runs), np.int64, len(runs)).cumsum() - code_size


def _page(data: memoryview, offset: int) -> _StoredPage:
    header, start = _struct(data, offset)
    expect(header.keys() <= {_TYPE, _UNCOMPRESSED_SIZE, _COMPRESSED_SIZE, _DATA_HEADER, _DICTIONARY_HEADER})
    end = start + header[_COMPRESSED_SIZE]
    expect(header[_UNCOMPRESSED_SIZE] < 1 << 28 and end <= len(data))
    content = pa.Codec("zstd").decompress(data[start:end], header[_UNCOMPRESSED_SIZE])
    return _StoredPage(header, memoryview(content).cast("B"), end)


def _struct(data: memoryview, offset: int) -> tuple[dict[int, Any], int]:
    """A Thrift struct's fields by number, and the offset after it. All must be structs or numbers from 0 up."""
    fields: dict[int, Any] = {}
    number = 0
    while data[offset]:
        number_gap, kind = divmod(data[offset], 16)
        expect(number_gap and kind in (_INT32, _STRUCT))
        number += number_gap
        if kind == _STRUCT:
            fields[number], offset = _struct(data, offset + 1)
        else:
            zigzag, offset = _varint(data, offset + 1)
            expect(zigzag % 2 == 0)
            fields[number] = zigzag // 2
    return fields, offset + 1


def _varint(data: memoryview, offset: int) -> tuple[int, int]:
    """A number that is stored in seven bits a byte, and the offset after it."""
    value = 0
    for count in range(5):
        value |= (data[offset + count] & 0x7F) << 7 * count
        if data[offset + count] < 0x80:
            return value, offset + count + 1
    raise UnusualError
