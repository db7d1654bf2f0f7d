"""Uniform numbers in [0, 1) that depend only on a seed, an id and perhaps a landmark. Spark and NumPy give the same.

They come from Spark's `xxhash64`, which is XXH64 of each value in turn, seeded with the hash so far.
"""

import numpy as np
import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F

# The five primes of XXH64's specification.
_P1, _P2, _P3, _P4, _P5 = np.array(
    [0x9E3779B185EBCA87, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0x85EBCA77C2B2AE63, 0x27D4EB2F165667C5], np.uint64
)
_SPARKS_SEED = np.array([42], np.uint64)


def chance(seed: int, *columns: str) -> Column:
    """A uniform number for each row, from the top 53 bits of the hash of the seed and these columns."""
    return F.shiftrightunsigned(F.xxhash64(F.lit(seed), *columns), 11) / float(1 << 53)


def chances(seed: int, ids: pa.Array, landmarks: tuple[np.ndarray, np.ndarray] | None = None) -> np.ndarray:
    """The numbers that `chance` gives, in NumPy: one for each id, or one for each of `landmarks`.

    `landmarks` is two arrays of one length: positions among the ids, and step numbers.
    """
    if not len(ids):
        return np.zeros(0)
    seed_type = "<i4" if -(2**31) <= seed < 2**31 else "<i8"  # as Spark types the literal
    seed_hash = _xxh64(_bytes_of(np.array([seed], seed_type)), _SPARKS_SEED)
    _, offset_buffer, text_buffer = ids.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(ids) + 1, 4 * ids.offset)
    text = np.frombuffer(text_buffer, np.uint8)
    sizes = np.diff(offsets)
    hashes = np.zeros(len(ids), np.uint64)
    for size in np.unique(sizes):  # ids of one size are hashed together
        positions = np.flatnonzero(sizes == size)
        hashes[positions] = _xxh64(text[offsets[positions, None] + np.arange(size)], seed_hash.repeat(len(positions)))
    if landmarks:
        loan, landmark = landmarks
        hashes = _xxh64(_bytes_of(landmark.astype("<i4")), hashes[loan])
    return (hashes >> 11).view(np.int64) / float(1 << 53)


def _bytes_of(numbers: np.ndarray) -> np.ndarray:
    """The numbers' bytes, with shape (numbers, bytes of one)."""
    return numbers.view(np.uint8).reshape(len(numbers), numbers.itemsize)


def _rotate_left(word: np.ndarray, bits: int) -> np.ndarray:
    return word << bits | word >> (64 - bits)


def _round(lane: np.ndarray, accumulator: np.ndarray | int = 0) -> np.ndarray:
    return np.asarray(_rotate_left(lane * _P2 + accumulator, 31) * _P1)


def _xxh64(rows: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The hash of each row of an array with shape (values, bytes), each with its own seed.

    The bytes are taken in stripes of 32, then in words of 8, then one word of 4, and then singly.
    """

    def lane(offset: int, width: int) -> np.ndarray:
        return np.ascontiguousarray(rows[:, offset : offset + width]).view(f"<u{width}")[:, 0].astype(np.uint64)

    size = rows.shape[1]
    end_of_stripes = size - size % 32
    end_of_words = size - size % 8
    word = seeds + _P5
    if end_of_stripes:
        sums = [seeds + _P1 + _P2, seeds + _P2, seeds, seeds - _P1]
        for offset in range(0, end_of_stripes, 8):
            lane_number = offset // 8 % 4
            sums[lane_number] = _round(lane(offset, 8), sums[lane_number])
        word = _rotate_left(sums[0], 1) + _rotate_left(sums[1], 7)
        word = word + _rotate_left(sums[2], 12) + _rotate_left(sums[3], 18)
        for lane_sum in sums:
            word = (word ^ _round(lane_sum)) * _P1 + _P4
    word += np.uint64(size)
    for offset in range(end_of_stripes, end_of_words, 8):
        word = _rotate_left(word ^ _round(lane(offset, 8)), 27) * _P1 + _P4
    if size % 8 >= 4:
        word = _rotate_left(word ^ lane(end_of_words, 4) * _P1, 23) * _P2 + _P3
    for offset in range(size - size % 4, size):
        word = _rotate_left(word ^ lane(offset, 1) * _P5, 11) * _P1
    for shift, factor in ((33, _P2), (29, _P3)):
        word ^= word >> shift
        word *= factor
    return np.asarray(word ^ word >> 32)
