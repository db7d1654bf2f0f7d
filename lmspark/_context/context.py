"""What the stages of one command share. Spark starts only when one of them asks for it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, Protocol, TypeVar

import pyarrow as pa
from pyspark import SparkContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from lmspark._compute.session import Needs, local_threads, sql_session, start_spark, usable_cores
from lmspark._config.model import Config
from lmspark._context.inputs import Inputs
from lmspark._method.loan_counts import SHAPE_COLUMNS, LoanCounts
from lmspark._storage import on_s3
from lmspark._warehouse.files import WRITTEN, DataFile, TableFiles, written
from lmspark._warehouse.runs import Run, latest_runs
from lmspark._warehouse.slices import Slice, shares_for
from lmspark._warehouse.warehouse import Warehouse

Item = TypeVar("Item")
_SMALL_ROWS = 2_000_000
_TASK_ROWS = 1 << 22
_FILE_ROWS = 1 << 21


class Display(Protocol):
    def notice(self, message: str) -> None: ...
    def note(self, message: str) -> None: ...
    def working(self, stage: str) -> AbstractContextManager[None]: ...


class Context:
    def __init__(self, config: Config, display: Display, force: bool = False, verbose: bool = False) -> None:
        self.config, self.display, self.force, self.verbose = config, display, force, verbose
        self.warehouse = Warehouse(config.warehouse)
        self.inputs = Inputs(config, display.notice)

    def reload(self) -> None:
        """Forget what was seen of the warehouse before its lock was taken."""
        self.warehouse = Warehouse(self.config.warehouse)
        vars(self).pop("runs", None)

    @cached_property
    def runs(self) -> dict[str, Run]:
        return latest_runs(self.warehouse)

    @property
    def engine(self) -> str:
        return "spark" if self.config.stack.engine == "spark" else "arrow"

    @cached_property
    def cluster(self) -> SparkContext:
        spark, delta, s3 = self.config.spark, self.engine == "spark", on_s3(self.config.warehouse)
        rows = self.inputs.surveyed.rows if self.inputs.surveyed else sum(self.slices.values())
        small = rows < (_SMALL_ROWS // 50 if delta else _SMALL_ROWS)  # the spark engine stacks inside the JVM
        return start_spark(Needs(spark.master, spark.memory, delta, s3, self.verbose, small))

    @property
    def spark(self) -> SparkSession:
        return sql_session(self.cluster)

    @cached_property
    def loan_counts(self) -> LoanCounts:
        loans = self.warehouse.table("loans").files

        def count(file: DataFile) -> list[pa.Table]:
            batches = (pa.table(batch) for batch in loans.batches(file, SHAPE_COLUMNS))
            return [rows.group_by(SHAPE_COLUMNS, use_threads=False).aggregate([([], "count_all")]) for rows in batches]

        with ThreadPoolExecutor(usable_cores()) as pool:
            return LoanCounts.of(counts for of_file in pool.map(count, loans.files) for counts in of_file)

    @cached_property
    def loans(self) -> DataFrame:
        """The columns that samplers need, read once for all of them."""
        return self.frame(self.warehouse.table("loans").files, ["id", "origination_month", *SHAPE_COLUMNS]).cache()

    @cached_property
    def slices(self) -> dict[Slice, int]:
        """The units of work, with their panel rows."""
        rows = Counter(dict.fromkeys((file.month for file in self.warehouse.table("loans").files.files), 0))
        for file in self.warehouse.table("panel").files.files:
            rows[file.month] += file.rows
        shares = {month: shares_for(count) for month, count in rows.items() if month is not None}
        return {Slice(m, share, n): rows[m] // n for m, n in sorted(shares.items()) for share in range(n)}

    def task_count(self, items: int, rows: int) -> int:
        """A Python task has a fixed cost, so small work gets few, and large work a few for each core."""
        cores = local_threads(self.config.spark.master) or self.cluster.defaultParallelism
        return max(1, min(items, rows // 20_000, cores * max(1, min(8, rows // (_TASK_ROWS * cores)))))

    def share_out(self, rows: Iterable[tuple[Item, int]]) -> list[list[Item]]:
        """The items, shared out by their rows into even groups, one a task."""
        items = sorted(rows, key=lambda item: -item[1])
        count = self.task_count(len(items), sum(size for _, size in items))
        groups: list[list[Item]] = [[] for _ in range(count)]
        loads = [0] * count
        for item, size in items:
            lightest = loads.index(min(loads))
            groups[lightest].append(item)
            loads[lightest] += size + 1
        return groups

    def run_tasks(self, rows: dict[Item, int], task: Callable[[list[Item]], Iterable[Any]]) -> list[Any]:
        """Work without a shuffle. Starting a local JVM only to hand it out would take longer than the work."""
        groups, threads = self.share_out(rows.items()), local_threads(self.config.spark.master)
        if threads is None:
            return self.cluster.parallelize(groups, len(groups)).flatMap(task).collect()
        pool = ThreadPoolExecutor(threads)
        try:
            return [out for outs in pool.map(lambda group: list(task(group)), groups) for out in outs]
        finally:
            pool.shutdown(cancel_futures=True)

    def each(self, rows: dict[Item, int], work: Callable[[Item], Iterable[Any]]) -> list[Any]:
        return self.run_tasks(rows, lambda group: [out for item in group for out in work(item)])

    def frame(self, table: TableFiles, columns: Sequence[str] | None = None) -> DataFrame:
        """A table version as a DataFrame. Its files go through PyArrow, so neither Delta nor S3 needs a JAR."""
        names = list(columns or table.schema.names)
        count = self.task_count(len(table.files), sum(file.rows for file in table.files))

        def read(numbers: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for number in (number for batch in numbers for number in batch["id"].to_pylist()):
                for file in table.files[number::count]:
                    yield from table.batches(file, names)

        schema = from_arrow_schema(pa.schema(table.schema.field(name) for name in names))
        return self.spark.range(count, numPartitions=count).mapInArrow(read, schema)

    def save(self, name: str, frame: DataFrame) -> int:
        """Replace an unpartitioned table, and return its rows."""
        target = self.warehouse.target(name, to_arrow_schema(frame.schema))

        def write(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            held: list[pa.RecordBatch] = []
            for batch in batches:
                held.append(batch)
                if sum(map(len, held)) >= _FILE_ROWS:
                    yield written([target.write(pa.Table.from_batches(held))])
                    held = []
            if held:
                yield written([target.write(pa.Table.from_batches(held))])

        files = [DataFile(*row) for row in frame.mapInArrow(write, from_arrow_schema(WRITTEN)).collect()]
        self.warehouse.commit(name, target.schema, files)
        return sum(file.rows for file in files)
