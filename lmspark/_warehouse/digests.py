"""A checksum of rows that does not depend on their order, nor on how they are split into files.

Each value becomes a 64-bit word, a row's words are hashed together, and the digest is the sum of the rows' hashes. A
coded column is an Arrow dictionary: its distinct values, and each row's index into them.
"""

import zlib
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from lmspark._arrays.coded import coded, is_coded, plain
from lmspark._arrays.columns import mix, stored_values
from lmspark._libraries import has_views
from lmspark._warehouse.slices import id_hash

_AT_ONCE = 1 << 15  # rows, so that the words stay in the processor's cache
_ODD = np.uint64(0x9E3779B97F4A7C15)  # a factor that spreads a word's bits, and loses none
_NULL = np.uint64(0xD6E8FEB86659FD93)  # the word of a null
_INLINE_BYTES = 12  # the longest text that one of Arrow's string views holds whole


def digest_of(rows: pa.Table) -> int:
    """The digest of these rows, which is the same whether or not their columns are dictionaries."""
    columns = [_coded_words(column) if is_coded(column) else column for column in rows.columns]
    batches = pa.table(columns, rows.column_names).to_batches(_AT_ONCE)
    return total(_batch_digest(batch) for batch in batches if len(batch))


def total(digests: Iterable[int]) -> int:
    """The digest of several parts together. A negated digest takes its part away."""
    return sum(digests) % (1 << 64)


def _coded_words(column: pa.ChunkedArray) -> pa.Array:
    """A dictionary column with words in place of its values, so that each is worked out once. Null is one more."""
    array = coded(column)
    codes = array.indices.fill_null(len(array.dictionary)) if array.null_count else array.indices
    return pa.DictionaryArray.from_arrays(codes, np.append(_words(array.dictionary), _NULL), safe=False)


def _batch_digest(batch: pa.RecordBatch) -> int:
    names = sorted(batch.schema.names)
    row_hashes = np.full(len(batch), zlib.crc32(repr(names).encode()), np.uint64)
    for name in names:
        row_hashes ^= _words(plain(batch[name]))
        row_hashes *= _ODD
        row_hashes ^= row_hashes >> np.uint64(32)
    return int(mix(row_hashes).sum())


def _words(column: pa.Array) -> np.ndarray:
    """A word for each value: a number's own bits, or a hash of anything else as text."""
    if not len(column):
        return np.zeros(0, np.uint64)
    if pa.types.is_primitive(column.type) and column.type.bit_width >= 32:
        words = stored_values(column, f"u{column.type.bit_width // 8}").astype(np.uint64, copy=False)
    else:
        words = _text_words(column.cast(pa.string()))
    if column.null_count:
        return np.where(column.is_valid().to_numpy(zero_copy_only=False), words, _NULL)
    return words


def _text_words(texts: pa.Array) -> np.ndarray:
    """A word for each text. A short one's comes from its view, which holds its length and all its bytes."""
    views = _views(texts) if has_views() else _views_by_hand(texts)  # (2 * texts,)
    words = views[::2] * _ODD ^ views[1::2]
    lengths = views.view(np.uint32)[::4]
    is_long = lengths > _INLINE_BYTES
    if is_long.any():
        long_texts = texts.filter(pa.array(is_long)).fill_null("").dictionary_encode()
        words[is_long] = id_hash(long_texts.dictionary).view(np.uint64)[long_texts.indices.to_numpy()]
    return words


def _views(texts: pa.Array) -> np.ndarray:
    """Arrow's string views of the texts, as two words for each."""
    viewed = texts.cast(pa.string_view())
    return np.frombuffer(viewed.buffers()[1], np.uint64, 2 * (viewed.offset + len(texts)))[2 * viewed.offset :]


def _views_by_hand(texts: pa.Array) -> np.ndarray:
    """The views for a PyArrow that has none, as far as they are used: each length, and the first twelve bytes."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, texts.offset + len(texts) + 1)[texts.offset :]
    lengths = np.diff(bounds)
    views = np.zeros((len(texts), 16), np.uint8)
    views.view(np.uint32)[:, 0] = lengths
    is_filled = np.arange(_INLINE_BYTES) < lengths[:, None]  # (texts, bytes)
    positions = (bounds[:-1, None] + np.arange(_INLINE_BYTES))[is_filled]
    views[:, 4:][is_filled] = np.frombuffer(data or b"", np.uint8)[positions]
    return views.view(np.uint64).ravel()
