"""Parquet's "RLE / bit-packing hybrid" encoding, made without a loop over the runs.

It encodes codes, which are positions in a column's dictionary, and also the flags that tell values from nulls. It
has two forms: a run of one code, as its length and the code, or any codes packed side by side.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from
from lmspark._libraries import has_views
from lmspark._parquet.thrift import varint

Parts = list[bytes | memoryview]  # bytes that are yet to be joined
_PACKED_CODES = 1 << 19  # in one bit-packed run, which Spark unpacks whole

# Arrow's binary view is 16 bytes. The first 4 are a length. Up to 12 bytes of data follow whole. Longer data gives
# its first 4 bytes, the number of its buffer, and its offset there.
_INLINE_BYTES = 12
# The mask of the bytes of a view that hold data, for each length up to 12, and last for any greater one.
_DATA_MASKS = np.frombuffer(
    b"".join((bytes(4) + b"\xff" * held).ljust(16, b"\0") for held in (*range(_INLINE_BYTES + 1), 4)), "V16"
)


class Copies(NamedTuple):
    """Says that runs come in consecutive blocks, each of which is written several times over."""

    block: np.ndarray  # (runs,): the block of each, counted from 0
    times: np.ndarray  # (blocks,)


class Repeats(NamedTuple):
    """Runs that each repeat one code."""

    codes: np.ndarray  # (runs,)
    lengths: np.ndarray  # (runs,)
    copies: Copies | None = None

    def merged(self) -> "Repeats":
        """The same rows, with neighbours of one code, within one block, as one run."""
        codes, lengths, copies = self
        starts_run = np.ones(len(codes), bool)
        np.not_equal(codes[1:], codes[:-1], out=starts_run[1:])
        if copies:
            starts_run[1:] |= copies.block[1:] != copies.block[:-1]
        if starts_run.all():
            return self
        firsts = starts_run.nonzero()[0]
        if copies:
            copies = Copies(copies.block[firsts], copies.times)
        return Repeats(codes[firsts], np.add.reduceat(lengths, firsts), copies)


def run_length(repeats: Repeats, bits: int) -> bytes:
    """Encode each run as a varint of twice its length, and then its code of so many bits.

    Both fit one 64-bit word, so all the runs' words are built together, a byte of the varints at a time.
    """
    codes, lengths, copies = repeats
    if not len(codes):
        return b""
    remaining = lengths << 1
    words = remaining & 0x7F  # (runs,)
    varint_bits = np.full(len(remaining), 8)
    longest_varint = (int(remaining.max()).bit_length() + 6) // 7
    for byte in range(1, longest_varint):
        remaining >>= 7
        goes_on = remaining > 0
        continuation_bit = 1 << (8 * byte - 1)  # the top bit of the byte before
        # Multiplying by the mask is a choice for each run, in fewer passes than `np.where`.
        words |= goes_on * continuation_bit | (remaining & 0x7F) << (8 * byte)
        varint_bits += 8 * goes_on
    words |= codes << varint_bits
    run_bytes = (varint_bits + bits + 7) >> 3
    return b"".join(_copied(_low_bytes(words, run_bytes), run_bytes, copies))


def packed(codes: np.ndarray, starts: np.ndarray, lengths: np.ndarray, width: int, copies: Copies | None) -> Parts:
    """Encode `codes[start : start + length]` for each start and length, side by side.

    Each code takes `width` whole bytes, so that stretches can be copied, and zstd finds the repeats.
    """
    if width == 3:  # NumPy has no such integer
        code_bytes = codes.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3].ravel()
    else:
        code_bytes = codes.astype(f"<u{width}").view(np.uint8)
    if width > 1:
        starts, lengths = starts * width, lengths * width
    once = _stretches(code_bytes, starts, lengths)
    data = once.data if copies is None else memoryview(b"".join(_copied(once, lengths, copies)))

    group_bytes = 8 * width  # packed codes come in groups of eight
    parts: Parts = []
    for start in range(0, len(data), _PACKED_CODES * width):
        run = data[start : start + _PACKED_CODES * width]
        groups = -(-len(run) // group_bytes)
        padding = bytes(-len(run) % group_bytes)
        parts += [_packed_header(groups), run, padding]
    return parts


def packed_flags(flags: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> bytes:
    """Encode `flags[start : start + length]` for each start and length, with a bit for each flag."""
    groups = np.packbits(_stretches(flags.view(np.uint8), starts, lengths), bitorder="little")
    return _packed_header(len(groups)) + groups.tobytes()


def _packed_header(groups: int) -> bytes:
    return varint(groups << 1 | 1)


def _copied(data: np.ndarray, run_bytes: np.ndarray, copies: Copies | None) -> list[bytes]:
    """Each block's bytes as often as it is written. They are left apart, so that a page is joined in one pass."""
    encoded = data.tobytes()
    if copies is None:
        return [encoded]
    block_ends = np.bincount(copies.block, run_bytes).cumsum().astype(np.int64).tolist()
    pieces: list[bytes] = []
    for (start, end), times in zip(pairwise([0, *block_ends]), copies.times.tolist(), strict=True):
        pieces += [encoded[start:end]] * times
    return pieces


def _low_bytes(words: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The lowest `counts[i]` bytes of each `words[i]`, joined."""
    if not has_views():
        return words.astype("<i8").view(np.uint8).reshape(-1, 8)[np.arange(8) < counts[:, None]]
    views = np.empty((len(words), 2), "<i8")
    views[:, 0] = counts | words << 32
    views[:, 1] = words >> 32
    return _joined(views)


def _stretches(data: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The bytes `data[start : start + length]` for each start and length, joined at the speed of memcpy."""
    if len(starts) == 1:
        return data[starts[0] : starts[0] + lengths[0]]
    if not has_views():
        return data[count_from(starts, lengths)]
    # A window of 16 bytes at each position has room for a length, and then the 12 bytes from that position on.
    padded = np.concatenate([np.zeros(4, np.uint8), data, np.zeros(_INLINE_BYTES, np.uint8)])
    windows = np.ndarray(len(data) + 1, "V16", padded, strides=(1,))
    views = windows[starts].view("<u4").reshape(-1, 4)  # (stretches, the four fields of a view)
    views &= _DATA_MASKS.take(np.minimum(lengths, _INLINE_BYTES + 1)).view("<u4").reshape(-1, 4)
    views[:, 0] = lengths
    views[:, 3] |= (starts * (lengths > _INLINE_BYTES)).astype(np.uint32)  # an offset for the long ones alone
    return _joined(views, data)


def _joined(views: np.ndarray, *data: np.ndarray) -> np.ndarray:
    """The bytes that Arrow's binary views stand for, end to end. The long ones point into `data`."""
    items = pa.Array.from_buffers(pa.binary_view(), len(views), [None, *map(pa.py_buffer, (views, *data))])
    _, offsets, joined = items.cast(pa.binary()).buffers()
    return np.frombuffer(joined, np.uint8, np.frombuffer(offsets, np.int32)[len(views)])
