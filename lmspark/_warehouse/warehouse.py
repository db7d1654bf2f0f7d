"""A folder of Delta tables that lmspark owns.

A marker file in the folder says so, and holds the format's version and the config of the last run.
"""

import json
import re
import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
from deltalake.exceptions import TableNotFoundError
from pyarrow.fs import FileSelector, FileType

from lmspark._errors import LmsparkError, suggest
from lmspark._schemas.names import WAREHOUSE_MARKER
from lmspark._storage import is_local, open_location, store_of
from lmspark._warehouse.commits import OvertakenError, commit
from lmspark._warehouse.digests import total
from lmspark._warehouse.disks import check_hard_links, check_lasting, check_no_volume
from lmspark._warehouse.files import DataFile, NotSharedError, TableFiles
from lmspark._warehouse.tables import StoredTable

FORMAT_VERSION = 1


class WarehouseStore:
    """One command's view of a warehouse."""

    def __init__(self, location: str) -> None:
        """Open the warehouse, and change nothing. A folder that is someone else's, or too new, is refused."""
        if escape := re.search(r"%[0-9A-Fa-f]{2}|\\", location):  # deltalake decodes these, and loses the table
            raise LmsparkError(f"Delta tables cannot lie in {location}, whose name has {escape[0]}. Rename it.")
        self.location = location
        self.fs, self.folder = open_location(location)
        self._tables: dict[str, StoredTable | None] = {}
        self._marker = self._read_marker()

    @property
    def exists(self) -> bool:
        return self._marker is not None

    @property
    def stored_config(self) -> dict[str, Any] | None:
        return (self._marker or {}).get("config")

    def _names(self) -> list[str]:
        return sorted(info.base_name for info in self.fs.get_file_info(FileSelector(self.folder, True)))

    def _read_marker(self) -> dict[str, Any] | None:
        """The marker's content, or None for a folder that is new or empty."""
        if self.fs.get_file_info(self.folder).type == FileType.File:
            raise LmsparkError(f"The warehouse {self.location} is a file. Name a new or empty folder.")
        names = self._names()
        if WAREHOUSE_MARKER not in names:
            if foreign := [name for name in names if not name.startswith(".") and name != "lost+found"]:
                raise LmsparkError(
                    f"{self.location} holds other files, such as {foreign[0]}, and is not an lmspark "
                    "warehouse. Name a new or empty folder."
                )
            return None
        try:
            marker: dict[str, Any] = self.read_json(WAREHOUSE_MARKER)
            newer = marker["format_version"] > FORMAT_VERSION
        except (ValueError, KeyError, TypeError):
            raise LmsparkError(
                f"{self.location}/{WAREHOUSE_MARKER} is damaged. Restore it, or replace its text with "
                f'{{"format_version": {FORMAT_VERSION}}} and give --conf or --input again.'
            ) from None
        if newer:
            raise self.too_new(marker["format_version"])
        return marker

    def too_new(self, version: int) -> LmsparkError:
        return LmsparkError(
            f"{self.location} has format version {version}, newer than the {FORMAT_VERSION} that this lmspark "
            "knows. Upgrade lmspark."
        )

    def claim(self) -> None:
        """Mark the folder as ours, before anything else is written to it."""
        check_lasting(self.location)
        check_no_volume(self.location)
        if not self.exists:
            self._make_folder(self.folder)
            self.store_config(None)
        if is_local(self.location):
            check_hard_links(Path(self.folder, WAREHOUSE_MARKER))

    def _make_folder(self, path: str) -> None:
        if store_of(self.location).has_folders:
            self.fs.create_dir(path)

    def store_config(self, config: dict[str, Any] | None) -> None:
        self._marker = {"format_version": FORMAT_VERSION, "config": config}
        self.write_json(WAREHOUSE_MARKER, self._marker)

    def write_json(self, name: str, value: object) -> None:
        """Write a JSON file so that no reader sees a part of it. An object store does that by itself."""
        target = f"{self.folder}/{name}"
        self._make_folder(target.rpartition("/")[0])
        draft = target
        if store_of(self.location).has_folders:
            draft = f"{self.folder}/.{uuid.uuid4().hex}"
        with self.fs.open_output_stream(draft, compression=None) as stream:
            stream.write(json.dumps(value, indent=2).encode())
        if draft != target:
            self.fs.move(draft, target)

    def read_json(self, name: str) -> Any:
        with self.fs.open_input_stream(f"{self.folder}/{name}", compression=None) as stream:
            return json.loads(stream.read())

    def table_names(self) -> list[str]:
        return [name for name in self._names() if not name.startswith((".", "_")) and self.find(name)]

    def find(self, name: str) -> StoredTable | None:
        """The table, if there is one, as this command first saw or last wrote it. So it reads one version only."""
        if name not in self._tables:
            try:
                log = self.fs.get_file_info(f"{self.folder}/{name}/_delta_log")
                self._tables[name] = StoredTable(f"{self.location}/{name}") if log.type == FileType.Directory else None
            except TableNotFoundError:
                self._tables[name] = None
        return self._tables[name]

    def table(self, name: str) -> StoredTable:
        """A table that a stage needs."""
        if table := self.find(name):
            return table
        raise LmsparkError(f"{self.location} has no table {name} yet. Build it with: lmspark run")

    def named(self, name: str, others: Sequence[str] = ()) -> StoredTable:
        """A table that a user asks for. `others` are further names that they could have meant."""
        if name in self._names() and (table := self.find(name)):
            return table
        raise LmsparkError(f"{self.location} has no table {name}. {suggest(name, [*self.table_names(), *others])}")

    def forget(self, name: str) -> None:
        """Let the next look at this table see its newest version."""
        self._tables.pop(name, None)

    def target(self, name: str, schema: pa.Schema) -> TableFiles:
        """The place for the table's next files, which tasks write and `commit` then adds."""
        self.find(name)  # the version that their commit must follow
        return TableFiles(self.fs, f"{self.folder}/{name}", pa.schema((field.name, field.type) for field in schema))

    def check_written(self, name: str, files: Sequence[DataFile]) -> None:
        """Fail unless the driver sees all of the files that tasks wrote.

        `commit` checks this itself. Call it first only for several tables that belong together, so that none is
        committed if another's files are missing, or for files that are never committed.
        """
        if replace(self.target(name, pa.schema([])), files=files).absent():
            before = self.find(name)
            if before and StoredTable(before.location).version > before.version:
                raise OvertakenError(before.location)
            raise NotSharedError(self.location)

    def commit(
        self,
        name: str,
        schema: pa.Schema,
        files: Sequence[DataFile],
        replacing: Sequence[DataFile] | None = None,
        digest: int | None = None,
    ) -> None:
        """Make the table's next version, with `files` in place of `replacing`, or of all its files if that is None.

        `digest` is the checksum of the table's rows before, if that is known.
        """
        self.check_written(name, files)
        self._make_folder(f"{self.folder}/{name}")
        new = replace(self.target(name, schema), files=files)
        table = commit(f"{self.location}/{name}", self.find(name), new, replacing)
        self._tables[name] = table
        new_digest = _digest_after(digest, files, replacing)
        if new_digest is not None:
            table.digest = new_digest  # which spares reading the rows back

    def put(self, name: str, rows: pa.Table, append: bool = False) -> None:
        """Write a table that the driver holds."""
        file = self.target(name, rows.schema).write(rows)
        self.commit(name, rows.schema, [file], replacing=() if append else None)


def _digest_after(before: int | None, added: Sequence[DataFile], removed: Sequence[DataFile] | None) -> int | None:
    """A table's checksum after a commit, or None if a part's is not known. `removed` is None for all its files."""
    parts = [file.digest for file in added]
    if removed is not None:
        parts.append(before)
        parts += [None if file.digest is None else -file.digest for file in removed]
    known = [part for part in parts if part is not None]
    return total(known) if len(known) == len(parts) else None
