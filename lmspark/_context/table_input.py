"""A catalog's table or a DataFrame as the input. Tasks copy it to Parquet, which is read as any other is."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import pyarrow as pa
from pyarrow.fs import FileSelector
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from lmspark._compute.workers import Workers
from lmspark._context.tables import write_frame
from lmspark._errors import LmsparkError
from lmspark._sources.files.streams import Entry
from lmspark._warehouse.warehouse import WarehouseStore

COPY = "_input"
_AS_THEY_ARE = (T.NumericType, T.BooleanType, T.DateType)
_AS_TEXT = (T.StringType, T.CharType, T.VarcharType, T.TimestampType, T.TimestampNTZType, T.NullType)


class TableInput:
    def __init__(
        self, workers: Workers, table: str | None, rows: DataFrame | None, notice: Callable[[str], None]
    ) -> None:
        self.name = f"the table {table}" if rows is None else "the DataFrame"
        self._workers, self._table, self._rows, self._notice = workers, table, rows, notice

    @cached_property
    def _plain(self) -> tuple[DataFrame, list[str]]:
        """With columns named by position, and their own names. A time is written in the session's zone."""
        frame = self._named_table() if self._rows is None else self._rows
        if frame.isStreaming:
            raise LmsparkError("The DataFrame is a stream. Write it to a table, and give that.")
        columns, names = [], []
        for at, field in enumerate(frame.schema):
            if isinstance(field.dataType, _AS_THEY_ARE + _AS_TEXT):
                column = F.col(f"c{at}")
                if isinstance(field.dataType, T.TimestampType):
                    column = F.date_format(column, "yyyy-MM-dd HH:mm:ssXXX")
                columns.append(column if isinstance(field.dataType, _AS_THEY_ARE) else column.cast("string"))
                names.append(field.name)
            else:
                self._notice(f"Skipped the column {field.name}: it holds no text, numbers or dates.")
        for name in (name for name in names if names.count(name) > 1):
            raise LmsparkError(f"There are two columns named {name} in {self.name}. Rename one.")
        return frame.toDF(*(f"c{at}" for at in range(len(frame.schema)))).select(*columns), names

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
        """Its columns, and a count and a checksum of its rows, since a view or a DataFrame has no version."""
        frame, names = self._plain
        columns = [F.col(name) for name in frame.columns]
        row = F.xxhash64(F.lit(0), *columns, *(column.isNull() for column in columns)).cast("decimal(20, 0)")
        [(count, checksum)] = frame.agg(F.count("*"), F.sum(row)).collect()
        return {self.name: [count, str(checksum), *names]}

    def copy(self, warehouse: WarehouseStore) -> list[Entry]:
        if not self.state[self.name][0]:
            raise LmsparkError(f"There are no rows in {self.name}. Check it, and any filter on it.")
        frame, names = self._plain
        copy = write_frame(self._workers, frame, warehouse, COPY, names)
        warehouse.check_written(COPY, copy.files)
        return [Entry(copy.fs, f"{copy.folder}/{file.path}", self.name, file.size, 0) for file in copy.files]


def shared(entry: Entry, warehouse: WarehouseStore) -> Entry:
    """Where tasks can read it. A converted file lies on the driver's own disk, so it is copied."""
    if not entry.converted:
        return entry
    target = warehouse.target(COPY, pa.schema([]))
    with entry.open() as stream:
        copy = target.create(lambda sink: sum(map(sink.write, iter(lambda: stream.read(1 << 22), b""))))
    return replace(entry, fs=target.fs, path=f"{target.folder}/{copy.path}")


def remove_copy(warehouse: WarehouseStore) -> None:
    """Also one that a killed run left. Only for a holder of the whole warehouse's lock."""
    for info in warehouse.fs.get_file_info(FileSelector(f"{warehouse.folder}/{COPY}", allow_not_found=True)):
        warehouse.fs.delete_file(info.path)
