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
    reader = table.only(None)
    return workers.frame(
        [(file, file.rows) for file in table.files],
        lambda files: (batch for file in files for batch in reader.batches(file, columns)),
        pa.schema(table.schema.field(name) for name in columns),
    )


def write_frame(
    workers: Workers, frame: DataFrame, warehouse: WarehouseStore, name: str, names: Sequence[str] = ()
) -> TableFiles:
    """The new files, not yet committed. Spark keeps one answer a task, so a failed attempt's are not among them."""
    target = warehouse.target(
        name, pa.schema(zip(names or frame.columns, arrow_schema(frame.schema).types, strict=True))
    )
    return replace(target, files=workers.each_partition(frame, target.write_all))
