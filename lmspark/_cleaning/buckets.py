"""Raw rows to the tasks that clean them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from lmspark._arrays.columns import gathered, split_by
from lmspark._compute.packing import pack, unpack, unpack_each
from lmspark._warehouse.slices import row_hashes

_CHUNK_ROWS = 4096  # smaller ones cost more time and bytes for each row


def _by_id(tables: Iterable[pa.Table], count: int, at_once: int) -> Iterator[tuple[int, pa.Table]]:
    for rows in map(pa.Table.combine_chunks, gathered(tables, at_once)):
        yield from split_by(rows, row_hashes(rows["id"], count))


@dataclass(frozen=True)
class Buckets:
    """Whole loans, by a hash of the id: as many as a task cleans at once. Their count is a power of two.

    Very many buckets would make chunks tiny, so they travel in groups of up to eight, and part on arrival.
    """

    count: int

    @property
    def groups(self) -> int:
        return max(min(self.count, 256), self.count // 8)

    def send(self, tables: Iterable[pa.Table]) -> Iterator[tuple[int, bytes]]:
        """Chunks, each with its group."""
        return ((group, pack(rows)) for group, rows in _by_id(tables, self.groups, _CHUNK_ROWS * max(self.groups, 128)))

    def receive(self, group: int, chunks: list[bytes]) -> dict[int, pa.Table]:
        """A group's rows by bucket."""
        if self.groups == self.count:
            return {group: unpack(chunks)} if chunks else {}
        buckets = defaultdict(list)
        for bucket, rows in _by_id(unpack_each(chunks), self.count, 1 << 18):
            buckets[bucket].append(rows)
        return {bucket: pa.concat_tables(parts, promote_options="default") for bucket, parts in buckets.items()}
