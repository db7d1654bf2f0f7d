"""One version of one Delta table, and the commit that makes the next."""

import json
import time
from collections.abc import Collection, Sequence
from functools import cached_property
from urllib.parse import unquote

import pyarrow as pa
from deltalake import DeltaTable, Schema
from deltalake.transaction import AddAction, RemoveAction, create_table_with_add_actions

from lmspark._errors import LmsparkError
from lmspark._method.months import month_number, month_text
from lmspark._method.names import PARTITION
from lmspark._storage import delta_options, delta_uri, open_location
from lmspark._warehouse.files import DataFile, TableFiles

_MAINTENANCE = {"VACUUM START", "VACUUM END", "OPTIMIZE", "SET TBLPROPERTIES"}


class Table:
    def __init__(self, location: str, version: int | None = None) -> None:
        self.location = location
        self.delta = DeltaTable(delta_uri(location), version, delta_options(location))
        self.version = self.delta.version()
        self.id = self.delta.metadata().id

    @cached_property
    def files(self) -> TableFiles:
        if self.delta.protocol().min_reader_version > 1:
            raise LmsparkError(
                f"{self.location} was given Delta features, such as deletion vectors, that lmspark does not "
                "read. Remove its folder, and rebuild it with: lmspark run"
            )
        files = []
        for file in pa.table(self.delta.get_add_actions()).to_pylist():
            month = (file.get("partition") or {}).get(PARTITION)
            partition = None if month is None else month_number(month)
            files.append(DataFile(unquote(file["path"]), partition, file["num_records"] or 0, file["size_bytes"]))
        fs, folder = open_location(self.location)
        return TableFiles(fs, folder, pa.schema(self.delta.schema().to_arrow()), sorted(files, key=lambda f: f.path))

    @property
    def rows(self) -> int:
        """As the log has it. `verify` counts the stored ones."""
        return sum(file.rows for file in self.files.files)

    @property
    def size(self) -> int:
        return sum(file.size for file in self.files.files)

    def unchanged_since(self, version: int) -> bool:
        later = self.version - version
        if later <= 0:
            return later == 0
        commits = list(self.delta.history(later))
        return len(commits) == later and all(commit.get("operation") in _MAINTENANCE for commit in commits)

    def whole(self) -> bool:
        """Whether its files still exist. An old version's may have been vacuumed."""
        paths = [f"{self.files.folder}/{file.path}" for file in self.files.files]
        return all(info.is_file for info in self.files.fs.get_file_info(paths))


def commit(
    location: str,
    before: Table | None,
    schema: pa.Schema,
    files: Sequence[DataFile],
    replacing: Collection[int] | None = None,
) -> None:
    """In one transaction, add the files in place of all others, or of these origination months'."""
    now = int(time.time() * 1000)
    partition_by = [PARTITION] if PARTITION in schema.names else []

    def partition(file: DataFile) -> dict[str, str | None]:
        return {} if file.month is None else {PARTITION: f"{month_text(file.month)}-01"}

    adds = [AddAction(f.path, f.size, partition(f), now, True, json.dumps({"numRecords": f.rows})) for f in files]
    if before is None:
        create_table_with_add_actions(
            delta_uri(location),
            Schema.from_arrow(schema),
            adds,
            partition_by=partition_by,
            storage_options=delta_options(location),
        )
    elif replacing is None:
        before.delta.create_write_transaction([*adds], "overwrite", schema, partition_by)
    else:
        removes = [
            RemoveAction(file.path, True, now, file.size, partition(file))
            for file in (before.files.files if replacing else ())
            if file.month in replacing
        ]
        if adds or removes:
            before.delta.create_write_transaction([*adds, *removes], "append", schema, partition_by)
