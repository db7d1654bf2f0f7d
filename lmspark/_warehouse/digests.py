"""A checksum of rows that does not depend on their order, nor on how they are split into files."""

import zlib
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from lmspark._arrays.coded import coded, is_coded, plain
from lmspark._arrays.columns import mix, stored_values
from lmspark._libraries import has_views
from lmspark._warehouse.slices import id_hash

_AT_ONCE = 1 << 15  # rows, so that the words stay in the processor's cache
_ODD, _NULL = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)


def digest_of(rows: pa.Table) -> int:
    rows = pa.table([_with_words(column) if is_coded(column) else column for column in rows.columns], rows.column_names)
    return total(map(_digest, filter(len, rows.to_batches(_AT_ONCE))))


def _with_words(column: pa.ChunkedArray) -> pa.Array:
    """Each value's word is worked out once. Null is one more value."""
    array = coded(column)
    codes = array.indices.fill_null(len(array.dictionary)) if array.null_count else array.indices
    return pa.DictionaryArray.from_arrays(codes, np.append(_words(array.dictionary), _NULL), safe=False)


def total(digests: Iterable[int]) -> int:
    return sum(digests) % (1 << 64)


def _digest(batch: pa.RecordBatch) -> int:
    word = np.full(len(batch), zlib.crc32(repr(sorted(batch.schema.names)).encode()), np.uint64)
    for name in sorted(batch.schema.names):
        word ^= _words(plain(batch[name]))
        word *= _ODD
        word ^= word >> np.uint64(32)
    return int(mix(word).sum())


def _words(column: pa.Array) -> np.ndarray:
    if not len(column):
        return np.zeros(0, np.uint64)
    if pa.types.is_primitive(column.type) and column.type.bit_width >= 32:
        words = stored_values(column, f"u{column.type.bit_width // 8}").astype(np.uint64, copy=False)
    else:
        words = _of_texts(column.cast(pa.string()))
    return np.where(column.is_valid().to_numpy(zero_copy_only=False), words, _NULL) if column.null_count else words


def _of_texts(texts: pa.Array) -> np.ndarray:
    """A view holds a text of up to twelve bytes whole, with its length."""
    views = _views(texts) if has_views() else _views_by_hand(texts)
    words, is_long = views[::2] * _ODD ^ views[1::2], views.view(np.uint32)[::4] > 12
    if is_long.any():
        coded = texts.filter(pa.array(is_long)).fill_null("").dictionary_encode()
        words[is_long] = id_hash(coded.dictionary).view(np.uint64)[coded.indices.to_numpy()]
    return words


def _views(texts: pa.Array) -> np.ndarray:
    """Two words for each text."""
    viewed = texts.cast(pa.string_view())
    return np.frombuffer(viewed.buffers()[1], np.uint64, 2 * (viewed.offset + len(texts)))[2 * viewed.offset :]


def _views_by_hand(texts: pa.Array) -> np.ndarray:
    """As `_views`, as far as they are used: each length, and the bytes of each text that fits."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, texts.offset + len(texts) + 1)[texts.offset :]
    lengths = np.diff(bounds)
    views = np.zeros((len(texts), 16), np.uint8)
    views.view(np.uint32)[:, 0] = lengths
    is_filled = np.arange(12) < lengths[:, None]  # texts × bytes
    views[:, 4:][is_filled] = np.frombuffer(data or b"", np.uint8)[(bounds[:-1, None] + np.arange(12))[is_filled]]
    return views.view(np.uint64).ravel()
