"""A Delta table's Parquet files, as tasks read and write them. Only the driver touches the log.

A slice is a share of one origination month's loans. A table that is partitioned by month has files for each slice. A
coded column is an Arrow dictionary: its distinct values, and each row's index into them.
"""

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.fs import FileSystem, LocalFileSystem

from lmspark._arrays.coded import is_coded, whole
from lmspark._arrays.columns import gathered, is_varied
from lmspark._errors import LmsparkError
from lmspark._parquet.pages import Runs
from lmspark._parquet.writer import write_runs
from lmspark._schemas.names import PARTITION, WAREHOUSE_MARKER
from lmspark._storage.delta_files import without_deleted
from lmspark._time.months import month_text, to_dates
from lmspark._warehouse.digests import digest_of
from lmspark._warehouse.slices import SLICE_ROWS, Slice

_BATCH_ROWS = 1 << 17


class DamagedFileError(LmsparkError):
    """A table's file cannot be read. The argument is its path."""

    @property
    def path(self) -> str:
        return str(self.args[0])

    def __str__(self) -> str:
        return f"{self.path} is missing or damaged. Rebuild its table with: lmspark run --force"


class NotSharedError(LmsparkError):
    """The nodes do not share the warehouse's disk. The argument is its location."""

    def __str__(self) -> str:
        return (
            f"Spark's workers and its driver do not see the same files in {self.args[0]}, so nothing was committed. "
            "Mount it at that path on every node, or keep the warehouse on hdfs://, s3://, abfss:// or gs://."
        )


class DataFile(NamedTuple):
    """One Parquet file of a table."""

    path: str  # below the table's folder
    month: int | None  # its partition
    rows: int
    size: int  # in bytes
    deleted: bytes = b""  # its deletion vector
    digest: int | None = None  # of its rows, if they have just been written


@dataclass(frozen=True)
class TableFiles:
    """A table's folder and schema, with some or all of its files. It can travel to a task."""

    fs: FileSystem
    folder: str
    schema: pa.Schema
    files: Sequence[DataFile] = field(default=())

    @cached_property
    def _by_month(self) -> dict[int | None, list[DataFile]]:
        months = defaultdict(list)
        for file in self.files:
            months[file.month].append(file)
        return months

    def of(self, part: Slice) -> list[DataFile]:
        """The files that may hold rows of that slice."""
        return [file for file in self._by_month.get(part.month, ()) if part.overlaps(file.path)]

    def only(self, part: Slice | None) -> "TableFiles":
        """The table as a task needs it: with that slice's files alone, or with no files."""
        return replace(self, files=self.of(part) if part else ())

    def absent(self) -> list[DataFile]:
        """The files that the storage lacks, or has only a part of."""
        with ThreadPoolExecutor(1 if isinstance(self.fs, LocalFileSystem) else 16) as pool:
            infos = pool.map(self.fs.get_file_info, [f"{self.folder}/{file.path}" for file in self.files])
            return [file for file, info in zip(self.files, infos, strict=True) if info.size != file.size]

    def _check_shared(self) -> None:
        """Refuse to go on where the warehouse is not mounted. Such a node would make the folders on its own disk."""
        warehouse = self.folder.rpartition("/")[0]
        if isinstance(self.fs, LocalFileSystem) and not Path(warehouse, WAREHOUSE_MARKER).exists():
            raise NotSharedError(warehouse)

    def batches(self, file: DataFile, columns: Sequence[str], coded: Sequence[str] = ()) -> Iterator[pa.RecordBatch]:
        """A file's rows in the table's own types, with the `coded` columns left as dictionaries."""
        types = {name: self.schema.field(name).type for name in columns}
        types |= {name: pa.dictionary(pa.int32(), pa.string()) for name in coded}
        try:
            with self.fs.open_input_file(f"{self.folder}/{file.path}") as source:
                reader = pq.ParquetFile(source, read_dictionary=coded)
                stored = [name for name in columns if name in reader.schema_arrow.names]
                batches = reader.iter_batches(_BATCH_ROWS, columns=stored, use_threads=False)
                for batch in without_deleted(batches, file.deleted):
                    found = dict(zip(batch.schema.names, batch.columns, strict=True))
                    if PARTITION in types and file.month is not None:
                        found[PARTITION] = to_dates(np.full(len(batch), file.month))
                    typed = [_as_type(found.get(name), kind, len(batch)) for name, kind in types.items()]
                    yield pa.record_batch(typed, list(types))
        except (OSError, pa.ArrowException):
            self._check_shared()
            raise DamagedFileError(f"{self.folder}/{file.path}") from None

    def read(self, columns: Sequence[str] | None = None, part: Slice | None = None) -> pa.Table:
        """The whole table, or the rows of one slice."""
        names = list(columns or self.schema.names)
        batches = []
        for file in self.of(part) if part else self.files:
            for batch in self.batches(file, names):
                if part and part.shares > Slice.of_file(part.month, file.path).shares:  # it holds other slices too
                    batch = batch.filter(part.holds(batch["id"]))
                batches.append(batch)
        return pa.Table.from_batches(batches, pa.schema([self.schema.field(name) for name in names]))

    def create(self, write: Callable[[pa.NativeFile], int], part: Slice | None = None) -> DataFile:
        """Make a file with `write`, which returns its number of rows.

        The file has a name of its own, so that a retried or speculative task overwrites nothing.
        """
        if part:
            path = f"{PARTITION}={month_text(part.month)}-01/part-{uuid.uuid4().hex}-{part.tag}.parquet"
        else:
            path = f"part-{uuid.uuid4().hex}.parquet"
        target = f"{self.folder}/{path}"
        if isinstance(self.fs, LocalFileSystem):
            self._check_shared()
            self.fs.create_dir(target.rpartition("/")[0])
        with self.fs.open_output_stream(target, compression=None, buffer_size=1 << 20) as sink:
            rows = write(sink)
            size = sink.tell()
        return DataFile(path, part.month if part else None, rows, size)

    def write(self, rows: pa.Table, part: Slice | None = None) -> DataFile:
        """Write the rows as one new file. If any column is a dictionary our page writer does it, and else PyArrow."""
        stored = rows.drop_columns(PARTITION) if part else rows
        has_dictionaries = any(is_coded(column) for column in stored.columns)
        write = self._write_with_page_writer if has_dictionaries else _write_with_pyarrow
        return self.create(partial(write, stored), part)._replace(digest=digest_of(rows))

    def _write_with_page_writer(self, rows: pa.Table, sink: pa.NativeFile) -> int:
        """Our own writer takes a dictionary's codes as they are, where PyArrow's would look up each value again."""
        schema = pa.schema([self.schema.field(name) for name in rows.column_names])
        row_group = [Runs.whole(whole(column)) for column in rows.columns]
        return write_runs(sink, schema, [row_group])

    def write_all(self, batches: Iterable[pa.RecordBatch]) -> Iterator[DataFile]:
        """Write the batches as files of a bounded size, for a table without partitions."""
        for rows in gathered(map(pa.table, batches), SLICE_ROWS):
            yield self.write(rows.rename_columns(self.schema.names))


def _write_with_pyarrow(rows: pa.Table, sink: pa.NativeFile) -> int:
    repetitive = [name for name in rows.column_names if not is_varied(rows[name])]
    pq.write_table(rows, sink, compression="zstd", store_schema=False, use_dictionary=repetitive)
    return len(rows)


def _as_type(column: pa.Array | None, kind: pa.DataType, rows: int) -> pa.Array:
    """The column in that type, or nulls for one that the file lacks."""
    if column is None:
        return pa.nulls(rows, kind)
    return column if column.type == kind else column.cast(kind)
