"""One version of one Delta table."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import pyarrow as pa
from deltalake.exceptions import DeltaError

from lmspark._errors import LmsparkError
from lmspark._schemas.names import PARTITION
from lmspark._storage import open_location
from lmspark._storage.delta import live_files, open_delta, stored_names
from lmspark._time.months import month_number
from lmspark._warehouse.digests import digest_of, total
from lmspark._warehouse.files import DataFile, TableFiles


class StoredTable:
    """A table as its log describes it at one version: the given one, or else the newest when it is opened."""

    def __init__(self, location: str, version: int | None = None) -> None:
        self.location = location
        self.delta = open_delta(location, version)
        self.version = self.delta.version()
        self.id = self.delta.metadata().id

    def at(self, version: int) -> "StoredTable | None":
        """An earlier version, unless its log has expired."""
        try:
            return StoredTable(self.location, version)
        except (DeltaError, FileNotFoundError):
            return None

    @cached_property
    def files(self) -> TableFiles:
        """The Parquet files that hold this version's rows."""
        if any(column.name != column.stored for column in stored_names(self.delta)):
            raise LmsparkError(
                f"Another tool renamed or added columns of {self.location}. Remove its folder, and rebuild it "
                "with: lmspark run"
            )
        files = []
        for file in live_files(self.delta):
            month = file.partition.get(PARTITION)
            partition = None if month is None else month_number(month)
            files.append(DataFile(file.path, partition, file.rows, file.size, file.deleted))
        return TableFiles(*open_location(self.location), self._schema, files)

    @cached_property
    def _schema(self) -> pa.Schema:
        return pa.schema((field.name, field.type) for field in pa.schema(self.delta.schema().to_arrow()))

    @property
    def columns(self) -> list[str]:
        """Each column's name and type, as text."""
        return [f"{field.name}: {field.type}" for field in self._schema]

    @property
    def rows(self) -> int:
        """The number of rows that the log gives. `verify` counts the stored ones."""
        return sum(file.rows for file in self.files.files)

    @property
    def size(self) -> int:
        """The bytes of all the table's files."""
        return sum(file.size for file in self.files.files)

    @property
    def fingerprint(self) -> str:
        """A hash of the table's list of files, for which no row is read."""
        return hashlib.sha256(repr([(file.path, file.deleted) for file in self.files.files]).encode()).hexdigest()

    @cached_property
    def digest(self) -> int:
        """A checksum of the table's rows, which are all read for it unless this command wrote them."""

        def of_file(file: DataFile) -> int:
            return total(digest_of(pa.table(batch)) for batch in self.files.batches(file, self._schema.names))

        with ThreadPoolExecutor(4) as pool:
            return total(pool.map(of_file, self.files.files))

    def rewritten_since(self, version: int) -> bool | None:
        """Whether a later commit says that it changed rows. None if the log has forgotten."""
        for later in range(self.version, version, -1):
            path = f"{self.files.folder}/_delta_log/{later:020d}.json"
            if not self.files.fs.get_file_info(path).is_file:
                return None
            with self.files.fs.open_input_stream(path) as stream:
                actions = [json.loads(line) for line in stream.read().splitlines() if line.strip()]
            if any((action.get("add") or action.get("remove") or {}).get("dataChange") for action in actions):
                return True
        return False

    def whole(self) -> bool:
        """Whether the table's files all still exist. An old version's may have been vacuumed."""
        return not self.files.absent()
