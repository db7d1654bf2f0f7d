"""A folder of Delta tables that lmspark owns."""

import json
import re
import uuid
from collections.abc import Collection, Sequence
from typing import Any

import pyarrow as pa
from deltalake.exceptions import TableNotFoundError
from pyarrow.fs import FileSelector, FileType

from lmspark._errors import LmsparkError
from lmspark._sources.locate import WAREHOUSE_MARKER
from lmspark._storage import on_s3, open_location
from lmspark._warehouse.files import DataFile, TableFiles
from lmspark._warehouse.tables import Table, commit

FORMAT_VERSION = 1


class Warehouse:
    def __init__(self, location: str) -> None:
        """Refuses a folder that is someone else's or too new, and changes nothing."""
        if odd := re.search(r"%[0-9A-Fa-f]{2}|\\", location):  # deltalake decodes these, and loses the table
            raise LmsparkError(f"Delta tables cannot lie in {location}, whose name has {odd[0]}. Rename it.")
        self.location = location
        self.fs, self.folder = open_location(location)
        self._tables: dict[str, Table | None] = {}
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
        with self.fs.open_input_stream(f"{self.folder}/{WAREHOUSE_MARKER}") as stream:
            text = stream.read()
        try:
            marker: dict[str, Any] = json.loads(text)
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
        if not self.exists:
            if not on_s3(self.location):
                self.fs.create_dir(self.folder)
            self.store_config(None)

    def store_config(self, config: dict[str, Any] | None) -> None:
        self._marker = {"format_version": FORMAT_VERSION, "config": config}
        target = f"{self.folder}/{WAREHOUSE_MARKER}"
        draft = target if on_s3(self.location) else f"{self.folder}/.{uuid.uuid4().hex}"  # a PUT is atomic
        with self.fs.open_output_stream(draft) as stream:
            stream.write(json.dumps(self._marker, indent=2).encode())
        if draft != target:
            self.fs.move(draft, target)

    def table_names(self) -> list[str]:
        return [name for name in self._names() if not name.startswith((".", "_")) and self.find(name)]

    def find(self, name: str) -> Table | None:
        """The version that this command first saw or last wrote, so that it reads one version throughout."""
        if name not in self._tables:
            try:
                log = self.fs.get_file_info(f"{self.folder}/{name}/_delta_log")
                self._tables[name] = Table(f"{self.location}/{name}") if log.type == FileType.Directory else None
            except TableNotFoundError:
                self._tables[name] = None
        return self._tables[name]

    def table(self, name: str) -> Table:
        if table := self.find(name):
            return table
        raise LmsparkError(f"{self.location} has no table {name} yet. Build it with: lmspark run")

    def forget(self, name: str) -> None:
        self._tables.pop(name, None)

    def target(self, name: str, schema: pa.Schema) -> TableFiles:
        return TableFiles(self.fs, f"{self.folder}/{name}", pa.schema((f.name, f.type) for f in schema))

    def commit(
        self,
        name: str,
        schema: pa.Schema,
        files: Sequence[DataFile],
        replacing: Collection[int] | None = None,
    ) -> None:
        if not on_s3(self.location):
            self.fs.create_dir(f"{self.folder}/{name}")
        commit(f"{self.location}/{name}", self.find(name), self.target(name, schema).schema, files, replacing)
        self.forget(name)

    def put(self, name: str, rows: pa.Table, append: bool = False) -> None:
        """Write a table that the driver holds."""
        self.commit(name, rows.schema, [self.target(name, rows.schema).write(rows)], () if append else None)
