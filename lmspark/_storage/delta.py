"""A Delta log on any storage, and the files that it lists. Only the driver reads one."""

from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from deltalake import DeltaTable

from lmspark._errors import LmsparkError
from lmspark._storage import is_local, store_of
from lmspark._storage.delta_files import StoredName
from lmspark._storage.store import MOST_RETRIES, RETRY_SECONDS


class LiveFile(NamedTuple):
    """A data file that belongs to a table's version."""

    path: str  # below the table's folder
    size: int
    rows: int
    partition: dict[str, Any]
    deleted: bytes  # its deletion vector, for `delta_files.without_deleted`


def delta_uri(location: str) -> str:
    """The location for deltalake. A folder is given as a URI, so that `#`, `?` and `%` in its name stay text."""
    return Path(location).as_uri() if is_local(location) else store_of(location).client_address(location)


def delta_options(location: str) -> dict[str, str] | None:
    """The options with which deltalake reaches an object store. Other storage needs none."""
    store = store_of(location)
    if store.has_folders:
        return None
    return store.client_options(location) | {"max_retries": str(MOST_RETRIES), "retry_timeout": f"{RETRY_SECONDS}s"}


def open_delta(location: str, version: int | None = None) -> DeltaTable:
    return DeltaTable(delta_uri(location), version, delta_options(location))


def stored_names(table: DeltaTable) -> tuple[StoredName, ...]:
    """How the files know each column of a table with column mapping. Empty for any other."""
    mode = table.metadata().configuration.get("delta.columnMapping.mode", "none")
    if mode == "none":
        return ()
    return tuple(
        StoredName(
            field.name,
            field.metadata["delta.columnMapping.physicalName"],
            int(field.metadata["delta.columnMapping.id"]) if mode == "id" else None,
        )
        for field in table.schema().fields
    )


def live_files(table: DeltaTable) -> list[LiveFile]:
    """The table's files in order of path. Their numbers of rows leave out those that deletion vectors hide."""
    adds = pa.table(table.get_add_actions()).to_pylist()
    hidden_counts = [(add.get("deletion_vector") or {}).get("cardinality") or 0 for add in adds]
    vectors = _deletion_vectors(table) if any(hidden_counts) else {}
    files = []
    for add, hidden_count in zip(adds, hidden_counts, strict=True):
        path = unquote(add["path"])
        deleted = np.zeros(0, np.int64)
        if hidden_count:
            by_uri = vectors.get(path.rpartition("/")[2], {})
            deleted = next((rows for uri, rows in by_uri.items() if len(by_uri) == 1 or uri.endswith(path)), deleted)
        if len(deleted) != hidden_count:
            raise LmsparkError(
                f"The deletion vector of {path} cannot be read. Remove them: REORG TABLE … APPLY (PURGE)"
            )
        rows = (add["num_records"] or 0) - hidden_count
        files.append(LiveFile(path, add["size_bytes"], rows, add.get("partition") or {}, deleted.tobytes()))
    return sorted(files, key=lambda file: file.path)


def _deletion_vectors(table: DeltaTable) -> dict[str, dict[str, np.ndarray]]:
    """The positions of deleted rows, by a file's name and then by its whole address."""
    vectors: dict[str, dict[str, np.ndarray]] = {}
    for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors()):
        for uri, kept in zip(map(unquote, batch["filepath"].to_pylist()), batch["selection_vector"], strict=True):
            deleted = np.flatnonzero(~kept.values.to_numpy(zero_copy_only=False))
            vectors.setdefault(uri.rpartition("/")[2], {})[uri] = deleted
    return vectors
