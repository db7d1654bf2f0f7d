"""Raw rows to the tasks that clean them. A *bucket* holds whole loans, chosen by a hash of the id."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from lmspark._arrays.columns import gathered, split_by
from lmspark._compute.packing import pack, unpack, unpack_each
from lmspark._warehouse.slices import row_hashes

_CHUNK_ROWS = 4096  # smaller chunks cost more time and bytes for each row
_ROWS_SPLIT_ON_ARRIVAL = 1 << 18  # at a time


def _by_id(tables: Iterable[pa.Table], parts: int, rows_at_once: int) -> Iterator[tuple[int, pa.Table]]:
    """The rows split into that many parts by their id's hash, each piece with the number of its part."""
    for rows in gathered(tables, rows_at_once):
        rows = rows.combine_chunks()
        yield from split_by(rows, row_hashes(rows["id"], parts))


@dataclass(frozen=True)
class Buckets:
    """So many buckets, each as large as a task cleans at once. Their count is a power of two.

    Very many buckets would make chunks tiny, so they travel in groups of up to eight, and part on arrival.
    """

    count: int

    @property
    def groups(self) -> int:
        return max(min(self.count, 256), self.count // 8)

    def send(self, tables: Iterable[pa.Table]) -> Iterator[tuple[int, bytes]]:
        """The rows as packed chunks, each with its group."""
        for group, rows in _by_id(tables, self.groups, _CHUNK_ROWS * max(self.groups, 128)):
            yield group, pack(rows)

    def receive(self, group: int, chunks: list[bytes]) -> dict[int, pa.Table]:
        """A group's rows by bucket."""
        if self.groups == self.count:
            return {group: unpack(chunks)} if chunks else {}
        buckets = defaultdict(list)
        for bucket, rows in _by_id(unpack_each(chunks), self.count, _ROWS_SPLIT_ON_ARRIVAL):
            buckets[bucket].append(rows)
        return {bucket: pa.concat_tables(parts, promote_options="default") for bucket, parts in buckets.items()}
