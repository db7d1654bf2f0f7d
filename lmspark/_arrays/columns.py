"""Small helpers on Arrow's and NumPy's columns.

A coded column is an Arrow dictionary: its distinct values, and each row's index into them.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import coded, coded_in_runs

Arrays = TypeVar("Arrays", bound=tuple[np.ndarray, ...])


def values_differ(this: pa.Array | pa.ChunkedArray, that: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Whether the two columns differ, row by row. Null equals null."""
    unequal = pc.coalesce(pc.not_equal(this, that), pc.xor(this.is_null(), that.is_null()))
    return unequal.to_numpy(zero_copy_only=False)


def group_numbers(columns: Sequence[pa.Array | pa.ChunkedArray], rows: int) -> np.ndarray:
    """A number from 0 for each row, which rows share if they are equal in all the columns. Null equals null."""
    numbers = np.zeros(rows, np.int64)
    count = 1  # every number is below it
    for column in columns:
        if column.null_count == rows:
            continue
        values = coded(column)
        choices = len(values.dictionary) + 1  # null is one more
        if count * choices >= 1 << 62:
            numbers, count = _renumbered(numbers)
        numbers = numbers * choices + (values.indices.fill_null(-1).to_numpy() + 1)
        count *= choices
    return _renumbered(numbers)[0]


def _renumbered(numbers: np.ndarray) -> tuple[np.ndarray, int]:
    """The numbers replaced by 0, 1, 2 and so on in the order in which they first occur, and how many there are."""
    codes, distinct = coded_in_runs(numbers)
    return codes.astype(np.int64), len(distinct)


def is_varied(column: pa.Array | pa.ChunkedArray) -> bool:
    """Whether a column's values repeat too seldom for a dictionary to pay.

    It is judged by 2,000 values from the middle, since the start of a sorted column may not be typical.
    """
    if not pa.types.is_floating(column.type):
        return False
    middle = column[max(0, len(column) // 2 - 1000) :][:2000]
    return len(middle.unique()) > 1500


def gathered(tables: Iterable[pa.Table], rows: int) -> Iterator[pa.Table]:
    """The tables joined until each but the last has at least that many rows."""
    held = []
    count = 0
    for table in filter(len, tables):
        held.append(table)
        count += len(table)
        if count >= rows:
            yield pa.concat_tables(held, promote_options="default")
            held = []
            count = 0
    if held:
        yield pa.concat_tables(held, promote_options="default")


def rows_where(rows: Arrays, keep: np.ndarray) -> Arrays:
    """The rows of a named tuple of arrays at which `keep` is true."""
    positions = np.flatnonzero(keep)
    if len(positions) == len(keep):
        return rows
    return type(rows)(*(column[positions] for column in rows))


def stored_values(column: pa.Array, kind: type | str) -> np.ndarray:
    """A view of a column's values or codes, with whatever lies under its nulls. It is quicker than `to_numpy`."""
    return np.frombuffer(column.buffers()[1], kind, column.offset + len(column))[column.offset :]


def mix(word: np.ndarray) -> np.ndarray:
    """A hash of unsigned 64-bit words: SplitMix64's finaliser."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        word = (word ^ (word >> np.uint64(shift))) * np.uint64(factor)
    return word ^ (word >> np.uint64(31))


def count_from(starts: np.ndarray, lengths: np.ndarray, step: int = 1) -> np.ndarray:
    """Count `lengths[i]` numbers from each `starts[i]`, and join them: [5, 9] and [3, 2] give [5, 6, 7, 9, 10]."""
    before = (np.cumsum(lengths) - lengths) * step
    return np.repeat(starts - before, lengths) + np.arange(0, lengths.sum() * step, step)


def split_by(table: pa.Table, keys: np.ndarray) -> Iterator[tuple[int, pa.Table]]:
    """Each distinct key, rising, with the table's rows that have it, in their order."""
    if not len(keys):
        return
    if (keys[1:] < keys[:-1]).any():
        narrow = (keys - keys.min()).astype(np.min_scalar_type(np.ptp(keys)))  # up to 16 bits, it is a radix sort
        order = np.argsort(narrow, kind="stable")
        table = pc.take(table.combine_chunks(), order, boundscheck=False)
        keys = keys[order]
    for start, end in pairwise([0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1), len(keys)]):
        yield int(keys[start]), table.slice(start, end - start)
