"""The unit of work: a bounded share of one origination month's loans."""

import re
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F

SLICE_ROWS = 1 << 20  # panel rows that a task holds at once


def id_hash(ids: pa.Array) -> np.ndarray:
    """CRC-32, which Spark has too, so that both sides put a loan in the same slice."""
    return np.fromiter(map(zlib.crc32, ids.cast(pa.binary()).to_pylist()), np.int64, len(ids))


def shares_for(rows: int) -> int:
    """A power of two, so that the slices of a finer split nest in those of a coarser one."""
    return 1 << max(0, (rows - 1) // SLICE_ROWS).bit_length()


class Slice(NamedTuple):
    """The loans of `month` whose id hash leaves `share` when divided by `shares`."""

    month: int
    share: int = 0
    shares: int = 1

    @property
    def tag(self) -> str:
        """Goes in a file's name, so that other slices need not open it."""
        return f"share{self.share}of{self.shares}"

    def overlaps(self, path: str) -> bool:
        tag = re.search(r"-share(\d+)of(\d+)\.parquet$", path)
        return not tag or (int(tag[1]) - self.share) % min(int(tag[2]), self.shares) == 0

    def holds(self, ids: pa.Array) -> np.ndarray:
        return id_hash(ids) % self.shares == self.share


def slice_number(slices: Sequence[Slice], month: Column, hashed: Column) -> Column:
    """A row's position among the slices, which are in order, from its origination month and its id's hash."""
    first = slices[0].month
    offsets, shares = np.zeros((2, slices[-1].month - first + 1), np.int32)
    for number, part in enumerate(slices):
        offsets[part.month - first], shares[part.month - first] = number - part.share, part.shares
    return (F.lit(offsets)[month - first] + hashed % F.lit(shares)[month - first]).cast("int")


def slices_of(panel_rows: Mapping[int, int], most_shares: int = 1 << 30) -> dict[Slice, int]:
    """Each slice's rows, in order, from each origination month's."""
    shares = {month: min(shares_for(rows), most_shares) for month, rows in sorted(panel_rows.items())}
    return {Slice(month, share, n): panel_rows[month] // n for month, n in shares.items() for share in range(n)}
