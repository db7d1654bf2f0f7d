"""Delta's column mapping and deletion vectors, as tasks apply them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa


class StoredName(NamedTuple):
    name: str
    stored: str
    field_id: int | None  # if the table goes by these

    def is_field(self, field: pa.Field) -> bool:
        if self.field_id is None:
            return bool(field.name == self.stored)
        return int((field.metadata or {}).get(b"PARQUET:field_id", -1)) == self.field_id


def without_deleted(batches: Iterable[pa.RecordBatch], deleted: bytes, first: int = 0) -> Iterator[pa.RecordBatch]:
    """The batches are a file's rows from position `first` on, and `deleted` holds rising 64-bit positions."""
    positions = np.frombuffer(deleted, np.int64)
    for batch in batches:
        low, high = np.searchsorted(positions, [first, first + len(batch)])
        if low < high:
            keep = np.ones(len(batch), bool)
            keep[positions[low:high] - first] = False
        first += len(batch)
        yield batch.filter(keep) if low < high else batch
