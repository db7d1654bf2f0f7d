"""A Delta table's Parquet files, as tasks read and write them. Only the driver touches the log."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.fs import FileSystem, LocalFileSystem

from lmspark._errors import LmsparkError
from lmspark._method.months import month_text, to_dates
from lmspark._method.names import PARTITION
from lmspark._warehouse.slices import Slice

_BATCH_ROWS = 1 << 18


class DamagedFileError(LmsparkError):
    @property
    def path(self) -> str:
        return str(self.args[0])

    def __str__(self) -> str:
        return f"{self.path} is missing or damaged. Rebuild its table with: lmspark run --force"


class DataFile(NamedTuple):
    path: str  # below the table's folder
    month: int | None  # its partition
    rows: int
    size: int


@dataclass(frozen=True)
class TableFiles:
    fs: FileSystem
    folder: str
    schema: pa.Schema
    files: Sequence[DataFile] = field(default=())

    def of(self, part: Slice) -> list[DataFile]:
        return [file for file in self.files if file.month == part.month and part.overlaps(file.path)]

    def batches(self, file: DataFile, columns: Sequence[str], coded: Sequence[str] = ()) -> Iterator[pa.RecordBatch]:
        """A file's rows in the table's own types, with the `coded` columns left as dictionaries."""
        types = {name: self.schema.field(name).type for name in columns}
        types |= {name: pa.dictionary(pa.int32(), pa.string()) for name in coded}
        try:
            with self.fs.open_input_file(f"{self.folder}/{file.path}") as source:
                reader = pq.ParquetFile(source, read_dictionary=coded)
                stored = [name for name in columns if name in reader.schema_arrow.names]
                for batch in reader.iter_batches(_BATCH_ROWS, columns=stored, use_threads=False):
                    yield pa.record_batch({n: _column(batch, n, kind, file) for n, kind in types.items()})
        except (OSError, pa.ArrowException):
            raise DamagedFileError(f"{self.folder}/{file.path}") from None

    def read(self, columns: Sequence[str] | None = None, part: Slice | None = None) -> pa.Table:
        """The whole table, or the rows of one slice."""
        names = list(columns or self.schema.names)
        batches = []
        for file in self.of(part) if part else self.files:
            for batch in self.batches(file, names):
                if part and part.shares > 1:
                    ids = batch["id"].dictionary_encode()
                    batch = batch.filter(part.holds(ids.dictionary)[ids.indices.to_numpy()])
                batches.append(batch)
        return pa.Table.from_batches(batches, pa.schema([self.schema.field(name) for name in names]))

    def create(self, write: Callable[[pa.NativeFile], int], part: Slice | None = None) -> DataFile:
        """A new file under a name of its own, so that a retried or speculative task overwrites nothing."""
        path = f"part-{uuid.uuid4().hex}.parquet"
        if part:
            path = f"{PARTITION}={month_text(part.month)}-01/part-{uuid.uuid4().hex}-{part.tag}.parquet"
        target = f"{self.folder}/{path}"
        if isinstance(self.fs, LocalFileSystem):
            self.fs.create_dir(target.rpartition("/")[0])
        with self.fs.open_output_stream(target, compression=None, buffer_size=1 << 20) as sink:
            rows, size = write(sink), sink.tell()
        return DataFile(path, part.month if part else None, rows, size)

    def write(self, rows: pa.Table, part: Slice | None = None) -> DataFile:
        rows = rows.drop_columns(PARTITION) if part else rows

        def write(sink: pa.NativeFile) -> int:
            pq.write_table(rows, sink, compression="zstd", store_schema=False)
            return len(rows)

        return self.create(write, part)


def _column(batch: pa.RecordBatch, name: str, kind: pa.DataType, file: DataFile) -> pa.Array:
    if name == PARTITION and file.month is not None:
        return to_dates(np.full(len(batch), file.month))
    return batch[name].cast(kind) if name in batch.schema.names else pa.nulls(len(batch), kind)


# A task's answer. Spark keeps one answer a task, so the files of a failed attempt are never committed.
WRITTEN = pa.schema({"path": pa.string(), "month": pa.int64(), "rows": pa.int64(), "size": pa.int64()})


def written(files: Sequence[DataFile]) -> pa.RecordBatch:
    return pa.RecordBatch.from_pylist([file._asdict() for file in files], WRITTEN)
