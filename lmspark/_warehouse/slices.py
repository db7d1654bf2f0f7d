"""A slice is the unit of work: a bounded share of one origination month's loans, chosen by a hash of their ids.

A coded column is an Arrow dictionary: its distinct values, and each row's index into them.
"""

import re
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._arrays.coded import coded
from lmspark._compute.shuffle import Route

SLICE_ROWS = 1 << 20  # panel rows that a task holds at once


def id_hash(ids: pa.Array) -> np.ndarray:
    """The CRC-32 of each id. It cannot change, since the names of stored files depend on it."""
    return np.fromiter(map(zlib.crc32, ids.cast(pa.binary()).to_pylist()), np.int64, len(ids))


def row_hashes(ids: pa.Array | pa.ChunkedArray, modulo: int = 1 << 32) -> np.ndarray:
    """The remainder of each row's `id_hash`. An id that many rows repeat is hashed once."""
    coded_ids = coded(ids)
    remainders = (id_hash(coded_ids.dictionary) % modulo).astype(np.min_scalar_type(modulo - 1))
    return remainders.take(coded_ids.indices.to_numpy())


def shares_for(rows: int) -> int:
    """How many slices so many rows need. It is a power of two, so that a finer split nests in a coarser one."""
    return 1 << max(0, (rows - 1) // SLICE_ROWS).bit_length()


class Slice(NamedTuple):
    """The loans of `month` whose id hash leaves `share` when divided by `shares`."""

    month: int
    share: int = 0
    shares: int = 1

    @property
    def tag(self) -> str:
        """The slice's mark in a file's name, which spares other slices from opening the file."""
        return f"share{self.share}of{self.shares}"

    @classmethod
    def of_file(cls, month: int, path: str) -> "Slice":
        """The slice that a file holds. One without a tag holds the whole month."""
        tag = re.search(r"-share(\d+)of(\d+)\.parquet$", path)
        return cls(month, int(tag[1]), int(tag[2])) if tag else cls(month)

    def overlaps(self, path: str) -> bool:
        """Whether that file, of the same month, may hold loans of this slice."""
        stored = self.of_file(self.month, path)
        return (stored.share - self.share) % min(stored.shares, self.shares) == 0

    def holds(self, ids: pa.Array) -> np.ndarray:
        """Whether each of these loans, of the same month, is in this slice."""
        return row_hashes(ids, self.shares) == self.share


def route_to(slices: Sequence[Slice]) -> Route:
    """The route from an origination month and an id's hash to a position among the slices, which are in order."""
    first_month = slices[0].month
    months = slices[-1].month - first_month + 1
    starts = np.zeros(months, np.int32)
    counts = np.zeros(months, np.int32)
    for position, part in enumerate(slices):
        starts[part.month - first_month] = position - part.share
        counts[part.month - first_month] = part.shares
    return Route(first_month, starts, counts)


def slices_of(panel_rows: Mapping[int, int], most_shares: int = 1 << 30) -> dict[Slice, int]:
    """Split origination months with these numbers of rows into slices, in order, each with about its rows."""
    slices = {}
    for month, rows in sorted(panel_rows.items()):
        shares = min(shares_for(rows), most_shares)
        for share in range(shares):
            slices[Slice(month, share, shares)] = rows // shares
    return slices
