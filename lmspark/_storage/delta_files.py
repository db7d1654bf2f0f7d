"""Delta's column mapping and deletion vectors, as tasks apply them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa


class StoredName(NamedTuple):
    """A column's name in its table, and how the Parquet files know it."""

    name: str
    stored: str
    field_id: int | None  # if the table goes by these

    def is_field(self, field: pa.Field) -> bool:
        """Whether that field of a Parquet file is this column."""
        if self.field_id is None:
            return bool(field.name == self.stored)
        return int((field.metadata or {}).get(b"PARQUET:field_id", -1)) == self.field_id


def without_deleted(batches: Iterable[pa.RecordBatch], deleted: bytes, first: int = 0) -> Iterator[pa.RecordBatch]:
    """Drop deleted rows from a file's batches, which begin at row `first`. `deleted` is rising 64-bit positions."""
    positions = np.frombuffer(deleted, np.int64)
    for batch in batches:
        end = first + len(batch)
        low, high = np.searchsorted(positions, [first, end])
        if low < high:
            keep = np.ones(len(batch), bool)
            keep[positions[low:high] - first] = False
            yield batch.filter(keep)
        else:
            yield batch
        first = end
