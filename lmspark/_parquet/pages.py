"""Parquet pages made straight from runs, without first expanding them to rows.

In a stack, a column either repeats one value (the id, the landmark, a covariate at the landmark) or walks
along a short table (the month, the counter, a monthly covariate). Parquet's dictionary encoding can say
the first in two or three bytes, and the second is a copy of a slice of codes. So the work goes by
stacks, where a general writer's goes by rows. Loans of one shape even share those bytes.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._method.columns import count_from, is_varied
from lmspark._parquet.thrift import varint

_PLAIN_ROWS = 1 << 14  # in one page: zstd looks for shorter repeats in a small one
_PACKED_CODES = 1 << 19  # in one bit-packed run, which Spark unpacks whole
# By a slice's length, which bytes of its view hold data: up to twelve whole, or the first four of more.
_INLINE = np.frombuffer(b"".join((bytes(4) + b"\xff" * n).ljust(16, b"\0") for n in (*range(13), 4)), "V16")


class Copies(NamedTuple):
    """Runs in consecutive blocks, of which the i-th is written `times[i]` over."""

    block: np.ndarray  # of each run
    times: np.ndarray


class Runs(NamedTuple):
    """A column whose i-th run is `lengths[i]` rows that begin at `values[starts[i]]`."""

    values: pa.Array
    starts: np.ndarray
    lengths: np.ndarray
    walks: bool = False  # each row takes the next value, rather than the same
    copies: Copies | None = None  # only for a column that cannot be null

    @classmethod
    def whole(cls, values: pa.Array) -> "Runs":
        return cls(values, np.zeros(1, np.int64), np.array([len(values)]), walks=True)

    def expand(self) -> pa.Array:
        index = count_from(self.starts, self.lengths) if self.walks else self.starts.repeat(self.lengths)
        return self.values.take(index)


class Page(NamedTuple):
    rows: int
    body: Sequence[bytes | memoryview]  # in parts


def encode(runs: Runs, nullable: bool) -> tuple[pa.Array | None, list[Page]]:
    """The dictionary, unless the values are plain, and the data pages."""
    low, high = runs.starts.min(), (runs.starts + (runs.lengths if runs.walks else 1)).max()
    runs = runs._replace(values=runs.values[low:high], starts=runs.starts - low)
    if runs.walks and len(runs.starts) == 1 and not runs.copies and is_varied(runs.values):
        parts = (runs.values[at : at + _PLAIN_ROWS] for at in range(0, len(runs.values), _PLAIN_ROWS))
        return None, [Page(len(part), _plain_body(part, nullable)) for part in parts]
    head, present = _without_nulls(runs, nullable)
    dictionary, body = _coded_body(present)
    times = 1 if runs.copies is None else runs.copies.times[runs.copies.block]
    return dictionary, [Page(int((runs.lengths * times).sum()), [*head, *body])]


def _plain_body(values: pa.Array, nullable: bool) -> list[bytes]:
    head, present = _without_nulls(Runs.whole(values), nullable)
    return [*head, plain(present.values)]


def _without_nulls(runs: Runs, nullable: bool) -> tuple[list[bytes], Runs]:
    """A page's definition levels, which say where the nulls are, and the runs of its other values."""
    values, starts, lengths = runs[:3]
    levels = _run_length(np.ones(1, int), lengths.sum(keepdims=True), 1) if nullable else b""
    if values.null_count:
        valid = values.is_valid().to_numpy(zero_copy_only=False)
        if runs.walks:
            bits = np.packbits(_slices(valid.view(np.uint8), starts, lengths), bitorder="little")
            levels = varint(len(bits) << 1 | 1) + bits.tobytes()
        else:
            levels = _run_length(valid[starts], lengths, 1)
            starts, lengths = starts[valid[starts]], lengths[valid[starts]]
        nulls, values = np.flatnonzero(~valid), values.drop_null()
        if runs.walks:
            lengths = lengths - np.searchsorted(nulls, starts + lengths) + np.searchsorted(nulls, starts)
        starts = starts - np.searchsorted(nulls, starts)
    head = [len(levels).to_bytes(4, "little"), levels] if nullable else []
    return head, runs._replace(values=values, starts=starts, lengths=lengths)


def _coded_body(runs: Runs) -> tuple[pa.Array, Sequence[bytes | memoryview]]:
    coded, starts, lengths = _coded(runs.values), runs.starts, runs.lengths
    codes = coded.indices.to_numpy()
    bits_needed = max(1, (len(coded.dictionary) - 1).bit_length())
    if not lengths.any():
        return coded.dictionary, [bytes([bits_needed])]
    if not runs.walks:
        body = _run_length(codes[starts], lengths, bits_needed, runs.copies)
        return coded.dictionary, [bytes([bits_needed]), body]
    # Whole bytes for each code, so that slices can be copied and zstd finds the repeats.
    size = (bits_needed + 7) // 8
    narrow = codes.astype(f"<u{size + (size == 3)}").view(np.uint8)
    packed = _slices(narrow.reshape(-1, 4)[:, :3].ravel() if size == 3 else narrow, starts * size, lengths * size)
    whole = packed.data if runs.copies is None else memoryview(b"".join(_copied(packed, lengths * size, runs.copies)))
    parts: list[bytes | memoryview] = [bytes([8 * size])]
    for start in range(0, len(whole), _PACKED_CODES * size):
        some = whole[start : start + _PACKED_CODES * size]
        parts += [varint(-(-len(some) // (8 * size)) << 1 | 1), some, bytes(-len(some) % (8 * size))]
    return coded.dictionary, parts


def _coded(values: pa.Array) -> pa.DictionaryArray:
    """Amounts that hardly ever repeat are their own dictionary, which spares hashing them."""
    if not is_varied(values):
        return values.dictionary_encode()
    return pa.DictionaryArray.from_arrays(np.arange(len(values), dtype=np.int32), values, safe=False)


def plain(values: pa.Array) -> bytes:
    """The body of a dictionary page, or of a plain one."""
    if values.type != pa.string():
        return (values.view(pa.int32()) if values.type == pa.date32() else values).to_numpy().tobytes()
    texts = values.cast(pa.binary())
    sizes = pc.binary_length(texts).view(pa.binary(4)).cast(pa.binary())
    joined = pc.binary_join_element_wise(sizes, texts, b"")
    return joined.buffers()[2].to_pybytes() if len(values) else b""


def _run_length(codes: np.ndarray, lengths: np.ndarray, bits: int, copies: Copies | None = None) -> bytes:
    """Each run as a varint of twice its length, then its code. Both fit one 64-bit word."""
    changes = codes[1:] != codes[:-1]
    if copies:
        changes |= copies.block[1:] != copies.block[:-1]
    if not changes.all():
        firsts = np.concatenate([[0], np.flatnonzero(changes) + 1])
        codes, lengths = codes[firsts], np.add.reduceat(lengths, firsts)
        copies = copies and Copies(copies.block[firsts], copies.times)
    rest = lengths << 1
    word, shift = rest & 0x7F, np.full(len(rest), 8)
    for byte in (1, 2, 3):
        rest = rest >> 7
        more = rest > 0
        if not more.any():
            break
        word |= more * (1 << 8 * byte - 1) | (rest & 0x7F) << 8 * byte
        shift += 8 * more
    word |= codes.astype(np.int64) << shift
    sizes = (shift + bits + 7) >> 3
    views = np.empty((len(word), 2), "<i8")
    views[:, 0], views[:, 1] = sizes | word << 32, word >> 32
    return b"".join(_copied(_joined(views), sizes, copies))


def _copied(data: np.ndarray, run_sizes: np.ndarray, copies: Copies | None) -> list[bytes]:
    """The pieces of a page, so that it is put together in one pass."""
    whole = data.tobytes()
    if copies is None:
        return [whole]
    ends = np.bincount(copies.block, run_sizes).cumsum().astype(np.int64).tolist()
    pieces: list[bytes] = []
    for (start, end), times in zip(pairwise([0, *ends]), copies.times.tolist(), strict=True):
        pieces += [whole[start:end]] * times
    return pieces


def _slices(data: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """`data[start : start + length]` for each pair, joined, at the speed of memcpy."""
    if len(starts) == 1:
        return data[starts[0] : starts[0] + lengths[0]]
    padded = np.concatenate([np.zeros(4, np.uint8), data, np.zeros(12, np.uint8)])
    views = np.ndarray(len(data) + 1, "V16", padded, strides=(1,))[starts].view("<u4").reshape(-1, 4)
    views &= _INLINE.take(np.minimum(lengths, 13)).view("<u4").reshape(-1, 4)
    views[:, 0] = lengths
    views[:, 3] |= (starts * (lengths > 12)).astype(np.uint32)
    return _joined(views, data)


def _joined(views: np.ndarray, *data: np.ndarray) -> np.ndarray:
    """Arrow's binary views, end to end. Each is a length, then 12 bytes, or 4 and where in `data` the rest is."""
    items = pa.Array.from_buffers(pa.binary_view(), len(views), [None, *map(pa.py_buffer, (views, *data))])
    _, offsets, joined = items.cast(pa.binary()).buffers()
    return np.frombuffer(joined, np.uint8, np.frombuffer(offsets, np.int32)[len(views)])
