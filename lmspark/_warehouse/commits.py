"""The commit that makes a table's next version.

It follows the version that was current before its files were written, or it fails. So a run that stalled
and lost its lock can neither undo a later run's work, nor commit files that `vacuum` has deleted.
"""

import json
import random
import time
import uuid
from collections.abc import Callable, Sequence
from functools import partial

from deltalake import CommitProperties, Schema
from deltalake.exceptions import CommitFailedError, DeltaError
from deltalake.transaction import AddAction, RemoveAction, create_table_with_add_actions

from lmspark._errors import LmsparkError
from lmspark._schemas.names import PARTITION
from lmspark._storage import is_local
from lmspark._storage.delta import delta_options, delta_uri
from lmspark._time.months import month_text
from lmspark._warehouse.files import DataFile, TableFiles
from lmspark._warehouse.tables import StoredTable

_NEXT_OR_NOTHING = CommitProperties(max_commit_retries=0)
_CONFLICT_WAITS = (0.25, 0.5, 1, 2, 4, 8)  # seconds


class OvertakenError(LmsparkError):
    """Another writer committed first. The argument is the table's location."""

    def __str__(self) -> str:
        return (
            f"Another writer changed {self.args[0]} while this run was at work or stalled, so this run stopped. "
            "Every table is whole, and the same command resumes."
        )


def commit(
    location: str, before: StoredTable | None, new: TableFiles, replacing: Sequence[DataFile] | None
) -> StoredTable:
    """In one transaction, add the new files in place of `replacing`, or of all the table's if that is None."""
    now = int(time.time() * 1000)
    schema = new.schema
    partition_by = [PARTITION] if PARTITION in schema.names else []

    def partition(file: DataFile) -> dict[str, str | None]:
        return {} if file.month is None else {PARTITION: f"{month_text(file.month)}-01"}

    adds = [
        AddAction(file.path, file.size, partition(file), now, True, json.dumps({"numRecords": file.rows}))
        for file in new.files
    ]
    removes = [RemoveAction(file.path, True, now, file.size, partition(file)) for file in replacing or ()]
    if before and replacing is not None and not adds and not removes:
        return before

    def attempt() -> None:
        if before is None:
            create_table_with_add_actions(
                delta_uri(location),
                Schema.from_arrow(schema),
                adds,
                partition_by=partition_by,
                storage_options=delta_options(location),
                commit_properties=_NEXT_OR_NOTHING,
            )
        else:
            mode = "overwrite" if replacing is None else "append"
            before.delta.create_write_transaction(
                [*adds, *removes], mode, schema, partition_by, commit_properties=_NEXT_OR_NOTHING
            )

    _commit_next(location, before, attempt)
    return StoredTable(location, before.version + 1 if before else 0)


def fence(table: StoredTable) -> None:
    """Fail the commit of any writer that began before now: ours, and Delta's own, which minds a new property."""
    properties = {"lmspark.fence": uuid.uuid4().hex}
    attempt = partial(table.delta.alter.set_table_properties, properties, False, commit_properties=_NEXT_OR_NOTHING)
    _commit_next(table.location, table, attempt)


def _commit_next(location: str, before: StoredTable | None, attempt: Callable[[], object]) -> None:
    """Make the commit that follows `before`. On a store, try again if it fails although the table has not moved.

    S3 answers 409 to a write that meets another under way, and deltalake takes that for a version that exists.
    """
    waits = [] if is_local(location) else list(_CONFLICT_WAITS)
    while True:
        try:
            attempt()
            return
        except (CommitFailedError, DeltaError, FileExistsError) as error:
            _raise_if_explained(location, before, error)
            # For a table's first commit, deltalake reports it in these words.
            is_conflict = isinstance(error, CommitFailedError) or "Invalid table version" in str(error)
            if not (is_conflict and waits):
                raise
        time.sleep(waits.pop(0) * (1 + random.random()))


def _raise_if_explained(location: str, before: StoredTable | None, error: Exception) -> None:
    """Raise an error of our own if a commit failed because of what another writer did to the table."""
    try:
        newest = StoredTable(location).version
    except DeltaError:
        newest = -1
    if newest > (before.version if before else -1):
        raise OvertakenError(location) from None
    if before and before.delta.protocol().min_writer_version > 2 and "upported" in str(error):
        raise LmsparkError(
            f"Another tool gave {location} a Delta feature that lmspark cannot write ({error}). Remove its "
            "folder, and rebuild it with: lmspark run"
        ) from None
