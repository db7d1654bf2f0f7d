"""Parquet's encoding of codes, as runs or packed, made without a loop over the runs."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from
from lmspark._libraries import has_views
from lmspark._parquet.thrift import varint

_PACKED_CODES = 1 << 19  # in one bit-packed run, which Spark unpacks whole
# By a slice's length, which bytes of its view hold data: up to twelve whole, or the first four of more.
_INLINE = np.frombuffer(b"".join((bytes(4) + b"\xff" * n).ljust(16, b"\0") for n in (*range(13), 4)), "V16")
Parts = list[bytes | memoryview]


class Copies(NamedTuple):
    """Runs in consecutive blocks, of which the i-th is written `times[i]` over."""

    block: np.ndarray  # of each run
    times: np.ndarray


def merged(
    codes: np.ndarray, lengths: np.ndarray, copies: Copies | None = None
) -> tuple[np.ndarray, np.ndarray, Copies | None]:
    """Neighbours with one code as one run."""
    is_head = np.ones(len(codes), bool)
    np.not_equal(codes[1:], codes[:-1], out=is_head[1:])
    if copies:
        is_head[1:] |= copies.block[1:] != copies.block[:-1]
    if is_head.all():
        return codes, lengths, copies
    heads = is_head.nonzero()[0]
    return codes[heads], np.add.reduceat(lengths, heads), copies and Copies(copies.block[heads], copies.times)


def run_length(codes: np.ndarray, lengths: np.ndarray, bits: int, copies: Copies | None = None) -> bytes:
    """Each run as a varint of twice its length, then its code. Both fit one 64-bit word."""
    if not len(codes):
        return b""
    rest = lengths << 1
    word, shift = rest & 0x7F, np.full(len(rest), 8)
    for byte in range(1, (int(rest.max()).bit_length() + 6) // 7):
        rest >>= 7
        more = rest > 0
        word |= more * (1 << 8 * byte - 1) | (rest & 0x7F) << 8 * byte
        shift += 8 * more
    word |= codes << shift
    sizes = (shift + bits + 7) >> 3
    return b"".join(_copied(_low_bytes(word, sizes), sizes, copies))


def _low_bytes(words: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """So many bytes of each word, joined."""
    if not has_views():
        return words.astype("<i8").view(np.uint8).reshape(-1, 8)[np.arange(8) < sizes[:, None]]
    views = np.empty((len(words), 2), "<i8")
    views[:, 0], views[:, 1] = sizes | words << 32, words >> 32
    return _joined(views)


def packed(codes: np.ndarray, starts: np.ndarray, lengths: np.ndarray, size: int, copies: Copies | None) -> Parts:
    """Slices of the codes, with `size` whole bytes for each, so that they can be copied and zstd finds the repeats."""
    narrow = codes.astype(f"<u{size + (size == 3)}").view(np.uint8)
    starts, lengths = (starts, lengths) if size == 1 else (starts * size, lengths * size)
    data = _slices(narrow.reshape(-1, 4)[:, :3].ravel() if size == 3 else narrow, starts, lengths)
    whole = data.data if copies is None else memoryview(b"".join(_copied(data, lengths, copies)))
    parts: Parts = []
    for start in range(0, len(whole), _PACKED_CODES * size):
        some = whole[start : start + _PACKED_CODES * size]
        parts += [varint(-(-len(some) // (8 * size)) << 1 | 1), some, bytes(-len(some) % (8 * size))]
    return parts


def packed_flags(flags: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> bytes:
    bits = np.packbits(_slices(flags.view(np.uint8), starts, lengths), bitorder="little")
    return varint(len(bits) << 1 | 1) + bits.tobytes()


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
    if not has_views():
        return data[count_from(starts, lengths)]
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
