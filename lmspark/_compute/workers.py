"""The one way to run work: a function over items, such as slices, on Spark or on this machine's own cores.

An item comes with its number of rows, by which the items are shared out. It travels to its own task alone,
so it should hold what only that task needs; the function travels to all.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import StorageLevel
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from lmspark._compute import frames
from lmspark._compute.frames import OBJECTS, Batches, as_objects, collect_objects
from lmspark._compute.internals import is_connect
from lmspark._compute.processes import Processes
from lmspark._compute.session import TUNING, Needs, borrowed, local_threads, start_spark, usable_cores
from lmspark._compute.shipping import ship_package
from lmspark._compute.threads import in_background, run_on_threads
from lmspark._libraries import check_libraries

Item = TypeVar("Item")
Items = Sequence[tuple[Item, int]]
ITEM = "_item"  # the column that gives a row's item, by its position
_LEAST_TASK_ROWS, _TASK_ROWS = 20_000, 1 << 22
_WORTH_PROCESSES = 15.0  # seconds of work


class Workers:
    """Spark starts when something needs it. After `release`, a session that was given is as it was."""

    def __init__(self, master: str, needs: Callable[[], Needs], given: SparkSession | None = None) -> None:
        check_libraries("This Python")
        self._needs, self._given = needs, given
        self._held, self._stay = ExitStack(), False
        self._own_threads = None if given else local_threads(master)
        self._starting: Future[SparkSession] | None = None
        self._processes: Processes | None = None
        self._in_processes = False

    @cached_property
    def spark(self) -> SparkSession:
        spark = self._given or (self._starting.result() if self._starting else start_spark(self._needs()))
        self._held.enter_context(borrowed(spark, TUNING))
        ship_package(spark)
        return spark

    def start_early(self) -> None:
        """A local Spark takes seconds to start, which can pass beside other work."""
        if self._own_threads and not self._starting:
            self._starting = in_background(partial(start_spark, self._needs()))

    @contextmanager
    def without_spark(self) -> Iterator[None]:
        """Meanwhile, work that needs no shuffle stays on this machine, unless Spark has been started."""
        before, self._stay = self._stay, "spark" not in vars(self)
        try:
            yield
        finally:
            self._stay = before

    @contextmanager
    def expecting(self, seconds: float) -> Iterator[None]:
        """Meanwhile, work of about that many processor seconds runs in processes, if it repays their start."""
        before = self._in_processes
        if seconds >= _WORTH_PROCESSES and (self._own_threads or 0) > 1:
            if not self._processes:
                self._processes = Processes(self.cores)
                self._held.callback(self._processes.close)
            self._in_processes = True
        try:
            yield
        finally:
            self._in_processes = before

    def expect(self, seconds: float) -> None:
        self._held.enter_context(self.expecting(seconds))

    def on_release(self, close: Callable[[], object]) -> None:
        self._held.callback(close)

    def release(self) -> None:
        with suppress(Exception):  # the session may be gone, and that error is the one to show
            self._held.close()
        vars(self).pop("spark", None)
        self._processes = None

    def each(self, items: Items[Item], work: Callable[[Item], Iterable[Any]]) -> list[Any]:
        """All that `work` yields, in no order."""
        return self.each_task(items, lambda group: [out for item in group for out in work(item)])

    def each_task(self, items: Items[Item], work: Callable[[list[Item]], Iterable[Any]]) -> list[Any]:
        """As `each`, with all of a task's items at once, so that it can add up their results."""
        groups = self.groups(items)
        if self.threads:
            task = partial(_listed, work)
            if self._in_processes and self._processes and len(groups) > 1:
                task = partial(self._processes.call, task)
            return run_on_threads(self.threads, groups, task)
        return collect_objects(frames.from_tasks(self.spark, groups, lambda g: as_objects(work(g)), OBJECTS))

    def on_every_core(self, work: Callable[[int], Any]) -> list[Any]:
        """On Spark, in as many tasks as it has cores. Spark chooses where each runs."""
        spark = self.spark
        return collect_objects(frames.from_tasks(spark, range(self.cores), lambda n: as_objects([work(n)]), OBJECTS))

    def frame(self, items: Items[Item], read: Callable[[list[Item]], Batches], schema: pa.Schema) -> DataFrame:
        """The rows that `read` makes of each task's items."""
        return frames.from_tasks(self.spark, self.groups(items), read, schema, sum(rows for _, rows in items))

    def regroup(
        self, frame: DataFrame, items: Items[Item], work: Callable[[Item, pa.Table], Batches], schema: pa.Schema
    ) -> DataFrame:
        """Shuffle the rows to the items that their column ITEM names, and call `work` on each item that has any."""
        tasks = _share_out(items, self._task_count(items, most_rounds=len(items)))
        route = np.zeros(len(items), np.int32)
        for key, positions in zip(frames.partition_keys(len(tasks)), tasks, strict=True):
            route[positions] = key

        def with_item(rows: pa.Table) -> Batches:
            if len(rows) > 1:
                is_item = rows["_sent"].is_valid()
                item = frames.loads(rows["_sent"].filter(is_item)[0].as_py())
                yield from work(item, rows.drop_columns("_sent").filter(pc.invert(is_item)))

        sent = {ITEM: np.arange(len(items), dtype=np.int32), "_sent": [frames.dumps(item) for item, _ in items]}
        both = frame.unionByName(frames.frame_of(self.spark, pa.table(sent)), allowMissingColumns=True)
        return frames.map_groups(both.repartition(len(tasks), F.lit(route)[F.col(ITEM)]), ITEM, with_item, schema)

    def each_group(
        self, frame: DataFrame, items: Items[Item], work: Callable[[Item, pa.Table], Iterable[Any]]
    ) -> list[Any]:
        """As `regroup`, for results that come back to the driver."""
        return collect_objects(self.regroup(frame, items, lambda item, rows: as_objects(work(item, rows)), OBJECTS))

    def each_partition(self, frame: DataFrame, work: Callable[[Batches], Iterable[Any]]) -> list[Any]:
        return collect_objects(frames.map_batches(frame, lambda batches: as_objects(work(batches)), OBJECTS))

    def keep(self, frame: DataFrame, on_disk: bool = False) -> DataFrame:
        """Compute the frame once. A platform that has no cache computes it again."""
        with suppress(PySparkException):
            frame = frame.persist(StorageLevel.DISK_ONLY) if on_disk else frame.cache()
            self._held.callback(frame.unpersist)
        return frame

    def drop(self, kept: DataFrame) -> None:
        with suppress(Exception):
            kept.unpersist()

    @property
    def cores(self) -> int:
        if threads := self.threads:
            return threads
        return self._connect_cores if is_connect(self.spark) else self.spark.sparkContext.defaultParallelism

    @cached_property
    def _connect_cores(self) -> int:
        return int(self.spark.range(1 << 16).select(F.spark_partition_id()).distinct().count())

    @property
    def threads(self) -> int | None:
        """Where a Spark would be our own and local, its Python workers would only add copies and waits."""
        return usable_cores() if self._stay else self._own_threads

    def _task_count(self, items: Items[Item], most_rounds: int = 8) -> int:
        """A Python task has a fixed cost, so small work gets few, and large work a few for each core."""
        rows, cores = sum(rows for _, rows in items), self.cores
        rounds = max(1, min(most_rounds, rows // (_TASK_ROWS * cores)))
        return max(1, min(len(items), rows // _LEAST_TASK_ROWS, cores * rounds))

    def groups(self, items: Items[Item]) -> list[list[Item]]:
        """Those of each task."""
        return [
            [items[at][0] for at in task]
            for task in _share_out(items, self._task_count(items, 64 if self.threads else 8))
        ]


def _listed(work: Callable[[Item], Iterable[Any]], item: Item) -> list[Any]:
    return list(work(item))


def _share_out(items: Items[Item], count: int) -> list[list[int]]:
    """The items' positions for each task, with about as many rows in each."""
    tasks: list[list[int]] = [[] for _ in range(count)]
    loads = [(0, task) for task in range(count)]
    for at in sorted(range(len(items)), key=lambda at: -items[at][1]):
        load, task = loads[0]
        tasks[task].append(at)
        heapq.heapreplace(loads, (load + items[at][1] + 1, task))
    return tasks
