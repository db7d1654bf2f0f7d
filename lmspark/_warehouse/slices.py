"""The unit of work: a bounded share of one origination month's loans."""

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
    """CRC-32. The names of stored files depend on it."""
    return np.fromiter(map(zlib.crc32, ids.cast(pa.binary()).to_pylist()), np.int64, len(ids))


def row_hashes(ids: pa.Array | pa.ChunkedArray, modulo: int = 1 << 32) -> np.ndarray:
    """As `id_hash`, for rows that repeat their ids."""
    its = coded(ids)
    return (id_hash(its.dictionary) % modulo).astype(np.min_scalar_type(modulo - 1)).take(its.indices.to_numpy())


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

    @classmethod
    def of_file(cls, month: int, path: str) -> "Slice":
        tag = re.search(r"-share(\d+)of(\d+)\.parquet$", path)
        return cls(month, int(tag[1]), int(tag[2])) if tag else cls(month)

    def overlaps(self, path: str) -> bool:
        _, share, shares = self.of_file(self.month, path)
        return (share - self.share) % min(shares, self.shares) == 0

    def holds(self, ids: pa.Array) -> np.ndarray:
        return row_hashes(ids, self.shares) == self.share


def route_to(slices: Sequence[Slice]) -> Route:
    """From an origination month and an id's hash to a position among the slices, which are in order."""
    first = slices[0].month
    starts, counts = np.zeros((2, slices[-1].month - first + 1), np.int32)
    for number, part in enumerate(slices):
        starts[part.month - first], counts[part.month - first] = number - part.share, part.shares
    return Route(first, starts, counts)


def slices_of(panel_rows: Mapping[int, int], most_shares: int = 1 << 30) -> dict[Slice, int]:
    """Each slice's rows, in order, from each origination month's."""
    shares = {month: min(shares_for(rows), most_shares) for month, rows in sorted(panel_rows.items())}
    return {Slice(month, share, n): panel_rows[month] // n for month, n in shares.items() for share in range(n)}
