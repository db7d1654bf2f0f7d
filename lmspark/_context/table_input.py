"""A catalog's table or a DataFrame as the input. Tasks copy it to Parquet, which is read as any other is."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import pyarrow as pa
from pyarrow.fs import FileSelector
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from lmspark._compute.workers import Workers
from lmspark._context.tables import write_frame
from lmspark._errors import LmsparkError
from lmspark._sources.files.streams import Entry
from lmspark._warehouse.warehouse import WarehouseStore

COPY = "_input"  # the warehouse's scratch folder for copies of the input
_BLOCK_BYTES = 1 << 22
_AS_THEY_ARE = (T.NumericType, T.BooleanType, T.DateType)
_AS_TEXT = (T.StringType, T.CharType, T.VarcharType, T.TimestampType, T.TimestampNTZType, T.NullType)


class TableInput:
    """Gives a catalog's table, or a Spark DataFrame, a fingerprint and a copy that tasks can read."""

    def __init__(
        self, workers: Workers, table: str | None, rows: DataFrame | None, notice: Callable[[str], None]
    ) -> None:
        self.name = f"the table {table}" if rows is None else "the DataFrame"
        self._workers = workers
        self._table = table
        self._rows = rows
        self._notice = notice

    @cached_property
    def _frame_and_names(self) -> tuple[DataFrame, list[str]]:
        """The usable columns, named by position since a user's name may hold any character, and their own names."""
        frame = self._named_table() if self._rows is None else self._rows
        if frame.isStreaming:
            raise LmsparkError("The DataFrame is a stream. Write it to a table, and give that.")
        columns = []
        names = []
        by_position = [f"c{position}" for position in range(len(frame.schema))]
        for positional_name, field in zip(by_position, frame.schema, strict=True):
            if isinstance(field.dataType, _AS_THEY_ARE + _AS_TEXT):
                columns.append(_storable(F.col(positional_name), field.dataType))
                names.append(field.name)
            else:
                self._notice(f"Skipped the column {field.name}: it holds no text, numbers or dates.")
        if repeated := [name for name in names if names.count(name) > 1]:
            raise LmsparkError(f"There are two columns named {repeated[0]} in {self.name}. Rename one.")
        return frame.toDF(*by_position).select(*columns), names

    def _named_table(self) -> DataFrame:
        spark = self._workers.spark
        try:
            frame = spark.table(str(self._table))
            return frame.toDF(*frame.columns)  # Connect looks at nothing until it is asked for the columns
        except Exception as error:
            raise LmsparkError(
                f"Spark cannot read input.table = {self._table}: {str(error).splitlines()[0][:200]} Check the name, "
                "and that this session has your catalog and the table's JARs."
            ) from None

    @cached_property
    def state(self) -> dict[str, Any]:
        """The fingerprint: the rows' count and checksum, and the columns. A view or a DataFrame has no version."""
        frame, names = self._frame_and_names
        columns = [F.col(name) for name in frame.columns]
        row_hash = F.xxhash64(F.lit(0), *columns, *(column.isNull() for column in columns)).cast("decimal(20, 0)")
        [(count, checksum)] = frame.agg(F.count("*"), F.sum(row_hash)).collect()
        return {self.name: [count, str(checksum), *names]}

    def copy(self, warehouse: WarehouseStore) -> list[Entry]:
        """Write the rows into the warehouse's scratch folder, and return those files."""
        row_count, *_ = self.state[self.name]
        if not row_count:
            raise LmsparkError(f"There are no rows in {self.name}. Check it, and any filter on it.")
        frame, names = self._frame_and_names
        copy = write_frame(self._workers, frame, warehouse, COPY, names)
        warehouse.check_written(COPY, copy.files)
        return [Entry(copy.fs, f"{copy.folder}/{file.path}", self.name, file.size, 0) for file in copy.files]


def _storable(column: Column, kind: T.DataType) -> Column:
    """A column of numbers, booleans or dates as it is, and any other as text. A time is in the session's zone."""
    if isinstance(kind, _AS_THEY_ARE):
        return column
    if isinstance(kind, T.TimestampType):
        column = F.date_format(column, "yyyy-MM-dd HH:mm:ssXXX")
    return column.cast("string")


def shared(entry: Entry, warehouse: WarehouseStore) -> Entry:
    """The file at a place where tasks can read it. A converted file lies on the driver's own disk, so it is copied."""
    if not entry.converted:
        return entry
    target = warehouse.target(COPY, pa.schema([]))
    with entry.open() as stream:

        def write_blocks(sink: pa.NativeFile) -> int:
            while block := stream.read(_BLOCK_BYTES):
                sink.write(block)
            return 0  # the rows are not counted, since no table's log lists this file

        copy = target.create(write_blocks)
    return replace(entry, fs=target.fs, path=f"{target.folder}/{copy.path}")


def remove_copy(warehouse: WarehouseStore) -> None:
    """Delete the copies of the input, even any that a killed run left. The caller holds the whole warehouse's lock."""
    for info in warehouse.fs.get_file_info(FileSelector(f"{warehouse.folder}/{COPY}", allow_not_found=True)):
        warehouse.fs.delete_file(info.path)
