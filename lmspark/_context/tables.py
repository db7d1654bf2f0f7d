"""Tables as DataFrames, and back. Tasks read and write them with PyArrow, so neither Delta nor a store needs a JAR."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
from pyspark.sql import DataFrame

from lmspark._compute.internals import arrow_schema
from lmspark._compute.workers import Workers
from lmspark._warehouse.files import TableFiles
from lmspark._warehouse.warehouse import WarehouseStore


def read_frame(workers: Workers, table: TableFiles, columns: Sequence[str]) -> DataFrame:
    """These columns of a stored table, as a DataFrame whose tasks read the table's files."""
    reader = table.only(None)
    return workers.frame(
        [(file, file.rows) for file in table.files],
        lambda files: (batch for file in files for batch in reader.batches(file, columns)),
        pa.schema(table.schema.field(name) for name in columns),
    )


def write_frame(
    workers: Workers, frame: DataFrame, warehouse: WarehouseStore, name: str, names: Sequence[str] = ()
) -> TableFiles:
    """Write a DataFrame as new files of the table `name`, not yet committed. `names` may rename its columns.

    Spark keeps one answer for each task, so the files of a failed attempt are not among those returned.
    """
    schema = pa.schema(zip(names or frame.columns, arrow_schema(frame.schema).types, strict=True))
    target = warehouse.target(name, schema)
    return replace(target, files=workers.each_partition(frame, target.write_all))
