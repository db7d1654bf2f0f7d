"""Uniform numbers in [0, 1) that depend only on a seed, an id and perhaps a landmark. Spark and NumPy give the same.

They come from Spark's `xxhash64`, which is XXH64 of each value in turn, seeded with the hash so far.
"""

import numpy as np
import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F

_P1, _P2, _P3, _P4, _P5 = np.array(
    [0x9E3779B185EBCA87, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0x85EBCA77C2B2AE63, 0x27D4EB2F165667C5], np.uint64
)
_SPARKS_SEED = np.array([42], np.uint64)


def chance(seed: int, *columns: str) -> Column:
    return F.shiftrightunsigned(F.xxhash64(F.lit(seed), *columns), 11) / float(1 << 53)


def chances(seed: int, ids: pa.Array, landmarks: tuple[np.ndarray, np.ndarray] | None = None) -> np.ndarray:
    """For each id; or for each of `landmarks`, which are positions among the ids and step numbers."""
    if not len(ids):
        return np.zeros(0)
    start = _xxh64(_bytes_of(np.array([seed], "<i4" if -(2**31) <= seed < 2**31 else "<i8")), _SPARKS_SEED)
    _, offsets, data = ids.buffers()
    ends = np.frombuffer(offsets, np.int32, len(ids) + 1, 4 * ids.offset)
    hashes, sizes, text = np.zeros(len(ids), np.uint64), np.diff(ends), np.frombuffer(data, np.uint8)
    for size in np.unique(sizes):
        at = np.flatnonzero(sizes == size)
        hashes[at] = _xxh64(text[ends[at, None] + np.arange(size)], start.repeat(len(at)))
    if landmarks:
        hashes = _xxh64(_bytes_of(landmarks[1].astype("<i4")), hashes[landmarks[0]])
    return (hashes >> 11).view(np.int64) / float(1 << 53)


def _bytes_of(numbers: np.ndarray) -> np.ndarray:
    return numbers.view(np.uint8).reshape(len(numbers), numbers.itemsize)


def _turn(word: np.ndarray, bits: int) -> np.ndarray:
    return word << bits | word >> (64 - bits)


def _round(lane: np.ndarray, so_far: np.ndarray | int = 0) -> np.ndarray:
    return np.asarray(_turn(lane * _P2 + so_far, 31) * _P1)


def _xxh64(rows: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Of each row of bytes."""

    def lane(at: int, width: int) -> np.ndarray:
        return np.ascontiguousarray(rows[:, at : at + width]).view(f"<u{width}")[:, 0].astype(np.uint64)

    size = rows.shape[1]
    striped, worded = size - size % 32, size - size % 8
    word = seeds + _P5
    if striped:
        sums = [seeds + _P1 + _P2, seeds + _P2, seeds, seeds - _P1]
        for at in range(0, striped, 8):
            sums[at // 8 % 4] = _round(lane(at, 8), sums[at // 8 % 4])
        word = _turn(sums[0], 1) + _turn(sums[1], 7) + _turn(sums[2], 12) + _turn(sums[3], 18)
        for its in sums:
            word = (word ^ _round(its)) * _P1 + _P4
    word += np.uint64(size)
    for at in range(striped, worded, 8):
        word = _turn(word ^ _round(lane(at, 8)), 27) * _P1 + _P4
    if size % 8 >= 4:
        word = _turn(word ^ lane(worded, 4) * _P1, 23) * _P2 + _P3
    for at in range(size - size % 4, size):
        word = _turn(word ^ lane(at, 1) * _P5, 11) * _P1
    for shift, factor in ((33, _P2), (29, _P3)):
        word ^= word >> shift
        word *= factor
    return np.asarray(word ^ word >> 32)
