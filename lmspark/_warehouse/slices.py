"""The unit of work: a bounded share of one origination month's loans."""

import re
import zlib
from typing import NamedTuple

import numpy as np
import pyarrow as pa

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
