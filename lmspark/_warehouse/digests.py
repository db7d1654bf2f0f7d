"""A checksum of rows that does not depend on their order, nor on how they are split into files."""

import zlib
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from lmspark._method.columns import mix
from lmspark._warehouse.slices import id_hash

_AT_ONCE = 1 << 15  # rows, so that the words stay in the processor's cache
_ODD, _NULL = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)


def digest_of(rows: pa.Table) -> int:
    return total(map(_digest, rows.to_batches(_AT_ONCE)))


def total(digests: Iterable[int]) -> int:
    return sum(digests) % (1 << 64)


def _digest(batch: pa.RecordBatch) -> int:
    word = np.full(len(batch), zlib.crc32(repr(sorted(batch.schema.names)).encode()), np.uint64)
    for name in sorted(batch.schema.names):
        word ^= _words(batch[name])
        word *= _ODD
        word ^= word >> np.uint64(32)
    return int(mix(word).sum())


def _words(column: pa.Array) -> np.ndarray:
    if column.null_count == len(column):
        return np.full(len(column), _NULL)
    if column.null_count:
        words, valid = np.full(len(column), _NULL), column.is_valid()
        words[valid.to_numpy(zero_copy_only=False)] = _words(column.filter(valid))
        return words
    if not pa.types.is_primitive(column.type) or column.type.bit_width < 32:
        coded = column.cast(pa.string()).dictionary_encode()
        return id_hash(coded.dictionary).view(np.uint64)[coded.indices.to_numpy()]
    return column.view(pa.uint64() if column.type.bit_width == 64 else pa.uint32()).to_numpy().astype(np.uint64)
